/* The ways to choose the steps of a plan. blrc_plan_repair takes the best of those that apply. */
#ifndef BLRC_PLANNER_H
#define BLRC_PLANNER_H

#include "code.h"
#include "plan.h"

enum blrc_aim {
    BLRC_FEW_READS,
    BLRC_FEW_XORS,   /* elimination gives the points from which lines go furthest */
    BLRC_NO_DETOURS, /* the greedy pass computes no point that is not wanted */
};

/* For any code: by lines where they serve, and by elimination where they do not. */
void blrc_choose_steps(const struct blrc_code *code, const struct blrc_request *request,
                       enum blrc_aim aim, struct blrc_steps *steps);

/* For an array code: also tries lines that share helpers, and reading only whole columns. */
int blrc_plan_array_repair(const struct blrc_code *code, const struct blrc_request *request,
                           struct blrc_plan **plan);

/* Fills in `column_lines`, by a longer search than a plan has time for. */
void blrc_choose_column_lines(struct blrc_code *code);

#endif
