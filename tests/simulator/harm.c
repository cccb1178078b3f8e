/* What can happen to whole nodes, and how much of it the volume has to bear. */
#include "run.h"

#include "base/paths.h"
#include "node/space.h"

#include <inttypes.h>
#include <stdio.h>

static bool is_plain(const struct run *run, unsigned node)
{
    return side_is_plain(&run->side, node);
}

bool node_of_path(const struct run *run, const char *path, unsigned *node)
{
    return side_node_of_path(&run->side, path, node) && *node < run->disks;
}

static uint64_t disk_size(const struct run *run, unsigned node)
{
    enum disk_sizes sizes = run->campaign->shape->sizes;
    if (sizes == SIZES_TIGHT && node % 3 == 1)
        return NODE_RESERVE + (720 + 16 * node) * KIB;
    if (sizes == SIZES_EQUAL)
        return DISK_CAPACITY;
    /* Objects that lack a newcomer are narrow only if it is among the largest. */
    return node < run->campaign->shape->nodes ? (12 + 5 * (node * 3 % 4)) * MIB
                                              : (20 + node) * 2 * MIB;
}

unsigned add_disk(struct run *run)
{
    unsigned node = run->disks++;
    if (!is_plain(run, node))
        arrange(run, disk_mount(run->disk, BAY_PATH(run, node), disk_size(run, node)));
    return node;
}

static struct node_set with(struct node_set nodes, unsigned node)
{
    node_set_add(&nodes, node);
    return nodes;
}

bool is_survivable(const struct run *run, struct node_set nodes)
{
    return run->budget.by_rank ? blrc_decodable(run->code, node_set_numbers(nodes))
                               : node_set_count(nodes) <= run->budget.survives;
}

bool is_minority(const struct run *run, struct node_set nodes)
{
    return 2 * node_set_count(nodes) < run->budget.fewest_members;
}

bool is_bearable(const struct run *run, struct node_set nodes)
{
    return is_survivable(run, nodes) && is_minority(run, nodes);
}

bool goes_on_with_half(const struct run *run)
{
    return run->campaign->shape->features & FEATURE_HALF;
}

/* By how many the unharmed nodes outnumber the harmed ones that may still have a vote. */
static int lead_of_the_unharmed(const struct run *run, struct node_set harmed,
                                struct node_set missed)
{
    /* Votes are suspended only as far as the losses that any nodes may suffer call for. */
    unsigned count = node_set_count(harmed);
    unsigned voting = count > run->budget.survives ? count : count - node_set_count(missed);
    return (int)run->budget.fewest_members - (int)count - (int)voting;
}

bool must_mount(const struct run *run)
{
    return lead_of_the_unharmed(run, run->budget.harmed, run->budget.missed) > 0;
}

void note_missed(struct run *run)
{
    struct budget *budget = &run->budget;
    if (goes_on_with_half(run) && run->writable && !is_excused(run) && faults_met(run) == 0)
        budget->missed = node_set_or(budget->missed, node_set_or(budget->away, budget->unmounted));
}

bool may_harm(const struct run *run, unsigned node)
{
    struct node_set harmed = with(run->budget.harmed, node), missed = run->budget.missed;
    node_set_remove(&missed, node);
    bool half_will_do = goes_on_with_half(run) && run->volume && run->writable;
    return !is_excused(run) && !run->budget.unknown && is_survivable(run, harmed) &&
           lead_of_the_unharmed(run, harmed, missed) >= (half_will_do ? 0 : 1);
}

static int refuse_entry(void *argument, const char *name, enum file_kind kind)
{
    (void)kind;
    fail(argument, "%s was written to the mount point of a disk that is not mounted", name);
}

static void restore(struct run *run, unsigned node, bool whole)
{
    const char *path = NODE_PATH(run, node);
    if (whole)
        disk_remove(run->disk, path); /* it may be gone already */
    if (run->backup && !disk_stat(run->backup, path, &(struct file_facts){0}))
        arrange(run, disk_copy_tree(run->backup, path, run->disk, path));
}

static const char *filesystem_path(const struct run *run, unsigned node, char path[NODE_PATH_SIZE])
{
    return is_plain(run, node) ? side_volume(&run->side, path) : side_bay(&run->side, node, path);
}

static uint64_t used_on(struct run *run, unsigned node)
{
    return disk_used(run->disk, filesystem_path(run, node, PATH_BUFFER));
}

void fill_disk(struct run *run, unsigned node, uint64_t left)
{
    char path[NODE_PATH_SIZE];
    uint64_t capacity = run->budget.capacity[node] = used_on(run, node) + left;
    arrange(run, disk_set_capacity(run->disk, filesystem_path(run, node, path), capacity));
    node_set_add(&run->budget.full, node);
}

/* A real filesystem hands out no space whose release a power cut could still undo. */
void cut_disks(struct run *run, enum disk_cut cut)
{
    const struct budget *budget = &run->budget;
    struct node_set full = node_set_minus(budget->full, budget->unmounted);
    uint64_t before[MAX_NODES];
    EACH_NODE (node, full)
        before[node] = used_on(run, node);
    disk_power_cut(run->disk, cut);
    EACH_NODE (node, full)
        if (used_on(run, node) > before[node])
            fill_disk(run, node, budget->capacity[node] - before[node]);
}

static const char *shelf_path(unsigned node, char path[NODE_PATH_SIZE])
{
    snprintf(path, NODE_PATH_SIZE, "/shelves/%02u", node);
    return path;
}

static void discard_disk(struct run *run, const char *bay)
{
    char path[NODE_PATH_SIZE];
    snprintf(path, sizeof path, "/scrap/%016" PRIx64, disk_random(run->disk));
    arrange(run, disk_move_mount(run->disk, bay, path));
}

/* The stranger may even have an empty folder where the node was. */
static void supplant(struct run *run, unsigned node)
{
    const char *bay = BAY_PATH(run, node);
    char photo[PATH_MAX];
    node_set_add(&run->budget.unmounted, node);
    node_set_add(&run->budget.supplanted, node);
    arrange(run, disk_move_mount(run->disk, bay, shelf_path(node, PATH_BUFFER)));
    arrange(run, disk_mount(run->disk, bay, DISK_CAPACITY));
    arrange(run, path_join(photo, bay, "photo"));
    arrange(run, disk_write(run->disk, photo, 0, NULL, DISK_PAGE));
    if (one_in(run, 2))
        arrange(run, disk_make_folder(run->disk, NODE_PATH(run, node)));
}

/* Plain directories share one filesystem, and may have been deleted. */
static enum harm what_fits(struct run *run, unsigned node, enum harm harm)
{
    if (!is_plain(run, node))
        return harm;
    if (disk_stat(run->disk, NODE_PATH(run, node), &(struct file_facts){0}))
        return HARM_DELETED;
    if (harm == HARM_UNMOUNTED || harm == HARM_SUPPLANTED || harm == HARM_FULL)
        return HARM_AWAY;
    return harm == HARM_NEW_DISK ? HARM_DELETED : harm;
}

void inflict(struct run *run, unsigned node, enum harm harm)
{
    static const char *const words[] = {
        [HARM_AWAY] = "goes away",
        [HARM_UNMOUNTED] = "is unmounted",
        [HARM_SUPPLANTED] = "is supplanted",
        [HARM_DELETED] = "is deleted",
        [HARM_NEW_DISK] = "gets a new disk",
        [HARM_RESTORED] = "is restored",
        [HARM_PARTLY_RESTORED] = "is partly restored",
        [HARM_CORRUPTED] = "is corrupted",
        [HARM_READ_ONLY] = "turns read-only",
        [HARM_FULL] = "fills up",
    };
    static const int reasons[] = {-EIO, -ENOTCONN, -ESTALE};
    struct budget *budget = &run->budget;
    if (node_set_has(node_set_or(budget->away, budget->unmounted), node))
        return;
    if (node_set_has(budget->unwritable, node) && harm != HARM_CORRUPTED)
        return;
    harm = what_fits(run, node, harm);
    trace(run, "node %u %s", node, words[harm]);
    node_set_add(&budget->harmed, node);
    node_set_remove(&budget->missed, node);
    const char *path = BAY_PATH(run, node);
    switch (harm) {
    case HARM_AWAY:
        node_set_add(&budget->away, node);
        arrange(run, disk_set_unreachable(run->disk, path, reasons[pick(run, COUNT_OF(reasons))]));
        break;
    case HARM_UNMOUNTED:
        node_set_add(&budget->unmounted, node);
        arrange(run, disk_set_mounted(run->disk, path, false));
        break;
    case HARM_SUPPLANTED:
        supplant(run, node);
        break;
    case HARM_NEW_DISK:
        node_set_remove(&budget->full, node);
        discard_disk(run, path);
        arrange(run, disk_mount(run->disk, path, disk_size(run, node)));
        break;
    case HARM_DELETED:
        disk_remove(run->disk, NODE_PATH(run, node)); /* it may be gone already */
        break;
    case HARM_RESTORED:
    case HARM_PARTLY_RESTORED:
        budget->hidden = true;
        node_set_add(&budget->restored, node);
        restore(run, node, harm == HARM_RESTORED);
        break;
    case HARM_CORRUPTED:
        budget->hidden = true;
        corrupt_node(run, node);
        break;
    case HARM_READ_ONLY:
        node_set_add(&budget->unwritable, node);
        arrange(run, disk_set_unwritable(run->disk, path, one_in(run, 2) ? -EROFS : -EIO));
        break;
    default:
        fill_disk(run, node, pick(run, 3) * DISK_PAGE);
    }
}

void harm(struct run *run, enum harm harm)
{
    struct node_set candidates = {0};
    EACH_NODE (node, run->budget.members)
        if (may_harm(run, node))
            node_set_add(&candidates, node);
    if (node_set_empty(candidates) || !step(run, "harm"))
        return;
    struct node_set full = run->budget.full;
    inflict(run, pick_node(run, candidates), harm);
    /* The volume learns at its next probe that a full disk has been taken out. */
    if (!node_set_equal(node_set_and(full, run->budget.full), full))
        idle(run, SECOND);
}

bool lose_nodes(struct run *run, bool keep_majority)
{
    if (is_excused(run) || run->budget.unknown)
        return false;
    uint64_t wanted = one_in(run, 2) ? MAX_NODES : 1 + pick(run, run->budget.survives);
    uint64_t lost = 0;
    for (struct node_set rest = run->budget.members; !node_set_empty(rest) && lost < wanted;) {
        unsigned node = pick_node(run, rest);
        node_set_remove(&rest, node);
        struct node_set harmed = with(run->budget.harmed, node);
        if (!is_survivable(run, harmed) || (keep_majority && !is_minority(run, harmed)))
            continue;
        inflict(run, node, (enum harm)pick(run, HARM_CORRUPTED + 1));
        lost++;
    }
    return lost > 0;
}

void overwhelm(struct run *run, struct node_set nodes, enum harm harm)
{
    if (!step(run, "too many nodes go away"))
        return;
    run->trap.call = 0;
    run->budget.overwhelmed = true;
    EACH_NODE (node, nodes)
        inflict(run, node, harm);
}

void fill_disks(struct run *run, uint64_t left)
{
    if (!step(run, "the disks fill up"))
        return;
    EACH_NODE (node, run->budget.members)
        fill_disk(run, node, is_plain(run, node) ? left * run->disks : left);
}

/* The large disks of a tight shape are enough for all data only while they are all there. */
bool may_lack_room(const struct run *run)
{
    const struct budget *budget = &run->budget;
    return !node_set_empty(budget->full) || (run->campaign->shape->sizes == SIZES_TIGHT &&
                                             (budget->reshaped || !node_set_empty(budget->harmed)));
}

void back_up(struct run *run)
{
    struct budget *budget = &run->budget;
    if (!node_set_empty(node_set_or(budget->away, budget->unmounted)) || !step(run, "back up"))
        return;
    if (run->backup)
        disk_free(run->backup);
    run->backup = disk_copy(run->disk);
}

void bring_back(struct run *run)
{
    struct budget *budget = &run->budget;
    trace(run, "all nodes work again");
    EACH_NODE (node, budget->supplanted) {
        discard_disk(run, BAY_PATH(run, node));
        arrange(run,
                disk_move_mount(run->disk, shelf_path(node, PATH_BUFFER), BAY_PATH(run, node)));
    }
    EACH_NODE (node, node_set_minus(budget->unmounted, budget->supplanted)) {
        /* Promise 7. */
        arrange(run, disk_list(run->disk, BAY_PATH(run, node), refuse_entry, run));
        arrange(run, disk_set_mounted(run->disk, BAY_PATH(run, node), true));
    }
    EACH_NODE (node, budget->away)
        arrange(run, disk_set_unreachable(run->disk, BAY_PATH(run, node), 0));
    EACH_NODE (node, budget->unwritable)
        arrange(run, disk_set_unwritable(run->disk, BAY_PATH(run, node), 0));
    EACH_NODE (node, budget->full)
        arrange(run, disk_set_capacity(run->disk, filesystem_path(run, node, PATH_BUFFER),
                                       disk_size(run, node)));
    budget->away = budget->unmounted = budget->supplanted = (struct node_set){0};
    budget->unwritable = budget->full = (struct node_set){0};
    if (budget->overwhelmed)
        idle(run, SECOND);
    budget->overwhelmed = false;
}
