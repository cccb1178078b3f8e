/* Which node holds which point. */
#include "volume/internal.h"

#include <placement.h>

int placement_check(const struct volume_plan *plan, uint8_t *node_of_point, struct problem *problem)
{
    unsigned points = blrc_code_length(plan->code);
    if (blrc_code_dimension(plan->code) < 2)
        return problem_set(problem, -EINVAL, "the code keeps fewer than 2 data symbols per stripe");
    if (plan->node_count != points) {
        problem_set(problem, -EINVAL, "the code has %u points, and so needs %u nodes, not %u",
                    points, points, plan->node_count);
        problem_advise(problem, "To see the codes and their sizes: lrcfs codes");
        return -EINVAL;
    }
    return blrc_place(plan->code, plan->node_count, NULL, node_of_point);
}
