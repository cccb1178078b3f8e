/* The shard files on the nodes: naming, listing and removing them. */
#ifndef LRCFS_OBJECT_SHARDS_H
#define LRCFS_OBJECT_SHARDS_H

#include "object/object.h"

struct evp_cipher_st;

/* What it takes to reach the shards of one volume. Shared by all threads. */
struct shards {
    struct pool *pool;
    struct id volume;
    struct evp_cipher_st *cipher; /* for the tags */
};

int shards_open(struct pool *pool, struct shards *shards);
void shards_close(struct shards *shards);

/* The path of a shard file within its node. */
struct shard_name {
    char text[NODE_FILE_NAME_SIZE];
};

struct shard_name shard_name(const struct id *id, unsigned column);
/* The opposite, for a name within a bucket. */
bool shard_parse_name(const char *name, struct id *id, unsigned *column);
/* Which of the SHARD_BUCKETS folders holds an object's shards. */
unsigned shard_bucket(const struct id *id);

/* A call on one shard file. */
struct call shard_call(const struct id *id, unsigned column, enum verb verb, enum lane lane);
/* Aims a read or write at rows in a buffer that has room for a header before the first. */
void shard_aim(struct call *call, uint32_t row, unsigned rows, struct buffer *buffer,
               size_t cell_offset);

/* For shards that are complete: frees what their filesystems keep for their growth. Does not wait.
 */
void shards_finish(const struct shards *shards, const struct id *id, const struct layout *layout,
                   struct blrc_set columns, enum lane lane);

struct shard_file {
    struct id id;
    unsigned column, slot;
};

struct shard_files ARRAY_OF(struct shard_file);

/* Adds the files that hold `columns`. Without memory some are left out. */
void shard_files_add(struct shard_files *files, const struct id *id, const struct layout *layout,
                     struct blrc_set columns);
/* Removes those that lie on `nodes`, as far as it can. It does not wait for a late node. */
void shards_remove(const struct shards *shards, const struct shard_files *files,
                   struct node_set nodes);

/* What some nodes hold in one bucket. */
struct shard_listing;

/* Waits for late nodes only if `patient`. Fails only with -ENOMEM. */
int shards_list(const struct shards *shards, unsigned bucket, struct node_set nodes, bool patient,
                struct shard_listing **listing);
void shard_listing_free(struct shard_listing *listing);
/* Why a node that was asked gave no listing, or 0. A bucket that is missing is an empty one. */
int shard_listing_error(const struct shard_listing *listing, unsigned slot);
/* The whole rows in a file, or 0 if it is not listed. */
uint32_t shard_listing_rows(const struct shard_listing *listing, const struct shard_file *file);
/* Steps through one node's shard files. `cursor` starts at 0. False after the last. */
bool shard_listing_next(const struct shard_listing *listing, unsigned slot, size_t *cursor,
                        struct shard_file *file);

#endif
