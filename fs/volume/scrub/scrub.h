/* Checking every byte that the nodes hold. */
#ifndef LRCFS_VOLUME_SCRUB_SCRUB_H
#define LRCFS_VOLUME_SCRUB_SCRUB_H

#include "volume/types/types.h"

struct scrub_options {
    bool dry_run;  /* works on a volume that is open for reading */
    bool restart;  /* do not resume an unfinished scrub */
    uint64_t rate; /* bytes read per second; 0 for no cap */
    struct observer observer;
};

struct scrub_totals {
    bool resumed;
    uint64_t objects, bytes_read;
    uint64_t bad_blocks, mended_blocks; /* missing ones too */
    uint64_t bad_lines;                 /* rows whose tags hold, but not their parity */
    uint64_t bad_pages, mended_pages;   /* of the catalog's copies */
    uint64_t inconsistencies;           /* within the catalog; the log names each */
    uint64_t mended_inconsistencies;
    bool structure_skipped; /* the catalog changed too fast to be checked */
};

int volume_scrub(struct volume *volume, const struct scrub_options *options,
                 struct scrub_totals *totals, struct problem *problem);

/* For a volume that is being opened: raises the alert for what scrubs have left in its catalog. */
int scrub_recall(struct volume *volume);

#endif
