/* Which of an object's bytes cannot be decoded, worked out without reading anything. */
#ifndef LRCFS_OBJECT_LOSS_H
#define LRCFS_OBJECT_LOSS_H

#include "object/object.h"

/* Replaces `losses` by the data cells that are not determined without `absent` and `owed`. */
int object_losses(const struct object *object, struct blrc_set absent, const struct spans *owed,
                  struct spans *losses);

/* The same for the cells of any columns. */
int object_unsolved(const struct object *object, struct blrc_set columns, struct blrc_set absent,
                    const struct spans *owed, struct spans *losses);

/*
 * Finds the first lost bytes between two addresses, and narrows the two to them. False if there are
 * none. Neighbouring finds may touch.
 */
bool object_find_lost(const struct object *object, const struct spans *losses, uint64_t *address,
                      uint64_t *end);

/* The cells in spans that do not overlap. A gap has none. */
uint64_t object_count_cells(const struct object *object, const struct spans *spans);

#endif
