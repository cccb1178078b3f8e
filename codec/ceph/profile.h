/* The plugin's part of an erasure-code profile. Not installed, and free of I/O. */
#ifndef BLRC_CEPH_PROFILE_H
#define BLRC_CEPH_PROFILE_H

#include "ceph/shards.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The values of the keys of these names, or NULL for a key that is absent. */
struct blrc_profile {
    const char *code;
    const char *data; /* a mask of the points that hold data */
    const char *k;
    const char *m;
};

/*
 * Whether a profile may have the key. One that a later release adds could change the chunks, so the
 * plugin must not pass over a key that it does not know.
 */
bool blrc_profile_knows(const char *key);

/* Makes the shards, and gives the value of `data`, as given or else as chosen. */
int blrc_profile_load(const struct blrc_profile *profile, struct blrc_shards *shards,
                      char data[BLRC_MAX_POINTS + 1], struct blrc_error *error);

#ifdef __cplusplus
}
#endif

#endif
