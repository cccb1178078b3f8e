/* Which of an object's bytes cannot be decoded, worked out without reading anything. */
#ifndef LRCFS_OBJECT_LOSS_H
#define LRCFS_OBJECT_LOSS_H

#include "object/object.h"

/* Replaces `losses` by the data cells that are not determined without `absent` and `owed`. */
int object_losses(const struct object *object, struct blrc_set absent, const struct spans *owed,
                  struct spans *losses);

/*
 * Finds the first lost bytes between two addresses, and narrows the two to them. False if there are
 * none. Neighbouring finds may touch.
 */
bool object_find_lost(const struct object *object, const struct spans *losses, uint64_t *address,
                      uint64_t *end);

#endif
