#include "plan.h"

#include "algebra.h"

#include <errno.h>
#include <stdlib.h>

/* Stack for the scratch points of a run: at least 256 bytes for each. */
#define SCRATCH_BYTES 32768
#define SCRATCH_UNIT (SCRATCH_BYTES / BLRC_MAX_POINTS)

/* The target of the step before goes first, where the kernel looks for it. */
static struct blrc_sum sum_of(const struct blrc_steps *steps, size_t index)
{
    struct blrc_step step = steps->items[index];
    struct blrc_sum sum = {.target = (uint8_t)step.target};

    if (index > 0 && blrc_set_has(step.sources, steps->items[index - 1].target)) {
        sum.sources[sum.source_count++] = (uint8_t)steps->items[index - 1].target;
        blrc_set_remove(&step.sources, sum.sources[0]);
    }
    BLRC_EACH (point, step.sources)
        sum.sources[sum.source_count++] = (uint8_t)point;
    return sum;
}

/* The step with each scratch point among its sources replaced by what that is the sum of. */
static struct blrc_step without_scratch(struct blrc_step step, struct blrc_set scratch,
                                        const struct blrc_set sources_of[])
{
    struct blrc_set replaced = blrc_set_and(step.sources, scratch);

    BLRC_EACH (point, replaced) {
        blrc_set_remove(&step.sources, point);
        step.sources = blrc_set_xor(step.sources, sources_of[point]);
        step.line = BLRC_NO_LINE;
    }
    return step;
}

int blrc_plan_from_steps(const struct blrc_steps *steps, struct blrc_set wanted,
                         struct blrc_set hidden, struct blrc_plan **plan)
{
    struct blrc_set sources_of[BLRC_MAX_POINTS];
    struct blrc_plan *made =
        malloc(sizeof *made + steps->count * (sizeof made->steps[0] + sizeof made->sums[0]));

    if (made == NULL)
        return -ENOMEM;
    *made = (struct blrc_plan){
        .kernel = blrc_kernel(0),
        .chained = steps->chained,
        .sum_count = steps->count,
        .sums = (struct blrc_sum *)&made->steps[steps->count],
    };

    for (size_t i = 0; i < steps->count; i++) {
        struct blrc_set computed = blrc_set_or(made->outputs, made->scratch);
        struct blrc_step step = without_scratch(steps->items[i], made->scratch, sources_of);

        made->sums[i] = sum_of(steps, i);
        made->inputs = blrc_set_or(made->inputs, blrc_set_minus(steps->items[i].sources, computed));
        if (blrc_set_has(hidden, step.target)) {
            blrc_set_add(&made->scratch, step.target);
            sources_of[step.target] = step.sources;
        } else {
            blrc_set_add(&made->outputs, step.target);
            made->steps[made->step_count++] = step;
        }
    }
    made->unsolved = blrc_set_minus(wanted, made->outputs);
    *plan = made;
    return 0;
}

void blrc_plan_free(struct blrc_plan *plan)
{
    free(plan);
}

struct blrc_set blrc_plan_inputs(const struct blrc_plan *plan)
{
    return plan->inputs;
}

struct blrc_set blrc_plan_outputs(const struct blrc_plan *plan)
{
    return plan->outputs;
}

struct blrc_set blrc_plan_unsolved(const struct blrc_plan *plan)
{
    return plan->unsolved;
}

size_t blrc_plan_step_count(const struct blrc_plan *plan)
{
    return plan->step_count;
}

struct blrc_step blrc_plan_step(const struct blrc_plan *plan, size_t step)
{
    return plan->steps[step];
}

static void run_with_scratch(const struct blrc_plan *plan, unsigned char *const symbols[],
                             size_t length)
{
    _Alignas(64) unsigned char scratch[SCRATCH_BYTES];
    unsigned char *pieces[BLRC_MAX_POINTS];
    struct blrc_set given = blrc_set_or(plan->inputs, plan->outputs);
    size_t piece = (size_t)(BLRC_MAX_POINTS / blrc_set_count(plan->scratch)) * SCRATCH_UNIT;
    size_t used = 0;

    BLRC_EACH (point, plan->scratch) {
        pieces[point] = scratch + used;
        used += piece;
    }
    for (size_t start = 0; start < length; start += piece) {
        BLRC_EACH (point, given)
            pieces[point] = symbols[point] + start;
        blrc_kernel_run(plan->kernel, plan->sums, plan->sum_count, plan->chained, pieces,
                        length - start < piece ? length - start : piece);
    }
}

void blrc_plan_run(const struct blrc_plan *plan, unsigned char *const symbols[], size_t length)
{
    if (blrc_set_empty(plan->scratch))
        blrc_kernel_run(plan->kernel, plan->sums, plan->sum_count, plan->chained, symbols, length);
    else
        run_with_scratch(plan, symbols, length);
}
