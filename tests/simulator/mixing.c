/*
 * Nodes of one side among those of the other, and what a mount may then do. It may refuse, or take
 * either side for the volume. It changes only what was named, and no node of the side that it did
 * not take, unless nothing can tell that node from a stale one of its own.
 */
#include "run.h"

#include "base/paths.h"

#define SHELF "/shelf"

static void exchange_places(struct run *run, unsigned node)
{
    int (*move)(struct disk *, const char *, const char *) =
        side_is_plain(&run->side, node) ? disk_move : disk_move_mount;
    const char *ours = BAY_PATH(run, node), *theirs = side_bay(&run->twin.side, node, PATH_BUFFER);
    arrange(run, move(run->disk, ours, SHELF));
    arrange(run, move(run->disk, theirs, ours));
    arrange(run, move(run->disk, SHELF, theirs));
}

static void exchange_files(struct run *run, unsigned node)
{
    const char *ours = NODE_PATH(run, node),
               *theirs = side_node(&run->twin.side, node, PATH_BUFFER);
    struct disk *before = disk_copy(run->disk);
    arrange(run, disk_remove(run->disk, ours));
    arrange(run, disk_remove(run->disk, theirs));
    arrange(run, disk_copy_tree(before, theirs, run->disk, ours));
    arrange(run, disk_copy_tree(before, ours, run->disk, theirs));
    disk_free(before);
}

static void link_to(struct run *run, unsigned node, enum side_name name)
{
    const char *entry = side_entry(side_named(run, run->mixture.named), node, PATH_BUFFER);
    const char *target = side_node(side_named(run, name), node, PATH_BUFFER);
    disk_remove(run->disk, entry); /* it may be gone already */
    arrange(run, disk_make_link(run->disk, entry, target));
}

/* Gives the named VOLUME the mixed nodes of this side. */
static void bring_in(struct run *run, enum side_name name)
{
    EACH_NODE (node, run->mixture.nodes) {
        if (run->mixture.way == MIX_BY_MOVING)
            exchange_places(run, node);
        else if (run->mixture.way == MIX_BY_COPYING)
            exchange_files(run, node);
        else
            link_to(run, node, name);
    }
}

/* Nothing is promised of files that are copied into a node while it is in use. */
bool can_mix(const struct run *run, enum mixing way)
{
    return way == MIX_BY_MOVING    ? run->side.plain_nodes == run->twin.side.plain_nodes
           : way == MIX_BY_COPYING ? !run->volume
                                   : run->side.plain_nodes == 0;
}

struct node_set slots_without(const struct run *run, enum side_name name)
{
    const struct mixture *mixture = &run->mixture;
    return name == mixture->named ? node_set_or(mixture->nodes, side_named(run, name)->lacking)
                                  : node_set_minus(run->budget.members, mixture->nodes);
}

/*
 * A side that has committed under a mount of its own shows that on every node. Any other looks
 * like a backup, or like a commit that missed its majority, unless it is the majority itself. Even
 * then, nodes that were left out of a force look the same, and so do those that were rebuilt since,
 * and those of a side that the other may have outvoted by suspending what it lacks.
 */
static bool is_guarded(const struct run *run, enum side_name name)
{
    const struct side *side = side_named(run, name), *other = side_named(run, side_opposite(name));
    bool other_forced = other == &run->side ? run->forced : run->twin.forced;
    struct node_set absent = slots_without(run, name);
    if (side->changed || (side->continued && is_minority(run, absent)))
        return true;
    if (goes_on_with_half(run) && !node_set_empty(other->lacking))
        return false;
    return other->changed && !other_forced && is_minority(run, node_set_or(absent, other->rebuilt));
}

static struct node_set vacant_slots(struct run *run)
{
    const struct side *clone = side_named(run, SIDE_CLONE);
    struct node_set vacant = {0};
    EACH_NODE (node, clone->lacking)
        if (disk_stat(run->disk, side_node(clone, node, PATH_BUFFER), &(struct file_facts){0}))
            node_set_add(&vacant, node);
    return vacant;
}

void mix_nodes(struct run *run, struct node_set nodes, enum mixing way)
{
    static const char *const words[] = {"moving", "copying", "linking"};
    enum side_name named = run->side.name;
    trace(run, "give %s the nodes %#llx of %s, by %s", side_text(named),
          (unsigned long long)nodes.words[0], side_text(side_opposite(named)), words[way]);
    run->mixture = (struct mixture){
        .named = named,
        .nodes = nodes,
        .vacant = vacant_slots(run),
        .way = way,
        .under_mount = run->volume != NULL,
        .chosen = run->volume || node_set_empty(nodes) ? named : SIDE_NEITHER,
    };
    run->mixture.guarded[SIDE_ORIGINAL] = is_guarded(run, SIDE_ORIGINAL);
    run->mixture.guarded[SIDE_CLONE] = is_guarded(run, SIDE_CLONE);
    bring_in(run, side_opposite(named));
}

static unsigned count_touched(const struct run *run, const struct side *side)
{
    return node_set_count(run->mixture.touched[side->name]);
}

/* Where both sides hold the same tree, the mount counts as the one that it has written to more. */
void follow_mount(struct run *run)
{
    struct mixture *mixture = &run->mixture;
    bool ours = tree_is_in(run, &run->history), theirs = tree_is_in(run, &run->twin.history);
    if (!ours && !theirs)
        fail(run, "the tree is no state of either side");
    bool more_ours = count_touched(run, &run->side) >= count_touched(run, &run->twin.side);
    if (mixture->chosen == SIDE_NEITHER)
        mixture->chosen = ours && (!theirs || more_ours) ? run->side.name : run->twin.side.name;
    if (!(mixture->chosen == run->side.name ? ours : theirs))
        fail(run, "the mount %s %s, but shows %s",
             node_set_empty(mixture->nodes) ? "was given" : "has changed nodes of",
             side_text(mixture->chosen), side_text(side_opposite(mixture->chosen)));
    trace(run, "the mount shows %s", side_text(mixture->chosen));
    if (mixture->chosen != run->side.name)
        switch_sides(run);
}

static void empty_taken_nodes(struct run *run, enum side_name name, struct node_set lost[])
{
    const struct mixture *mixture = &run->mixture;
    enum side_name taker = side_opposite(name);
    if (name == mixture->chosen || node_set_empty(mixture->touched[name]))
        return;
    EACH_NODE (node, mixture->touched[name]) {
        trace(run, "node %u of %s was taken over, and is emptied", node, side_text(name));
        disk_remove(run->disk, side_node(side_named(run, name), node, PATH_BUFFER));
    }
    lost[name] = node_set_or(lost[name], mixture->touched[name]);
    /* What the other side wrote meanwhile is now only on those of its own nodes that it used. */
    struct node_set used = node_set_minus(mixture->touched[taker], mixture->touched[name]);
    lost[taker] = node_set_or(lost[taker], node_set_minus(run->budget.members, used));
}

/* The original may have rebuilt a node of its own where the clone's VOLUME had no entry. */
static void empty_vacancies(struct run *run)
{
    const struct mixture *mixture = &run->mixture;
    if (mixture->chosen != SIDE_ORIGINAL)
        return;
    EACH_NODE (node, mixture->vacant) {
        char path[PATH_MAX];
        struct file_facts facts;
        arrange(run, path_join(path, side_volume(side_named(run, SIDE_CLONE), PATH_BUFFER),
                               NODE_NAME(node)));
        if (disk_stat(run->disk, path, &facts) == 0 && facts.kind == KIND_FOLDER)
            disk_remove(run->disk, path);
    }
}

void put_nodes_back(struct run *run, struct node_set lost[SIDE_NEITHER])
{
    if (!node_set_empty(run->mixture.nodes))
        trace(run, "put the nodes back");
    bring_in(run, run->mixture.named);
    empty_taken_nodes(run, SIDE_ORIGINAL, lost);
    empty_taken_nodes(run, SIDE_CLONE, lost);
    empty_vacancies(run);
}

/* Whoever opens a lock is ready to create it. */
static bool changes_something(struct run *run, const struct disk_call *call)
{
    if (call->verb == DISK_CREATE)
        return disk_stat(run->disk, call->path, &(struct file_facts){0}) != 0;
    return call->verb > DISK_CREATE && call->verb != DISK_SYNC && call->verb != DISK_SYNC_FOLDER &&
           call->verb != DISK_CHOWN;
}

static void note_change(struct run *run, enum side_name owner, unsigned node, const char *path)
{
    struct mixture *mixture = &run->mixture;
    node_set_add(&mixture->touched[owner], node);
    if (!mixture->guarded[owner] || (owner == SIDE_CLONE && node_set_has(mixture->vacant, node)))
        return;
    if (mixture->chosen == side_opposite(owner))
        fail(run, "a mount of %s changes %s, in a node of %s", side_text(mixture->chosen), path,
             side_text(owner));
    mixture->chosen = owner;
}

/* A node that is moved away under a mount is still reached through the handles that are open. */
void guard_sides(struct run *run, const struct disk_call *call)
{
    const struct mixture *mixture = &run->mixture;
    bool changes = changes_something(run, call);
    if (!changes && call->verb != DISK_LOCK)
        return;
    enum side_name place = side_of_path(call->path);
    const struct side *side = side_named(run, place);
    unsigned node;
    bool on_node = side_node_of_path(side, call->path, &node) &&
                   path_within(call->path, side_bay(side, node, PATH_BUFFER));
    bool mixed = on_node && node_set_has(mixture->nodes, node);
    bool linked = mixture->way == MIX_BY_LINKING;
    if (place != mixture->named && !(mixed && (linked || mixture->under_mount)))
        fail(run, "%s is %s, though only %s was named", call->path, changes ? "changed" : "locked",
             side_text(mixture->named));
    if (changes && on_node)
        note_change(run, mixed && !linked ? side_opposite(place) : place, node, call->path);
}
