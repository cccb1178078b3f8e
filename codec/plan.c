#include "plan.h"

#include <errno.h>
#include <stdlib.h>

int blrc_plan_from_steps(const struct blrc_step steps[], size_t count, struct blrc_set wanted,
                         struct blrc_plan **plan)
{
    struct blrc_plan *made =
        malloc(sizeof *made + count * (sizeof made->steps[0] + sizeof made->sums[0]));

    if (made == NULL)
        return -ENOMEM;
    *made = (struct blrc_plan){
        .kernel = blrc_kernel(0),
        .step_count = count,
        .sums = (struct blrc_sum *)&made->steps[count],
    };

    for (size_t i = 0; i < count; i++) {
        struct blrc_sum *sum = &made->sums[i];

        made->steps[i] = steps[i];
        made->inputs = blrc_set_or(made->inputs, blrc_set_minus(steps[i].sources, made->outputs));
        blrc_set_add(&made->outputs, steps[i].target);

        sum->target = (uint8_t)steps[i].target;
        sum->source_count = 0;
        BLRC_EACH (point, steps[i].sources)
            sum->sources[sum->source_count++] = (uint8_t)point;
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

void blrc_plan_run(const struct blrc_plan *plan, unsigned char *const symbols[], size_t length)
{
    blrc_kernel_run(plan->kernel, plan->sums, plan->step_count, symbols, length);
}
