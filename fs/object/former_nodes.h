/*
 * The last resort of a read: directories that were nodes once. A position in a shard never gets a
 * second value, so a cell whose tag holds is right wherever it is found.
 */
#ifndef LRCFS_OBJECT_FORMER_NODES_H
#define LRCFS_OBJECT_FORMER_NODES_H

#include "object/window.h"

/*
 * Looks for the failed cells of the rows that are incomplete, each of them once. Those that it
 * finds count as computed, since their own node lacks them.
 */
int window_search_former(struct window *window, bool *found);

#endif
