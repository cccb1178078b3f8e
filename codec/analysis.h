/* What can be proved or counted about a code. Not installed. Deterministic, and free of I/O. */
#ifndef BLRC_ANALYSIS_H
#define BLRC_ANALYSIS_H

#include "blrc.h"

/* Proved bounds on a value, which is exact when they are equal. */
struct blrc_range {
    unsigned low;
    unsigned high;
};

/*
 * The minimum distance d: any d - 1 losses can be decoded. Tries at most about `effort` codewords,
 * at a few nanoseconds each. With k = 0 nothing can be lost, and d is n + 1.
 */
struct blrc_range blrc_distance(const struct blrc_code *code, uint64_t effort);

#endif
