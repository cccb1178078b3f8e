/* Workloads in which one file is beyond repair, for good or for a while, and the rest is saved. */
#include "workloads.h"

#define LEANINGS 6
#define RIDDLINGS 4

bool goes_smoothly(const struct run *run)
{
    return !run->over && faults_met(run) == 0;
}

void lean_on_healed_node(struct run *run)
{
    struct node_set rest = node_set_minus(run->budget.members, run->budget.harmed);
    cut_power(run);
    while (!node_set_empty(rest)) {
        unsigned node = pick_node(run, rest);
        struct node_set away = run->budget.away;
        node_set_remove(&rest, node);
        node_set_add(&away, node);
        if (is_survivable(run, away))
            inflict(run, node, HARM_AWAY);
    }
    try_mount(run, VOLUME_READ);
}

/* D lies in the object of A, but not in its first codeword. */
void heal_around_damage(struct run *run)
{
    share_file(run, A, BLOCK_BYTES + 100, D, 0, 3000);
    doom_file(run, A);
    try_scrub(run);
    harm(run, HARM_DELETED);
    idle(run, 4 * SECOND);
    try_repair(run);
    commit(run);
    if (goes_smoothly(run))
        try_often(run, lean_on_healed_node, LEANINGS);
}

static void read_and_mend_riddled_file(struct run *run)
{
    mount(run);
    riddle_file(run, A);
    for (unsigned count = 0; count < 8; count++)
        read_file(run, A, pick(run, size_of(run, A)), 1 + pick(run, 3 * BLOCK_BYTES));
    check_tree(run);
    audit(run);
}

/* On branches, since a cut in the middle of the mending may tear one cell too many. */
void spoil_every_codeword(struct run *run)
{
    unmount(run);
    if (goes_smoothly(run))
        try_often(run, read_and_mend_riddled_file, RIDDLINGS);
}

/* Unlike healing, this wants a single band of the codeword. */
static void read_one_block_from_former_disk(struct run *run)
{
    run->noheal = true;
    mount(run);
    bring_back(run);
    idle(run, 4 * SECOND);
    run->budget.doomed = 0;
    read_file(run, A, 0, 1);
}

/* A disk is replaced while it is away, and only then turns out to have been needed. */
void return_replaced_disk(struct run *run)
{
    unsigned node = pick_node(run, run->budget.members);
    if (!make_indispensable(run, A, node) || !may_harm(run, node) || !goes_smoothly(run))
        return;
    inflict(run, node, HARM_AWAY);
    idle(run, SECOND);
    if (!start_replacing(run, node))
        return;
    if (code_is_array(run->code) && goes_smoothly(run))
        try_aside(run, read_one_block_from_former_disk);
    bring_back(run);
    idle(run, 4 * SECOND);
    try_repair(run);
    if (!goes_smoothly(run))
        return;
    trace(run, "file A must be whole again");
    run->trap.call = 0;
    run->budget.doomed = 0;
    run->budget.unknown = true; /* until a scrub has mended the other shards */
    check_tree(run);
    mend(run, MEND_BY_SCRUB);
}
