/*
 * What the tree must look like. The name space is small and fixed: the root and two directories,
 * each with up to four files. A history holds the states that a crash may still bring back.
 */
#ifndef LRCFS_SIMULATOR_MODEL_H
#define LRCFS_SIMULATOR_MODEL_H

#include "base/array.h"
#include "base/common.h"

#include <stdbool.h>

#define FILES_PER_DIRECTORY 4

/* A to D lie in the root, E to H in directory 1, and the rest in directory 2. */
enum name {
    A,
    B,
    C,
    D,
    E,
    F,
    G,
    H,
    I,
    J,
    K,
    L,
    NAME_COUNT
};
#define DIRECTORY_COUNT (NAME_COUNT / FILES_PER_DIRECTORY)

/* The bytes of a file. States share them, so they never change once they are filled. */
struct content {
    size_t references;
    size_t size;
    unsigned char bytes[];
};

struct model_file {
    struct content *content; /* NULL where the name is free */
    uint64_t identity;       /* the same for all names of one file */
    uint32_t mode;
    uint32_t note; /* an extended attribute, or 0 */

    /* Only in a state that was read from a volume. */
    unsigned links;
    uint64_t unreadable; /* the parts that gave EIO */
};

#define PART_SIZE (128 * KIB)

static inline uint64_t part_bit(uint64_t offset)
{
    return UINT64_C(1) << smaller(offset / PART_SIZE, 63);
}

struct state {
    bool directories[DIRECTORY_COUNT];
    struct model_file files[NAME_COUNT];
    uint64_t made_at;
};

struct states ARRAY_OF(struct state);

/* A copy of `old`, which may be NULL, cut or filled up with zeros to `size`. */
struct content *content_new(const struct content *old, size_t size);
void content_drop(struct content *content);

struct state state_copy(const struct state *state);
void state_clear(struct state *state);

/* Each takes over the reference in `file`. The first changes one name, the second all its links. */
void state_set_name(struct state *state, enum name name, struct model_file file);
void state_set_file(struct state *state, enum name name, struct model_file file);
struct model_file state_hold_file(const struct state *state, enum name name);

/* How `seen` differs from `expected`, or NULL. Fills `text`. */
#define DIFFERENCE_SIZE 160
const char *state_difference(const struct state *expected, const struct state *seen,
                             char text[DIFFERENCE_SIZE]);

/* Appends a copy of the newest state, for the caller to change. */
struct state *history_extend(struct states *history, uint64_t now);
struct state *history_newest(const struct states *history);
/* Forgets the states before `first` and those after `last`. */
void history_narrow(struct states *history, size_t first, size_t last);
struct states history_copy(const struct states *history);
void history_clear(struct states *history);

#endif
