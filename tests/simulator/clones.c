/*
 * Workloads that clone a volume and use both sides. Between the uses, trials on branches mix the
 * nodes, mount the mixture and work on it. Each seed tells another story.
 */
#include "workloads.h"

#include "volume/health/health.h"
#include "volume/scrub/scrub.h"

#include <string.h>

#define TRIALS_AT_ONCE 3
/* The work on a mixture makes some fifty changing calls on each node. */
#define CALLS_BETWEEN_CUTS 60

/*
 * Each side writes other bytes, but the same `plot` makes the same steps. A write makes its file
 * longer, so that the size tells whether it was kept even where the bytes cannot be read.
 */
static void work(struct run *run, uint64_t plot)
{
    static const enum name names[] = {A, B, D};
    static const size_t lengths[] = {300, 25 * KIB, 70 * KIB};
    enum name name = names[mix(plot, 1) % COUNT_OF(names)];
    size_t length = lengths[mix(plot, 2) % COUNT_OF(lengths)];
    if (mix(plot, 9) % 4 == 0)
        unlink_file(run, name);
    else
        write_file(run, name, larger(size_of(run, name) + 1, length) - length, length);
}

static void end_mount(struct run *run, uint64_t plot)
{
    static void (*const endings[])(struct run *) = {unmount, unmount, kill_process, cut_power};
    endings[mix(plot, 3) % COUNT_OF(endings)](run);
}

/* A clone of a minority is only read, until it is forced. */
static void mount_side(struct run *run)
{
    mount(run);
    if (!run->writable && one_in(run, 2)) {
        unmount(run);
        try_mount(run, VOLUME_FORCE);
    }
    run->side.mounted |= run->writable;
}

/* One mount, with up to three commits. */
static void use_side(struct run *run, enum side_name name, uint64_t plot)
{
    turn_to(run, name);
    if (mix(plot, 4) % 6 == 0)
        interrupt_mount(run);
    mount_side(run);
    for (uint64_t left = mix(plot, 5) % 4; left > 0; left--) {
        if (!run->budget.overwhelmed)
            work(run, mix(plot, 10 + left));
        run->side.changed |= leave_mark(run);
    }
    if (mix(plot, 6) % 4 == 0)
        idle(run, 12 * SECOND);
    if (mix(plot, 7) % 4 == 0 && !run->budget.overwhelmed)
        work(run, mix(plot, 8));
    end_mount(run, plot);
}

/* The sides then differ in their rosters too. */
static void rebuild_node(struct run *run, enum side_name name)
{
    turn_to(run, name);
    mount_side(run);
    harm(run, HARM_DELETED);
    run->side.rebuilt = node_set_or(run->side.rebuilt, run->budget.harmed);
    mend(run, MEND_BY_REPAIR);
    run->side.changed |= leave_mark(run);
    unmount(run);
}

static struct node_set some_nodes(struct run *run, struct node_set among, uint64_t count)
{
    struct node_set nodes = {0};
    while (node_set_count(nodes) < smaller(count, node_set_count(among)))
        node_set_add(&nodes, pick_node(run, node_set_minus(among, nodes)));
    return nodes;
}

/* A minority is made the volume, and then the others return. */
static void force_side(struct run *run, enum side_name name)
{
    turn_to(run, name);
    mount_side(run);
    unmount(run);
    uint64_t away = smaller(run->disks / 2 + 1, run->disks - 1);
    overwhelm(run, some_nodes(run, run->budget.members, away), HARM_AWAY);
    run->forced = true;
    try_mount(run, VOLUME_FORCE);
    leave_mark(run);
    unmount(run);
    bring_back(run);
    mount(run);
    mend(run, MEND_BY_REPAIR);
    run->side.changed |= leave_mark(run);
    unmount(run);
}

static struct node_set nodes_of_both(const struct run *run)
{
    return node_set_minus(run->budget.members, side_named(run, SIDE_CLONE)->lacking);
}

/* Often a single one, and otherwise any number from none to all. */
static void mix_some_nodes(struct run *run)
{
    enum mixing way = (enum mixing)pick(run, MIX_BY_LINKING + 1);
    for (unsigned tries = 0; tries < MIX_BY_LINKING && !can_mix(run, way); tries++)
        way = (way + 1) % (MIX_BY_LINKING + 1);
    uint64_t count = one_in(run, 3) ? 1 : pick(run, run->disks + 1);
    mix_nodes(run, some_nodes(run, nodes_of_both(run), can_mix(run, way) ? count : 0), way);
}

static const char *some_name(struct run *run, char path[NODE_PATH_SIZE])
{
    unsigned node = pick_node(run, node_set_minus(run->budget.members, run->side.lacking));
    uint64_t choice = pick(run, 6);
    return choice < 2    ? side_node(&run->side, node, path)
           : choice == 2 ? side_entry(&run->side, node, path)
                         : side_volume(&run->side, path);
}

/* Any node stands for its VOLUME, once its label says where that is. */
static bool must_open(const struct run *run)
{
    return node_set_empty(run->mixture.nodes) && node_set_empty(run->side.lacking) &&
           (run->side.name == SIDE_ORIGINAL || run->side.mounted);
}

/* After a refusal the operator may settle for reading, or insist. */
static void mount_mixture(struct run *run)
{
    const char *path = some_name(run, PATH_BUFFER);
    struct problem problem = {0};
    trace(run, "mount %s", path);
    int error = open_volume(run, path, VOLUME_WRITE, &problem);
    if (error && must_open(run))
        fail(run, "cannot mount %s: %s", path, problem.cause);
    if (error) {
        bool forced = !node_set_empty(run->mixture.nodes) && one_in(run, 3);
        trace(run, "mount it %s, as %s", forced ? "by force" : "for reading", problem.cause);
        error = open_volume(run, path, forced ? VOLUME_FORCE : VOLUME_READ, &problem);
        run->twin.forced |= run->forced;
    }
    if (error && problem.cause[0] == '\0')
        fail(run, "the mount gives \"%s\" and no reason", strerror(-error));
    if (error) {
        trace(run, "the mount is refused: %s", problem.cause);
        return;
    }
    follow_mount(run);
    run->budget.overwhelmed =
        !run->writable || run->forced || !is_bearable(run, slots_without(run, run->side.name));
    check_recovered(run);
}

/* The node of a slot is out of reach if the other side's has taken its very place. */
static void check_not_healthy(struct run *run)
{
    const struct mixture *mixture = &run->mixture;
    struct volume_status status;
    if (mixture->way == MIX_BY_LINKING || !mixture->guarded[run->twin.side.name] ||
        node_set_empty(node_set_and(slots_without(run, run->side.name), nodes_of_both(run))) ||
        !succeeded(run, volume_status(run->volume, &status), "the status", NULL))
        return;
    if (status.state == VOLUME_HEALTHY)
        fail(run, "the volume is called healthy, with nodes of %s", side_text(run->twin.side.name));
    volume_status_clear(&status);
}

/* The operator gives up a node in whose bay the other side's disk stands. */
static void give_up_node(struct run *run)
{
    const struct mixture *mixture = &run->mixture;
    if (run->side.name != mixture->named || node_set_empty(mixture->nodes) ||
        mixture->way == MIX_BY_LINKING || run->side.plain_nodes > 0 ||
        !mixture->guarded[run->twin.side.name])
        return;
    run->budget.harmed = slots_without(run, run->side.name);
    if (one_in(run, 2))
        start_removing(run, pick_node(run, mixture->nodes));
    else
        start_replacing(run, pick_node(run, mixture->nodes));
}

static void work_on_mixture(struct run *run)
{
    if (one_in(run, 2))
        idle(run, 3 * SECOND);
    if (!run->budget.overwhelmed || one_in(run, 2))
        work(run, disk_random(run->disk));
    leave_mark(run);
    idle(run, 12 * SECOND);
    if (one_in(run, 2))
        try_repair(run);
    if (run->writable && one_in(run, 4) && step(run, "scrub"))
        volume_scrub(run->volume, &(struct scrub_options){.restart = true},
                     &(struct scrub_totals){0}, &(struct problem){0});
    check_not_healthy(run);
    if (one_in(run, 2))
        give_up_node(run);
    end_mount(run, disk_random(run->disk));
}

/* Under a mount, a node with a later epoch may pass for another writer's, which ends all writing.
 */
static void try_mixture(struct run *run)
{
    turn_to(run, any_side(run));
    bool under_mount = one_in(run, 3);
    if (under_mount)
        mount(run);
    mix_some_nodes(run);
    run->cut_one_in = CALLS_BETWEEN_CUTS * (uint64_t)run->disks;
    if (under_mount)
        run->budget.overwhelmed |= !node_set_empty(run->mixture.nodes);
    else
        mount_mixture(run);
    if (!node_set_empty(run->mixture.nodes)) {
        run->campaign->totals->mixtures++;
        run->campaign->totals->mixtures_written += run->volume && run->writable;
    }
    if (run->volume)
        work_on_mixture(run);
    run->cut_one_in = 0;
    check_sides(run);
}

static void try_mixtures(struct run *run)
{
    try_often(run, try_mixture, TRIALS_AT_ONCE);
}

static void begin_story(struct run *run, struct node_set nodes)
{
    work(run, disk_random(run->disk));
    if (one_in(run, 3)) {
        clone_volume(run, nodes);
        for (uint64_t left = 1 + pick(run, 2); left > 0; left--) {
            work(run, disk_random(run->disk));
            run->side.continued |= leave_mark(run);
        }
        end_mount(run, disk_random(run->disk));
    } else {
        unmount(run);
        clone_volume(run, nodes);
    }
    if (one_in(run, 3))
        try_mixtures(run);
}

/* The audit that follows deletes all files of the original, which must not reach the clone. */
static void end_story(struct run *run)
{
    try_mixtures(run);
    check_sides(run);
    turn_to(run, SIDE_ORIGINAL);
    mount(run);
}

static void use_sides(struct run *run, uint64_t mounts)
{
    while (mounts-- > 0) {
        enum side_name name = any_side(run);
        if (one_in(run, 8) && node_set_empty(side_named(run, name)->lacking))
            rebuild_node(run, name);
        else
            use_side(run, name, disk_random(run->disk));
    }
}

void clone_in_whole(struct run *run)
{
    begin_story(run, run->budget.members);
    use_sides(run, 1 + pick(run, 3));
    try_mixtures(run);
    use_sides(run, 1 + pick(run, 4));
    end_story(run);
}

/* Both sides reach the same epochs and the same numbers of commits. */
void clone_in_step(struct run *run)
{
    begin_story(run, run->budget.members);
    for (uint64_t left = 1 + pick(run, 3); left > 0; left--) {
        uint64_t plot = disk_random(run->disk);
        use_side(run, SIDE_ORIGINAL, plot);
        use_side(run, SIDE_CLONE, plot);
        if (left == 2)
            try_mixtures(run);
    }
    end_story(run);
}

void clone_in_part(struct run *run)
{
    uint64_t count = one_in(run, 2) ? run->disks - 1 : 1 + pick(run, run->disks - 1);
    begin_story(run, some_nodes(run, run->budget.members, count));
    use_sides(run, 1 + pick(run, 3));
    try_mixtures(run);
    use_sides(run, 1 + pick(run, 3));
    end_story(run);
}

void clone_and_force(struct run *run)
{
    begin_story(run, run->budget.members);
    use_sides(run, pick(run, 3));
    force_side(run, any_side(run));
    try_mixtures(run);
    if (one_in(run, 2))
        force_side(run, any_side(run));
    use_sides(run, pick(run, 3));
    end_story(run);
}
