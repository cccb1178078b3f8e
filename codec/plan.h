/* The inside of a plan. */
#ifndef BLRC_PLAN_H
#define BLRC_PLAN_H

#include "xor.h"

struct blrc_plan {
    struct blrc_set inputs;
    struct blrc_set outputs;
    struct blrc_set unsolved;
    const struct blrc_kernel *kernel;
    size_t step_count;
    struct blrc_sum *sums; /* the steps as a kernel wants them */
    struct blrc_step steps[];
};

int blrc_plan_from_steps(const struct blrc_step steps[], size_t count, struct blrc_set wanted,
                         struct blrc_plan **plan);

#endif
