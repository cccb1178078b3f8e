/* A volume and its clone on one machine. One side is in use at a time, and the other is its twin.
 */
#include "run.h"

#define SWAP(type, a, b)                                                                           \
    do {                                                                                           \
        type swapped = (a);                                                                        \
        (a) = (b);                                                                                 \
        (b) = swapped;                                                                             \
    } while (0)

static void clone_node(struct run *run, struct disk *source, unsigned node, bool same_identity)
{
    const struct side *clone = &run->twin.side;
    const char *bay = side_bay(clone, node, PATH_BUFFER);
    const char *path = side_node(clone, node, PATH_BUFFER);
    if (same_identity) {
        arrange(run, disk_clone_mount(source, BAY_PATH(run, node), run->disk, bay));
    } else {
        if (!side_is_plain(clone, node))
            arrange(run, disk_mount(run->disk, bay, DISK_CAPACITY));
        arrange(run, disk_copy_tree(source, NODE_PATH(run, node), run->disk, path));
    }
    if (!side_is_plain(clone, node))
        arrange(run, disk_make_link(run->disk, side_entry(clone, node, PATH_BUFFER), path));
}

/* One clone in four has directories where the original has links, or the other way round. */
void clone_volume(struct run *run, struct node_set nodes)
{
    bool was_plain = run->side.plain_nodes > 0, plain = was_plain != one_in(run, 4);
    bool same_identity = !was_plain && !plain && one_in(run, 2);
    trace(run, "clone the nodes %#llx %s, %s", (unsigned long long)nodes.words[0],
          run->volume ? "while mounted" : "at rest",
          plain           ? "into directories"
          : same_identity ? "as images of their disks"
                          : "onto new disks");
    struct twin *twin = &run->twin;
    *twin = (struct twin){
        .side = {.name = SIDE_CLONE,
                 .plain_nodes = plain ? run->disks : 0,
                 .lacking = node_set_minus(run->budget.members, nodes)},
        .budget = run->budget,
        .history = history_copy(&run->history),
    };
    twin->budget.harmed = twin->side.lacking;
    twin->budget.overwhelmed = !is_bearable(run, twin->side.lacking);

    /* An image lacks what was only in the cache. */
    struct disk *source = disk_copy(run->disk);
    if (same_identity)
        disk_power_cut(source, DISK_CUT_RANDOM);
    arrange(run, disk_make_folder(run->disk, side_volume(&twin->side, PATH_BUFFER)));
    EACH_NODE (node, nodes)
        clone_node(run, source, node, same_identity);
    disk_free(source);
    run->cloned = true;
}

void switch_sides(struct run *run)
{
    SWAP(struct side, run->side, run->twin.side);
    SWAP(struct budget, run->budget, run->twin.budget);
    SWAP(struct states, run->history, run->twin.history);
    SWAP(bool, run->forced, run->twin.forced);
}

void turn_to(struct run *run, enum side_name name)
{
    trace(run, "turn to %s", side_text(name));
    if (run->side.name != name)
        switch_sides(run);
    run->mixture = (struct mixture){.named = name, .chosen = name};
}

enum side_name any_side(struct run *run)
{
    return one_in(run, 2) ? SIDE_ORIGINAL : SIDE_CLONE;
}

const struct side *side_named(const struct run *run, enum side_name name)
{
    return run->side.name == name ? &run->side : &run->twin.side;
}

/* An attribute tells the sides apart even where no bytes can be read. */
bool leave_mark(struct run *run)
{
    uint32_t note = (uint32_t)(1 + pick(run, UINT32_MAX));
    set_note(run, C, note);
    commit(run);
    return run->history.items[0].files[C].note == note;
}

/* A side that has lost more nodes than it can bear has nothing left to promise. */
static void check_side(struct run *run, enum side_name name, struct node_set lost)
{
    turn_to(run, name);
    if (!node_set_empty(lost) && !is_bearable(run, node_set_or(run->budget.harmed, lost)))
        return;
    bring_back(run);
    run->budget.overwhelmed = !is_bearable(run, run->side.lacking);
    mount(run);
    if (node_set_empty(node_set_or(run->side.lacking, lost))) {
        if (!run->writable && (must_mount(run) || !goes_on_with_half(run)))
            fail(run, "%s has all its nodes, but is only read", side_text(name));
        mend(run, MEND_BY_REPAIR);
    }
    unmount(run);
}

void check_sides(struct run *run)
{
    struct node_set lost[SIDE_NEITHER] = {0};
    put_nodes_back(run, lost);
    enum side_name first = any_side(run);
    check_side(run, first, lost[first]);
    check_side(run, side_opposite(first), lost[side_opposite(first)]);
}
