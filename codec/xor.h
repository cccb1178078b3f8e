/* XOR kernels: the only code that touches symbols. */
#ifndef BLRC_XOR_H
#define BLRC_XOR_H

#include "blrc.h"

/* symbols[target] becomes the XOR of symbols[sources[i]], or zero if there is no source. */
struct blrc_sum {
    uint8_t target;
    uint8_t source_count;
    uint8_t sources[BLRC_MAX_POINTS - 1];
};

struct blrc_kernel {
    const char *name;
    size_t block; /* the bytes of a symbol that it holds in registers: a power of two */
    bool (*supported)(void);

    /* Takes each block from `offset` to `end` through all the sums. */
    void (*run)(const struct blrc_sum *sums, size_t count, unsigned char *const symbols[],
                size_t offset, size_t end);
};

/* The kernels that this processor can run, fastest first and plain C last; then NULL. */
const struct blrc_kernel *blrc_kernel(size_t index);

/*
 * Takes a tile of each symbol through all the sums before it moves on, so that each byte comes from
 * memory once, however many sums use it. No two sums may have the same target.
 *
 * With `chained` it takes only a block at a time, and a sum whose first source is the target of the
 * sum before finds that in registers. That saves loads, but suits the memory's prefetcher less.
 */
void blrc_kernel_run(const struct blrc_kernel *kernel, const struct blrc_sum *sums, size_t count,
                     bool chained, unsigned char *const symbols[], size_t length);

#endif
