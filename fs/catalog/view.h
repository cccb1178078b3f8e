/*
 * A read view is a second, read-only catalog that shows the first as it was at one moment.
 * It is used without the first one's lock, so a check of any length holds nobody up.
 */
#ifndef LRCFS_CATALOG_VIEW_H
#define LRCFS_CATALOG_VIEW_H

#include "catalog/catalog.h"

#include <pthread.h>

/* Asked now and then during long work, which ends with -EINTR if it says no. */
struct patience {
    bool (*go_on)(void *context);
    void *context;
};

/*
 * `lock` is the one that `catalog` is used under, and is taken for one page at a time. `patience`
 * may be NULL. A catalog has one view at a time.
 */
int view_open(struct catalog *catalog, pthread_mutex_t *lock, struct patience *patience,
              struct catalog **view);

/*
 * Why the view no longer answers: -EAGAIN if the catalog has changed too much, or the error of
 * a page that could not be read. While this is 0, -EIO from a query means rows that make no sense.
 */
int view_error(struct catalog *view);

/* Returns view_error, or else `error`. */
int view_close(struct catalog *view, int error);

/* Checks the b-trees, and each index against its table. */
int view_check(struct catalog *view, void (*complain)(void *context, const char *text),
               void *context);

#endif
