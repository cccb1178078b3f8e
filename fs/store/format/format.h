/* The names and bytes of the files in a node's catalog folder. No I/O. See docs/format/log.md. */
#ifndef LRCFS_STORE_FORMAT_FORMAT_H
#define LRCFS_STORE_FORMAT_FORMAT_H

#include "base/buffer.h"
#include "base/bytes.h"
#include "node/roster/roster.h"
#include "store/history/history.h"
#include "store/layer/layer.h"

#define MAGIC_SIZE 8

/* Every file and record begins with its magic and the volume's id. */
void put_preamble(struct encoder *encoder, const char *magic, const struct id *volume);
/* Returns whether they are these. */
bool take_preamble(struct decoder *decoder, const char *magic, const struct id *volume);

/* Within the catalog's folder. */
#define PAGES_FILE "pages"
#define LOST_FILE "lost"

struct file_name {
    char text[48];
};

/* Logs sort by name as they do by epoch and serial. */
struct file_name log_file_name(uint64_t epoch, uint64_t serial);
bool log_file_parse(const char *name, uint64_t *epoch, uint64_t *serial);

struct file_name map_file_name(const struct digest *digest);
bool is_map_file(const char *name);

/* What a log says about its map. */
struct checkpoint {
    struct digest digest; /* of the whole map file */
    uint64_t number;
    uint32_t page_count;
};

/* A map is kept in memory as the bytes of its file. */
size_t map_size(uint32_t page_count);
struct digest map_digest(const struct buffer *map, uint32_t page);
uint64_t map_stamp(const struct buffer *map, uint32_t page);

/* The map as of commit `number`, from the last one (NULL for none) and the pages changed since. */
int map_build(const struct id *volume, uint64_t number, const struct buffer *old,
              const struct layer *overlay, struct checkpoint *checkpoint, struct buffer **map);

/* 0 if the bytes have this digest, -EBADMSG if not, or -ENOMEM. */
int digest_check(const void *bytes, size_t size, const struct digest *expected);

/* The header of `pages` has a block to itself, so that a torn one takes no page with it. */
struct pages_header {
    struct id lineage;
    uint64_t vouched; /* every page last changed by this commit or an earlier one is in place */
    uint64_t size;    /* the file is at least this long, unless somebody cut it */
};

static inline uint64_t page_offset(uint32_t page)
{
    return ((uint64_t)page + 1) * STORE_PAGE_SIZE;
}

/* One block, or NULL. */
struct buffer *pages_header_encode(const struct id *volume, const struct pages_header *header);
int pages_header_decode(const struct id *volume, const void *bytes, size_t size,
                        struct pages_header *header);

/* An ancestry file belongs to the epoch with this token. */
struct file_name ancestry_file_name(const struct id *token);
bool is_ancestry_file(const char *name);
size_t ancestry_file_size(size_t count);

/* NULL without memory. */
struct buffer *ancestry_encode(const struct id *volume, const struct id *token,
                               const struct buffer *ancestry);
/* -EBADMSG unless the bytes begin with a sound file of this volume and epoch. */
int ancestry_decode(const struct id *volume, const struct id *token, const void *bytes, size_t size,
                    struct buffer **ancestry);

/* A log is an opening record, which holds a whole state, and a commit record for each change. */
#define RECORD_ALIGNMENT 4096
#define RECORD_MAGIC "LRCFSLOG"
/* A header ends with the digest of the body, and then with the digest of all that precedes. */
#define RECORD_HEADER_SIZE (MAGIC_SIZE + 2 * ID_SIZE + 2 * 4 + 2 * 8 + 3 * DIGEST_SIZE)

/* What a reader need hold in memory. The writer keeps within all three. */
#define MAX_LOG_SIZE (256 * MIB)
#define MAX_OVERLAY_PAGES 60000
#define MAX_PAGES (UINT32_C(1) << 24)

/* The range of epochs and commit numbers, with room to count on from any valid one. */
#define MAX_COUNTER (UINT64_C(1) << 62)

enum record_kind {
    RECORD_OPENING = 1,
    RECORD_COMMIT = 2,
};

struct record_header {
    struct id token; /* random, and the same throughout an epoch */
    uint32_t kind;
    uint32_t body_size;
    struct position position;
    struct digest link; /* commit: the hash of the one before; opening: that of the head itself */
    struct digest body_digest;
    struct digest hash;
};

/* The whole catalog, given the map and the pages of its checkpoint. All zeros is empty. */
struct log_state {
    struct history history;
    struct digest hash; /* of the commit at the head */
    struct roster roster;
    struct checkpoint checkpoint;
    struct layer overlay; /* the pages changed since the checkpoint */
    size_t replayed;      /* where the last record that was applied ends in its log */
};

void log_state_clear(struct log_state *state);

/* Ready to be written: padded to the alignment. The owner drops the buffer. */
struct record {
    struct buffer *buffer;
    size_t size;
    struct digest hash;
};

int record_encode_opening(const struct id *volume, const struct log_state *state,
                          struct record *record);
/* The commit that follows `state`. `roster` is NULL where it stays as it is. */
int record_encode_commit(const struct id *volume, const struct log_state *state,
                         const struct layer *changes, const struct roster *roster,
                         struct record *record);

/* -EBADMSG unless the bytes begin with a sound header of this volume. */
int record_decode_header(const struct id *volume, const void *bytes, size_t size,
                         struct record_header *header);

/* Finds the token of the epoch that wrote a log, in its first sound header. False without one. */
bool log_token(const struct id *volume, const void *bytes, size_t size, struct id *token);

/*
 * Advances `state` by every record of a log that follows on from it. An empty state takes the
 * opening record, and stays at epoch 0 if that is damaged. Raises `claim` to the last position
 * that the log shows to have been whole once, even beyond damage. Fails only with -ENOMEM.
 */
int log_replay(const struct id *volume, const void *bytes, size_t size, struct log_state *state,
               struct position *claim);

#endif
