/*
 * Copies a volume's tree into an empty directory. The catalog is not trusted: every name is checked
 * and made anew relative to an open directory, and no link is followed, so nothing can land
 * outside.
 */
#ifndef LRCFS_CLI_EXTRACT_INTERNAL_H
#define LRCFS_CLI_EXTRACT_INTERNAL_H

#include "base/bytes.h"
#include "base/table.h"
#include "cli/command/command.h"
#include "cli/process/process.h"
#include "volume/tree/tree.h"

struct extraction {
    /* Set by the caller, who leaves the rest zero. */
    struct volume *volume;
    struct meter *meter;
    char *const *paths; /* to take, as "a/b", ending with NULL; none for everything */
    bool partial;       /* save the readable parts of damaged files, and files without a name */
    uint64_t total;     /* bytes to expect, or 0 */
    struct problem *problem;

    uint64_t files, directories, others, bytes;
    uint64_t lost_owners, lost_attributes; /* entries that the destination would not give them */
    uint64_t nameless;                     /* inodes whose names are lost */
    json_t *damaged;                       /* [{path, bytes, ranges, saved_as}] */
    json_t *failed;                        /* [{path, cause}] */

    struct encoder path; /* of the entry at hand, with a NUL beyond its size */
    unsigned depth;
    struct table entered; /* directories */
    int links;            /* a directory with a link, by inode number, to each file that has more */
    unsigned char *buffer;
    int error; /* of a note that could not be made */
};

/*
 * What fails for one entry goes into `damaged` or `failed`. An error ends it all: -EINTR, or a
 * destination that takes no more. With `adopt` the destination gets the root's attributes. The
 * caller frees the two lists.
 */
int extract_run(struct extraction *extraction, int destination, bool adopt);

/* A name in an open directory of the destination. */
struct new_entry {
    int directory;
    const char *name;
    uint64_t parent; /* in the volume */
    struct stat attributes;
    bool bare; /* nothing is known of it but its number and its type */
};

#define EXTRACT_BUFFER_SIZE (4 * MIB)

const char *extract_path(const struct extraction *extraction);
/* Adds the entry at hand to `failed`. */
int extract_note_failure(struct extraction *extraction, const char *cause);
/* Tells an error of the volume from one of the destination, by turning it into -EBADMSG. */
int extract_catalog_error(int error);
/* Returns -ECANCELED, having noted why, for a file that is damaged. */
int extract_file(struct extraction *extraction, const struct new_entry *entry);
/* `descriptor` is the entry opened, or -1 for one that must not be. */
void extract_attributes(struct extraction *extraction, const struct new_entry *entry,
                        int descriptor);

#endif
