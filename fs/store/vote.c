/*
 * Each byte is first taken as most copies have it. Where that fails, as it may with two copies, the
 * bytes are cut into pieces, and the copies' versions of the disputed ones are tried in every
 * combination. Small pieces separate flaws that lie close together, and large ones keep a long flaw
 * from making too many combinations, so each size is tried in turn.
 */
#include "store/vote.h"

#include "store/format/format.h"

#include <errno.h>
#include <string.h>

/* For each size of piece: at most so many checks, and fewer as they would hash more than this. */
#define MOST_DISPUTES 12
#define MOST_CHECKS (1U << MOST_DISPUTES)
#define LEAST_CHECKS 16
#define CHECKED_BYTES (16 * MIB)
#define PIECE_GROWTH 4

struct ballot {
    const unsigned char *const *copies;
    size_t count, size;
    vote_check_fn *check;
    const void *context;
    unsigned char *whole;
};

struct dispute {
    size_t offset, length;
    size_t version; /* the first copy that has the one being tried */
};

int vote_has_digest(const void *context, const void *bytes, size_t size)
{
    return digest_check(bytes, size, context);
}

static unsigned char most_common(const struct ballot *ballot, size_t offset)
{
    size_t best = 0, most = 0;
    for (size_t i = 0; i < ballot->count && 2 * most <= ballot->count; i++) {
        size_t votes = 0;
        for (size_t j = i; j < ballot->count; j++)
            votes += ballot->copies[j][offset] == ballot->copies[i][offset];
        if (votes > most) {
            best = i;
            most = votes;
        }
    }
    return ballot->copies[best][offset];
}

/* The next copy with a version that no earlier one has, or the count of copies. */
static size_t next_version(const struct ballot *ballot, const struct dispute *dispute)
{
    size_t next = dispute->version + 1;
    for (size_t earlier = 0; next < ballot->count && earlier < next;) {
        bool same = memcmp(ballot->copies[earlier] + dispute->offset,
                           ballot->copies[next] + dispute->offset, dispute->length) == 0;
        next += same;
        earlier = same ? 0 : earlier + 1;
    }
    return next;
}

static size_t count_versions(const struct ballot *ballot, struct dispute dispute)
{
    size_t versions = 0;
    for (; dispute.version < ballot->count; dispute.version = next_version(ballot, &dispute))
        versions++;
    return versions;
}

/* Returns how many pieces are disputed, or 0 if they make too many combinations. */
static size_t find_disputes(const struct ballot *ballot, size_t piece,
                            struct dispute disputes[MOST_DISPUTES])
{
    size_t allowed = smaller(MOST_CHECKS, larger(LEAST_CHECKS, CHECKED_BYTES / ballot->size));
    size_t count = 0, combinations = 1;
    for (size_t offset = 0; offset < ballot->size; offset += piece) {
        struct dispute dispute = {offset, smaller(piece, ballot->size - offset), 0};
        size_t versions = count_versions(ballot, dispute);
        combinations *= versions;
        if (combinations > larger(allowed, ballot->count))
            return 0;
        if (versions > 1)
            disputes[count++] = dispute;
    }
    return count;
}

/* Counts like an odometer, and returns false once it has come round. */
static bool next_combination(const struct ballot *ballot, struct dispute *disputes, size_t count)
{
    for (struct dispute *dispute = disputes; dispute < disputes + count; dispute++) {
        dispute->version = next_version(ballot, dispute) % ballot->count;
        memcpy(ballot->whole + dispute->offset, ballot->copies[dispute->version] + dispute->offset,
               dispute->length);
        if (dispute->version != 0)
            return true;
    }
    return false;
}

static int try_pieces(const struct ballot *ballot, size_t piece)
{
    struct dispute disputes[MOST_DISPUTES];
    size_t count = find_disputes(ballot, piece, disputes);
    if (count == 0)
        return -EBADMSG;
    memcpy(ballot->whole, ballot->copies[0], ballot->size);
    int error;
    do
        error = ballot->check(ballot->context, ballot->whole, ballot->size);
    while (error == -EBADMSG && next_combination(ballot, disputes, count));
    return error;
}

int vote_on_copies(const unsigned char *const copies[], size_t count, size_t size,
                   vote_check_fn *check, const void *context, unsigned char *whole)
{
    struct ballot ballot = {copies, count, size, check, context, whole};
    for (size_t offset = 0; offset < size; offset++)
        whole[offset] = most_common(&ballot, offset);
    int error = check(context, whole, size);
    for (size_t piece = 1; error == -EBADMSG && piece / PIECE_GROWTH < size; piece *= PIECE_GROWTH)
        error = try_pieces(&ballot, piece);
    return error;
}
