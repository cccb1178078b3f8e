/* Workloads in which half of the nodes are lost, for the shapes that have FEATURE_HALF. */
#include "workloads.h"

/* Loses up to so many nodes at once, as far as the volume must go on without them. */
static void lose(struct run *run, unsigned most)
{
    static const enum harm kinds[] = {HARM_AWAY, HARM_UNMOUNTED};
    for (struct node_set rest = node_set_minus(run->budget.members, run->budget.harmed);
         most > 0 && !node_set_empty(rest);) {
        unsigned node = pick_node(run, rest);
        node_set_remove(&rest, node);
        if (may_harm(run, node) && step(run, "harm")) {
            inflict(run, node, kinds[pick(run, COUNT_OF(kinds))]);
            most--;
        }
    }
}

static void open_the_lost_alone(struct run *run)
{
    struct node_set lost = run->budget.missed;
    cut_power(run);
    bring_back(run);
    EACH_NODE (node, node_set_minus(run->budget.members, lost))
        inflict(run, node, HARM_AWAY);
    struct problem problem = {0};
    if (open_volume(run, VOLUME_PATH(run), VOLUME_WRITE, &problem) == 0)
        fail(run, "the nodes that were lost mount for writing by themselves");
}

static void go_on_and_return(struct run *run)
{
    write_file(run, A, 2000, 34 * KIB);
    unlink_file(run, B);
    commit(run);
    unmount(run);
    mount(run);
    write_file(run, D, 0, 36 * KIB);
    commit(run);
    if (!run->over && !node_set_empty(run->budget.missed))
        try_aside(run, open_the_lost_alone);
    mend(run, MEND_BY_ITSELF);
}

void lose_half(struct run *run)
{
    lose(run, MAX_NODES);
    go_on_and_return(run);
}

/* Nothing is written between the losses. */
void lose_in_turn(struct run *run)
{
    commit(run);
    for (unsigned count = 0; count < run->budget.survives; count++) {
        lose(run, 1);
        idle(run, SECOND);
    }
    cut_power(run);
    mount(run);
    go_on_and_return(run);
}

void lose_half_and_unmount(struct run *run)
{
    commit(run);
    lose(run, MAX_NODES);
    unmount(run);
    mount(run);
    go_on_and_return(run);
}
