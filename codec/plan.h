/* The inside of a plan. */
#ifndef BLRC_PLAN_H
#define BLRC_PLAN_H

#include "xor.h"

struct blrc_steps {
    bool chained; /* half the steps or more have the target of the one before among their sources */
    size_t count;
    struct blrc_step items[BLRC_MAX_POINTS];
};

struct blrc_plan {
    struct blrc_set inputs;
    struct blrc_set outputs;
    struct blrc_set unsolved;
    struct blrc_set scratch; /* computed on the way, in memory of the run's own */
    const struct blrc_kernel *kernel;
    bool chained;
    size_t sum_count;
    struct blrc_sum *sums; /* what is run: the steps, and those for `scratch` */
    size_t step_count;
    struct blrc_step steps[]; /* what the caller sees: the same results, without `scratch` */
};

/* The caller's symbols for the points of `hidden` are not written, even if they are targets. */
int blrc_plan_from_steps(const struct blrc_steps *steps, struct blrc_set wanted,
                         struct blrc_set hidden, struct blrc_plan **plan);

#endif
