/* The epochs that a history came through, and the bytes of the file that lists them. No I/O. */
#ifndef LRCFS_STORE_FORMAT_ANCESTRY_H
#define LRCFS_STORE_FORMAT_ANCESTRY_H

#include "store/format/files.h"

/* Beyond this many the oldest are forgotten. */
#define MAX_ANCESTORS 4096

/* An epoch, as far as it is part of a history. */
struct ancestor {
    uint64_t epoch;
    struct id token;
    uint64_t last;             /* the number of the commit that the next epoch adopted */
    struct node_set witnesses; /* nodes that were then seen to have no later one */
    struct node_set holders;   /* nodes whose head was that commit, from the writer that made it */
};

/* An ancestry is a buffer of ancestors, oldest first, that never changes. NULL is an empty one. */
size_t ancestry_count(const struct buffer *ancestry);
const struct ancestor *ancestry_at(const struct buffer *ancestry, size_t index);
/* NULL if the epoch is not among them. */
const struct ancestor *ancestry_find(const struct buffer *ancestry, uint64_t epoch);
/* A new ancestry that ends with `parent`, or NULL. */
struct buffer *ancestry_extend(const struct buffer *ancestry, const struct ancestor *parent);

/* The file belongs to the epoch with this token. */
struct file_name ancestry_file_name(const struct id *token);
bool is_ancestry_file(const char *name);
size_t ancestry_file_size(size_t count);

/* NULL without memory. */
struct buffer *ancestry_encode(const struct id *volume, const struct id *token,
                               const struct buffer *ancestry);
/* -EBADMSG unless the bytes begin with a sound file of this volume and epoch. */
int ancestry_decode(const struct id *volume, const struct id *token, const void *bytes, size_t size,
                    struct buffer **ancestry);

#endif
