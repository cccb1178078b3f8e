/*
 * Does random things in a directory, and writes down what it did and saw. Two actors with the same
 * seed write the same transcript, unless their filesystems can be told apart.
 */
#ifndef LRCFS_TESTS_POSIX_ACTOR_H
#define LRCFS_TESTS_POSIX_ACTOR_H

#include "base/common.h"
#include "require.h"

#include <limits.h>
#include <sys/stat.h>

#define OPEN_FILES 8
#define LARGEST_PIECE (2 * MIB)

struct actor {
    uint64_t random;
    char root[PATH_MAX];
    int files[OPEN_FILES];
    unsigned char *buffer; /* of LARGEST_PIECE bytes */
    bool alone;            /* nobody else changes its files */

    FILE *transcript;
    char *text;
    size_t text_size;
};

void actor_open(struct actor *actor, const char *root, uint64_t seed, bool alone);
void actor_close(struct actor *actor);

/* Each returns its transcript, which lasts until the next. They must run as root. */
const char *actor_step(struct actor *actor);
const char *actor_survey(struct actor *actor);

/* The rest is for the operations. */

struct operation {
    const char *name;
    unsigned weight;
    void (*run)(struct actor *actor);
};

/* Each list ends with an empty operation. */
extern const struct operation name_operations[], data_operations[];

struct path {
    char text[PATH_MAX + 1024];
    const char *shown; /* the part below the root */
};

enum path_kind {
    FILE_PATH,
    DIRECTORY_PATH,
    ANY_PATH
};

uint64_t pick(struct actor *actor, uint64_t bound);
#define PICK_FROM(actor, array) ((array)[pick((actor), COUNT_OF(array))])
/* From a small set, so that operations meet each other's files. */
void pick_path(struct actor *actor, enum path_kind kind, struct path *path);
mode_t pick_mode(struct actor *actor);
unsigned pick_user(struct actor *actor);

void say(struct actor *actor, const char *format, ...) PRINTF_LIKE(2, 3);
/* Writes down a call's result or errno, and returns whether it succeeded. Stops on EIO. */
bool say_result(struct actor *actor, long result);
void say_bytes(struct actor *actor, const void *bytes, size_t size);
void say_attributes(struct actor *actor, const struct stat *attributes);
/* The attributes of the path and of its directory. */
void say_path(struct actor *actor, const struct path *path);
void say_xattrs(struct actor *actor, const char *path);

void drop_idle_setgid(const char *path);

#endif
