/*
 * The places in a post's notice: every path that stands for the volume, with the identity of the
 * directory that its holder saw there. A path alone would not do. A copy may have been moved there
 * since, or be there in another mount namespace.
 */
#ifndef LRCFS_CONTROL_PLACES_H
#define LRCFS_CONTROL_PLACES_H

#include "base/host/host.h"
#include "control/json.h"

/* The notice's "places", by a status. NULL without memory. */
json_t *places_of(const json_t *status);

/* Its "identities", as they are now. `before` is an earlier result, or NULL. */
json_t *places_identify(const json_t *places, const json_t *before);

enum place_match {
    PLACE_NONE,
    PLACE_CHANGED, /* the path is listed, but has another directory now */
    PLACE_SAME,
};

enum place_match places_match(const json_t *notice, const struct mount_table *mounts,
                              const char *path);

#endif
