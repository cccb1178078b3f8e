/* Workloads in which the objects of an array code span now more nodes, and now fewer. */
#include "workloads.h"

#include "node/space.h"

/* Beside what a node keeps for the catalog, this is room for a few objects. */
#define LITTLE_ROOM (600 * KIB)

#define MOST_BYTES_PER_NODE (160 * KIB)
#define LEANINGS 3

/* Returns the nodes that it has filled, which leaves enough for a mirror. */
static struct node_set cramp_nodes(struct run *run)
{
    struct node_set rest = run->budget.members;
    while (node_set_count(rest) > run->budget.survives + 1 && step(run, "a disk fills up")) {
        unsigned node = pick_node(run, rest);
        node_set_remove(&rest, node);
        fill_disk(run, node, LITTLE_ROOM + pick(run, MOST_BYTES_PER_NODE));
    }
    idle(run, SECOND);
    return node_set_minus(run->budget.members, rest);
}

static void write_for_certain(struct run *run, enum name name, size_t length)
{
    if (!write_file(run, name, size_of(run, name), length) && goes_smoothly(run))
        fail(run, "a write is refused, though enough disks have room");
    commit(run);
}

/* The disks that had no share of the files get one once they have room again. */
void narrow_and_widen(struct run *run)
{
    if (!code_is_array(run->code) || node_set_empty(cramp_nodes(run)))
        return;
    for (unsigned count = 0; count < 4; count++)
        write_for_certain(run, count % 2 ? D : G, large(run) + 100 * KIB);
    share_file(run, D, 1000, H, 0, 70000);
    bring_back(run);
    idle(run, 12 * SECOND);
}

/* A node has no room for the shards that it is owed, so the data moves to the others. */
void heal_around_full_disk(struct run *run)
{
    unsigned node = pick_node(run, run->budget.members);
    if (!code_is_array(run->code))
        return;
    write_file(run, D, 0, code_data_columns(run->code) * (200 * KIB));
    unmount(run);
    if (!may_harm(run, node) || !step(run, "harm"))
        return;
    inflict(run, node, HARM_DELETED);
    fill_disk(run, node, NODE_RESERVE + 200 * KIB);
    mount(run);
    idle(run, 40 * SECOND);
    check_tree(run);
    if (goes_smoothly(run) && run->disks > run->budget.survives + 1)
        try_often(run, lean_on_healed_node, LEANINGS);
}

void grow_and_shrink(struct run *run)
{
    struct node_set first = run->budget.members;
    write_file(run, D, 0, code_data_columns(run->code) * (200 * KIB));
    add_nodes(run, 2);
    struct node_set newcomers = node_set_minus(run->budget.members, first);
    if (code_is_array(run->code) && run->budget.survives > 1 && goes_smoothly(run) &&
        count_shards(run, newcomers) == 0)
        fail(run, "no object is widened, though that would gain room");
    add_nodes(run, 1);
    recode(run);
    write_file(run, G, 0, large(run));
    remove_node(run);
    recode(run);
    remove_node(run);
}
