/* The one way in which shards are read. */
#ifndef LRCFS_OBJECT_FILL_H
#define LRCFS_OBJECT_FILL_H

#include "object/window.h"

/*
 * Gets every wanted cell that can be had, asking the nodes for those of all the windows at once.
 * A read that is late is raced through another line (promise 8). Only a lack of memory is an error.
 */
int windows_fill(struct window *const *windows, size_t count);

#endif
