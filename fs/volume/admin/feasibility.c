/* Refuses a change of shape that could not finish, or that would fill the volume. */
#include "base/text.h"
#include "volume/admin/internal.h"

#include <placement.h>
#include <string.h>

static int unreadable(int error, struct problem *problem)
{
    return problem_set(problem, error, "cannot tell whether the data would fit: %s",
                       strerror(-error));
}

/* All data must be counted, and all space measured just now. */
static int take_estimate(struct volume *volume, const struct prospect *prospect,
                         struct estimate *estimate, struct problem *problem)
{
    /* A volume that cannot commit may need this very change, so a failure is no reason to stop. */
    commit_now(volume, NULL);
    pool_measure(volume->pool, 0);
    int error = estimate_prospect(volume, prospect, estimate);
    return error ? unreadable(error, problem) : 0;
}

/* Beside the data, one object must be able to move, and the users to write another. */
static uint64_t room_needed(const struct estimate *estimate)
{
    return estimate->data + 2 * estimate->step;
}

/* A volume that is full anyway may still change, if that does not make it fuller. */
static bool would_fill(const struct estimate *estimate)
{
    return estimate->after < room_needed(estimate) && estimate_shrinks(estimate);
}

static void describe_shortage(const struct shape *shape, const struct estimate *estimate,
                              uint64_t capacity, struct problem *problem)
{
    problem_set(problem, 0,
                "the data would not fit on the %u nodes: it needs %s with room to work in, and "
                "they would hold %s, where the volume now holds %s",
                node_set_count(shape->nodes), BYTES(room_needed(estimate)), BYTES(capacity),
                BYTES(estimate->before));
}

/* What a disk must have free to take this many bytes of shards, in round figures. */
static uint64_t disk_for(uint64_t shard_bytes)
{
    return divide_up(shard_bytes + shard_bytes / 64 + NODE_RESERVE + MIB, MIB) * MIB;
}

static int refuse_small_disk(const struct prospect *prospect, const struct estimate *estimate,
                             unsigned slot, uint64_t shard_bytes, struct problem *problem)
{
    problem_set(problem, 0,
                "%s is too small: it has room for %s of shards, and its share of the volume's %s "
                "would not fit",
                SHOWN(prospect->roster->members[slot].path), BYTES(estimate->room[slot]),
                BYTES(estimate->data));
    problem_advise(problem,
                   "Nothing was changed. Give a disk with at least %s free, or first delete files.",
                   BYTES(disk_for(shard_bytes)));
    return -ENOSPC;
}

static int check_newcomers(const struct prospect *prospect, const struct estimate *estimate,
                           struct problem *problem)
{
    if (!would_fill(estimate))
        return 0;
    struct shape shape = shape_of(prospect->code, prospect->roster);
    struct node_set newcomers = node_set_and(prospect->newcomers, shape.nodes);
    unsigned smallest = node_set_next(newcomers, 0);
    EACH_NODE (slot, newcomers)
        smallest = estimate->room[slot] < estimate->room[smallest] ? slot : smallest;
    unsigned data_columns =
        shape.survives > 0 ? shape_width(&shape) - shape.survives : blrc_code_dimension(shape.code);
    uint64_t rows = divide_up(room_needed(estimate), BLOCK_BYTES * larger(data_columns, 1));
    return refuse_small_disk(prospect, estimate, smallest, rows * CELL_BYTES * shape.most, problem);
}

int check_addition(struct volume *volume, const struct prospect *prospect, struct problem *problem)
{
    struct shape shape = shape_of(prospect->code, prospect->roster);
    if (node_set_empty(node_set_and(prospect->newcomers, shape.nodes)))
        return 0;
    struct placement placement;
    struct estimate estimate;
    int error = shape_design(volume->pool, &shape, &placement, problem);
    if (!error)
        error = take_estimate(volume, prospect, &estimate, problem);
    return error ? error : check_newcomers(prospect, &estimate, problem);
}

struct prospect prospect_of_replacement(const struct prospect *prospect, unsigned replaced,
                                        struct roster *afterwards)
{
    unsigned slot = node_set_next(prospect->newcomers, 0);
    *afterwards = *prospect->roster;
    afterwards->members[replaced].role = MEMBER_LEAVING;
    afterwards->members[slot].role = prospect->roster->members[replaced].role;
    return (struct prospect){prospect->code, afterwards, prospect->newcomers};
}

int check_replacement(struct volume *volume, const struct prospect *prospect, unsigned replaced,
                      struct problem *problem)
{
    unsigned slot = node_set_next(prospect->newcomers, 0);
    struct roster afterwards;
    struct prospect outcome = prospect_of_replacement(prospect, replaced, &afterwards);
    if (afterwards.members[slot].role != MEMBER_ACTIVE)
        return 0;
    struct estimate estimate;
    int error = take_estimate(volume, &outcome, &estimate, problem);
    if (!error)
        error = check_newcomers(&outcome, &estimate, problem);
    if (error)
        return error;
    /* The old directory is not emptied, which matters if the two share a disk. */
    estimate.room[slot] = smaller(estimate.room[slot], estimate.free[slot]);
    if (estimate.room[slot] < estimate.used[replaced])
        error = refuse_small_disk(&outcome, &estimate, slot, estimate.used[replaced], problem);
    return error;
}

static int check_room(struct volume *volume, const struct shape *shape,
                      const struct estimate *estimate, struct problem *problem)
{
    if (estimate->at_worst >= estimate->data + estimate->step && !would_fill(estimate))
        return 0;
    describe_shortage(shape, estimate, estimate->at_worst, problem);
    problem_advise(problem,
                   "Nothing was changed. Delete at least %s of files, or first add a node:\n"
                   "  lrcfs add %s DIR",
                   BYTES(room_needed(estimate) - estimate->at_worst),
                   QUOTED(pool_path(volume->pool)));
    return -ENOSPC;
}

/* A few damaged files wait behind. If none of a node's shards can be had, all would. */
static int check_sources(struct volume *volume, struct node_set nodes, struct problem *problem)
{
    EACH_NODE (slot, node_set_minus(nodes, pool_readable(volume->pool))) {
        bool beyond;
        int error = node_is_beyond_repair(volume, slot, &beyond);
        if (error)
            return unreadable(error, problem);
        if (!beyond)
            continue;
        problem_set(problem, 0,
                    "too many nodes are lost to compute the shards of %s, so they cannot move",
                    SHOWN(volume_node(volume, slot).name));
        advise_on_damaged_files(volume, problem);
        return -EIO;
    }
    return 0;
}

/* Refuses if one of the `takers` is away, and is not about to be rebuilt. */
static int check_takers(struct volume *volume, struct node_set takers, struct problem *problem)
{
    EACH_NODE (slot, node_set_minus(takers, volume_online(volume))) {
        struct node_report report = volume_node(volume, slot);
        if (report.state != NODE_MISSING && report.state != NODE_FOREIGN)
            continue;
        problem_set(problem, 0, "the data would have to move to %s, which is away: %s",
                    SHOWN(report.name), report.problem.cause);
        advise_other_disk(volume, slot, "Nothing was changed. First bring that node back.",
                          problem);
        return -ENODEV;
    }
    return 0;
}

/* Whether the data would fit, and survive a loss. Gives the layout that it would then have. */
static int check_shape(struct volume *volume, const struct prospect *prospect, struct shape *shape,
                       struct placement *placement, uint64_t *data, struct problem *problem)
{
    struct estimate estimate;
    *shape = shape_of(prospect->code, prospect->roster);
    int error = shape_design(volume->pool, shape, placement, problem);
    if (!error)
        error = take_estimate(volume, prospect, &estimate, problem);
    if (error)
        return error;
    *data = estimate.data;
    return check_room(volume, shape, &estimate, problem);
}

int check_removal(struct volume *volume, const struct prospect *prospect, unsigned removed,
                  struct problem *problem)
{
    struct shape shape;
    struct placement placement;
    uint64_t data;
    struct node_set takers = {0}, node = {0};
    node_set_add(&node, removed);
    int error = check_shape(volume, prospect, &shape, &placement, &data, problem);
    if (!error)
        error = check_sources(volume, node, problem);
    /*
     * With more nodes than points, those that are away can be avoided. And of two dead nodes, each
     * of which is in the other's way, one must be let go first.
     */
    if (error || data == 0 || !node_set_has(volume_online(volume), removed))
        return error;
    if (shape.survives >= node_set_count(node_set_and(shape.nodes, volume_online(volume))))
        return check_takers(volume, shape.nodes, problem);
    if (shape.least == 0)
        return 0;
    const uint8_t *old = volume->layouts->base->node_of_column;
    placement = shape_adapt(&shape, old, placement.node_of_column, (double[MAX_NODES]){0});
    for (unsigned point = 0; point < blrc_code_length(shape.code); point++)
        if (placement.node_of_column[point] != old[point])
            node_set_add(&takers, placement.node_of_column[point]);
    return check_takers(volume, takers, problem);
}

int check_recoding(struct volume *volume, const struct prospect *prospect, struct problem *problem)
{
    struct shape shape;
    struct placement placement;
    uint64_t data;
    int error = check_shape(volume, prospect, &shape, &placement, &data, problem);
    if (!error)
        error = check_sources(volume, roster_members(prospect->roster), problem);
    /* An array code goes round the nodes that are away, as long as enough are left. */
    struct node_set online = volume_online(volume);
    if (!error && shape.survives >= node_set_count(node_set_and(shape.nodes, online)))
        return data > 0 ? check_takers(volume, shape.nodes, problem) : 0;
    if (error || data == 0 || shape.least == 0)
        return error;

    /* The mover makes no copy that could not bear one more loss. */
    struct blrc_set absent = {0};
    for (unsigned point = 0; point < blrc_code_length(shape.code); point++)
        if (!node_set_has(online, placement.node_of_column[point]))
            blrc_set_add(&absent, point);
    return blrc_placement_margin(shape.code, placement.node_of_column, absent, 1) < 1
               ? check_takers(volume, shape.nodes, problem)
               : 0;
}
