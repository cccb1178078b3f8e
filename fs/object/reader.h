/* Reading an object's data. */
#ifndef LRCFS_OBJECT_READER_H
#define LRCFS_OBJECT_READER_H

#include "object/tag.h"

/*
 * Reads all of the range, or returns -EIO. Either way `faults` gains what was found missing or
 * bad. `owed` is what is known to be so already, and may be NULL.
 */
int object_read(const struct shards *shards, const struct object *object, const struct spans *owed,
                uint64_t address, void *bytes, size_t length, struct spans *faults);

#endif
