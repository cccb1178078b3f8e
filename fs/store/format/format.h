/*
 * The bytes of a log: how a state is written as an opening record, a change to it as a commit
 * record, and how both are read back. No I/O. See docs/format/log.md.
 */
#ifndef LRCFS_STORE_FORMAT_FORMAT_H
#define LRCFS_STORE_FORMAT_FORMAT_H

#include "store/format/files.h"
#include "store/history/history.h"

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
