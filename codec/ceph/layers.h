/*
 * A code as layers for Ceph's stock lrc plugin. Not installed, and free of I/O.
 *
 * Each layer here has one coding shard, which is the XOR of the layer's other shards. The plugin
 * encodes by computing every layer, first to last. It decodes by trying each layer once, last to
 * first, and a layer helps if it lacks exactly one shard. It takes the size of a chunk from the
 * first layer, which must therefore have all the data shards as its sources.
 */
#ifndef BLRC_CEPH_LAYERS_H
#define BLRC_CEPH_LAYERS_H

#include "ceph/shards.h"

struct blrc_layer {
    struct blrc_set members; /* the coding shard too */
    unsigned coding;
};

struct blrc_layers {
    size_t count;
    struct blrc_layer layer[];
};

/* -ENOTSUP if the lrc plugin cannot encode these shards. The caller frees the layers. */
int blrc_layers_new(const struct blrc_shards *shards, struct blrc_layers **layers);

/* Whether the lrc plugin rebuilds all of `lost`. */
bool blrc_layers_decode(const struct blrc_layers *layers, struct blrc_set lost);

/*
 * Tries every way to lose `losses` of `count` shards. Returns 0 if all are decoded, -EIO if one is
 * not, and -E2BIG if they are too many to try.
 */
int blrc_layers_check(const struct blrc_layers *layers, unsigned count, unsigned losses);

#endif
