/*
 * Each byte is first taken as most copies have it. Where that fails, as it may with two copies, the
 * bytes are cut into pieces, and the copies' versions of the disputed ones are tried in every
 * combination. Small pieces separate flaws that lie close together, and large ones keep a long flaw
 * from making too many combinations, so each size is tried in turn.
 */
#include "store/vote.h"

#include "store/format/files.h"

#include <errno.h>
#include <string.h>

/* For each size of piece: at most so many checks, and fewer as they would hash more than this. */
#define MOST_DISPUTES 12
#define MOST_CHECKS (1U << MOST_DISPUTES)
#define LEAST_CHECKS 16
#define CHECKED_BYTES (16 * MIB)
#define PIECE_GROWTH 4

struct puzzle {
    const unsigned char *const *copies;
    size_t count, size;
    piece_check_fn *check;
    const void *context;
    unsigned char *whole;
};

struct dispute {
    size_t offset, length;
    size_t version; /* the first copy that has the one being tried */
};

int piece_has_digest(const void *context, const void *bytes, size_t size)
{
    return digest_check(bytes, size, context);
}

static unsigned char most_common(const struct puzzle *puzzle, size_t offset)
{
    size_t best = 0, most = 0;
    for (size_t i = 0; i < puzzle->count && 2 * most <= puzzle->count; i++) {
        size_t votes = 0;
        for (size_t j = i; j < puzzle->count; j++)
            votes += puzzle->copies[j][offset] == puzzle->copies[i][offset];
        if (votes > most) {
            best = i;
            most = votes;
        }
    }
    return puzzle->copies[best][offset];
}

/* The next copy with a version that no earlier one has, or the count of copies. */
static size_t next_version(const struct puzzle *puzzle, const struct dispute *dispute)
{
    size_t next = dispute->version + 1;
    for (size_t earlier = 0; next < puzzle->count && earlier < next;) {
        bool same = memcmp(puzzle->copies[earlier] + dispute->offset,
                           puzzle->copies[next] + dispute->offset, dispute->length) == 0;
        next += same;
        earlier = same ? 0 : earlier + 1;
    }
    return next;
}

static size_t count_versions(const struct puzzle *puzzle, struct dispute dispute)
{
    size_t versions = 0;
    for (; dispute.version < puzzle->count; dispute.version = next_version(puzzle, &dispute))
        versions++;
    return versions;
}

/* Returns how many pieces are disputed, or 0 if they make too many combinations. */
static size_t find_disputes(const struct puzzle *puzzle, size_t piece,
                            struct dispute disputes[MOST_DISPUTES])
{
    size_t allowed = smaller(MOST_CHECKS, larger(LEAST_CHECKS, CHECKED_BYTES / puzzle->size));
    size_t count = 0, combinations = 1;
    for (size_t offset = 0; offset < puzzle->size; offset += piece) {
        struct dispute dispute = {offset, smaller(piece, puzzle->size - offset), 0};
        size_t versions = count_versions(puzzle, dispute);
        combinations *= versions;
        if (combinations > larger(allowed, puzzle->count))
            return 0;
        if (versions > 1)
            disputes[count++] = dispute;
    }
    return count;
}

/* Counts like an odometer, and returns false once it has come round. */
static bool next_combination(const struct puzzle *puzzle, struct dispute *disputes, size_t count)
{
    for (struct dispute *dispute = disputes; dispute < disputes + count; dispute++) {
        dispute->version = next_version(puzzle, dispute) % puzzle->count;
        memcpy(puzzle->whole + dispute->offset, puzzle->copies[dispute->version] + dispute->offset,
               dispute->length);
        if (dispute->version != 0)
            return true;
    }
    return false;
}

static int try_pieces(const struct puzzle *puzzle, size_t piece)
{
    struct dispute disputes[MOST_DISPUTES];
    size_t count = find_disputes(puzzle, piece, disputes);
    if (count == 0)
        return -EBADMSG;
    memcpy(puzzle->whole, puzzle->copies[0], puzzle->size);
    int error;
    do
        error = puzzle->check(puzzle->context, puzzle->whole, puzzle->size);
    while (error == -EBADMSG && next_combination(puzzle, disputes, count));
    return error;
}

int piece_together(const unsigned char *const copies[], size_t count, size_t size,
                   piece_check_fn *check, const void *context, unsigned char *whole)
{
    struct puzzle puzzle = {copies, count, size, check, context, whole};
    for (size_t offset = 0; offset < size; offset++)
        whole[offset] = most_common(&puzzle, offset);
    int error = check(context, whole, size);
    for (size_t piece = 1; error == -EBADMSG && piece / PIECE_GROWTH < size; piece *= PIECE_GROWTH)
        error = try_pieces(&puzzle, piece);
    return error;
}
