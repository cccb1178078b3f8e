/* Finding where the tree's tables contradict each other, and mending that. */
#ifndef LRCFS_VOLUME_TREE_FLAWS_H
#define LRCFS_VOLUME_TREE_FLAWS_H

#include "catalog/entries.h"
#include "volume/volume.h"

enum flaw_kind {
    /* Of an entry. */
    FLAW_POSITION,    /* shared with another, or out of range */
    FLAW_NAME,        /* not allowed */
    FLAW_DANGLING,    /* it names no inode */
    FLAW_PARENT,      /* it names a directory that says it is somewhere else */
    FLAW_SECOND_NAME, /* it names a directory that has a name already */
    /* Of an inode. */
    FLAW_LINKS,
    FLAW_SIZE,
    FLAW_NAMELESS,
    FLAW_RING,          /* a directory that lies within itself */
    FLAW_NO_DIRECTORY,  /* it has entries, but is not there */
    FLAW_HIDDEN_XATTRS, /* it says that it has none */
    FLAW_STRAY_XATTRS,  /* it has some, but is not there */
    FLAW_NUMBER,        /* which would be given out again */
    /* These have no cure. */
    FLAW_STRAY_ROWS, /* extents or entries, of an inode that cannot have them */
    FLAW_NONSENSE,   /* a value out of range */
};

struct flaw {
    enum flaw_kind kind;
    struct entry entry;         /* of an inode's flaw, only `inode` */
    uint64_t recorded, counted; /* the links or the size */
};

/* An error ends the audit. */
typedef int flaw_visitor(void *context, const struct flaw *flaw);

/*
 * Reads the whole tree from a view whose structure is sound. It remembers about `room` inodes,
 * at least 2, and reads the entries again where more than that have hard links.
 */
int tree_audit(struct catalog *view, size_t room, flaw_visitor *visit, void *context);

/* Whether tree_mend is worth a try. */
bool flaw_has_cure(const struct flaw *flaw);
/* Says what is wrong, for the log, in words that are safe to print. */
void flaw_describe(const struct flaw *flaw, struct problem *description);

/*
 * Mends a flaw in one small change, whatever users have done since the view. No inode is
 * destroyed: what has no name gets one in lost+found. One cure may bring another flaw to light.
 * `mended` is left false if the flaw has gone, or stays. Called without the volume's lock.
 */
int tree_mend(struct volume *volume, const struct flaw *flaw, bool *mended);

#endif
