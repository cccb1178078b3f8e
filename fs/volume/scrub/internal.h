/* The part of a scrub that checks the catalog, and what the volume remembers of it. */
#ifndef LRCFS_VOLUME_SCRUB_INTERNAL_H
#define LRCFS_VOLUME_SCRUB_INTERNAL_H

#include "catalog/view.h"
#include "volume/scrub/scrub.h"

/* The numbers are part of the format. */
enum catalog_fault {
    FAULT_STRUCTURE = 1 << 0, /* of the database, or of the tree */
    FAULT_OBJECT = 1 << 1,    /* the record of an object, or its extents */
    FAULT_PAGE_LOST = 1 << 2,
    FAULT_PAGE_AWAY = 1 << 3, /* a node that was missing may have it */
    FAULT_CURABLE = 1 << 4,   /* only a dry run leaves such a one */
};

#define FAULTS_OF_PAGES (FAULT_PAGE_LOST | FAULT_PAGE_AWAY)

struct catalog_scrub {
    struct volume *volume;
    bool mend;
    struct patience patience;
    struct scrub_totals *totals;
    uint64_t faults;      /* that it has found and left */
    uint64_t checked;     /* the kinds that it has looked for throughout */
    struct problem alert; /* the alert, once that has been raised */
};

/* Counts and logs a fault that is left. `text` is safe to print. */
void scrub_complain(struct catalog_scrub *scrub, enum catalog_fault fault, const char *text);

/* The next two are called without the volume's lock. */

/* Checks every copy of every page, then the database's structure, and then the tree. */
int scrub_catalog(struct catalog_scrub *scrub);

/*
 * Raises or clears the alert. Unless this is a dry run, it records the faults, and drops earlier
 * ones of the kinds that have been checked.
 */
int scrub_record_faults(struct catalog_scrub *scrub);

#endif
