/*
 * The commands that change a volume's shape. Each checks what it can beforehand, commits its
 * decision, and then helps the background work along until that is done.
 */
#include "base/text.h"
#include "catalog/layouts.h"
#include "volume/internal.h"

#include <string.h>

#define LONGEST_STANDSTILL (15 * SECOND)

/* A node that the last pass had to wait for, and that no healing brings back; or MAX_NODES. */
static unsigned find_obstacle(struct volume *volume)
{
    const struct reshaping *reshaping = &volume->reshaping;
    if (reshaping->in_pass || reshaping->moved || !reshaping->failed)
        return MAX_NODES;
    BLRC_EACH (slot, blrc_set_and(reshaping->awaited, volume->shape.nodes)) {
        struct node_report report;
        pool_report(volume->pool, slot, &report);
        if (report.state == NODE_MISSING || report.state == NODE_FOREIGN ||
            (report.state == NODE_BLANK && !volume->options.heal))
            return slot;
    }
    return MAX_NODES;
}

static int blame_node(struct volume *volume, unsigned slot, struct problem *problem)
{
    const char *path = pool_path(volume->pool);
    struct node_name name = volume_node_name(volume, slot);
    problem_set(problem, -EAGAIN,
                "the change is recorded, but its data must wait for %s, which is away",
                SHOWN(name.text));
    problem_advise(problem,
                   "The move goes on by itself once that node is back. If it is dead, either of "
                   "these finishes the move:\n  lrcfs replace %s %s DIR\n  lrcfs remove %s %s",
                   QUOTED(path), QUOTED(name.text), QUOTED(path), QUOTED(name.text));
    return -EAGAIN;
}

static int stuck(struct volume *volume, struct problem *problem)
{
    int error = volume_need_majority(volume, problem);
    if (error)
        return error;
    unsigned slot = find_obstacle(volume);
    if (slot < MAX_NODES)
        return blame_node(volume, slot, problem);
    problem_set(problem, -EAGAIN,
                "some data cannot be moved now: a node is away or full, or a file is damaged");
    problem_advise(problem,
                   "The move goes on by itself once that is put right. See: lrcfs status %s",
                   QUOTED(pool_path(volume->pool)));
    return -EAGAIN;
}

/* Stands in for the background thread. Called with `work`, which it lets go between its steps. */
static int see_through(struct volume *volume, const struct observer *observer,
                       struct repair_totals *totals, struct problem *problem)
{
    struct reshaping *reshaping = &volume->reshaping;
    uint64_t advances = reshaping->advances;
    uint64_t advanced_at = volume_now(volume);
    reshaping->totals = (struct repair_totals){.nodes = totals->nodes};
    reshaping->retry_at = 0;
    reshaping->awaited = (struct blrc_set){0};
    int error = reshape_to(volume, volume->base->coding, problem);
    if (!error)
        error = volume_commit(volume, problem);
    volume->queueing++;
    while (!error) {
        bool more = !volume_is_started(volume) && keeper_step(volume);
        more |= volume_work_step(volume, observer);
        if (advances != reshaping->advances || volume->healing.queue.count > 0)
            advanced_at = volume_now(volume);
        advances = reshaping->advances;
        if (!reshaping->due)
            break;
        if (!more && (volume_now(volume) - advanced_at > LONGEST_STANDSTILL ||
                      find_obstacle(volume) < MAX_NODES))
            error = stuck(volume, problem);
        volume_lock(volume);
        struct progress progress = volume->moving;
        volume_unlock(volume);
        progress.activity = "moving";
        pthread_mutex_unlock(&volume->work);
        bool hurry = more && volume->queueing == 1;
        if (!volume_rest(volume, volume_now(volume) + (hurry ? 0 : 20 * MILLISECOND), observer,
                         &progress) &&
            !error) {
            error = problem_set(problem, -EINTR, "stopped waiting before all data had moved");
            problem_advise(problem, "The move goes on whenever the volume is mounted or repaired.");
        }
        pthread_mutex_lock(&volume->work);
    }
    volume->queueing--;
    *totals = reshaping->totals;
    return error;
}

/* New nodes get the catalog and their vote, and what they still lack is rebuilt. */
static int finish(struct volume *volume, const struct observer *observer,
                  struct repair_totals *totals, struct problem *problem)
{
    int error = see_through(volume, observer, totals, problem);
    struct request request = {&(struct repair_options){.observer = *observer}, totals, false};
    return error ? error : volume_repair_now(volume, &request, problem);
}

static int begin(struct volume *volume, struct roster *roster, struct repair_totals *totals,
                 struct problem *problem)
{
    *totals = (struct repair_totals){0};
    *roster = (struct roster){0};
    volume_take_work(volume);
    volume_look_around(volume);
    while (reclaim_step(volume))
        continue;
    int error = volume_need_majority(volume, problem);
    if (!error && pool_roster(volume->pool, roster))
        error = problem_set(problem, -ENOMEM, "out of memory");
    return error;
}

static int end(struct volume *volume, struct roster *roster, int error)
{
    roster_clear(roster);
    pthread_mutex_unlock(&volume->work);
    return error;
}

/* Whether the data would fit, and survive a loss, with this code on the roster's active nodes. */
static int check_shape(struct volume *volume, const struct blrc_code *code,
                       const struct roster *roster, struct problem *problem)
{
    struct shape shape = shape_of(code, roster);
    struct placement placement;
    int error = shape_design(&shape, &placement, problem);
    if (!error)
        error = volume_commit(volume, problem); /* so that all data is counted */
    if (error)
        return error;
    pool_measure(volume->pool, 0);
    bool fits = false;
    uint64_t damaged = 0;
    volume_lock(volume);
    error = placement_check_room(volume, &shape, &fits);
    volume_unlock(volume);
    if (!error)
        error = volume_count_damaged(volume, 1, &damaged);
    if (error)
        return problem_set(problem, error, "cannot read the catalog: %s", strerror(-error));
    const char *path = pool_path(volume->pool);
    if (damaged > 0) {
        error = problem_set(problem, -EIO, "some files cannot be decoded now, and so cannot move");
        problem_advise(problem,
                       "Bring the missing nodes back, or delete the files named by: lrcfs scrub %s",
                       QUOTED(path));
    } else if (!fits) {
        error = problem_set(problem, -ENOSPC, "the data would not fit on the %u nodes",
                            blrc_set_count(shape.nodes));
        problem_advise(problem, "Delete some files, or first add a node: lrcfs add %s DIR",
                       QUOTED(path));
    }
    return error;
}

int volume_add(struct volume *volume, const struct new_node *nodes, unsigned count,
               const struct observer *observer, struct repair_totals *totals,
               struct problem *problem)
{
    struct roster roster;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = members_join(volume, nodes, count, MEMBER_ACTIVE, problem);
    if (!error) {
        totals->nodes = count;
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

static int refuse_during_replacement(struct volume *volume, const struct roster *roster,
                                     struct problem *problem)
{
    unsigned heir = blrc_set_next(members_in_role(roster, MEMBER_HEIR), 0);
    if (heir == MAX_NODES)
        return 0;
    const char *path = pool_path(volume->pool);
    problem_set(problem, -EBUSY, "a node is still being replaced");
    problem_advise(problem, "To finish that: lrcfs repair %s\nTo give it up: lrcfs remove %s %s",
                   QUOTED(path), QUOTED(path), QUOTED(volume_node_name(volume, heir).text));
    return -EBUSY;
}

int volume_remove(struct volume *volume, const char *node, const struct observer *observer,
                  struct repair_totals *totals, struct problem *problem)
{
    struct roster roster;
    unsigned slot = 0;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    enum member_role role = roster.members[slot].role;
    if (!error && role != MEMBER_HEIR)
        error = refuse_during_replacement(volume, &roster, problem);
    roster.members[slot].role = MEMBER_LEAVING;
    if (!error && role == MEMBER_ACTIVE)
        error = check_shape(volume, volume->base->coding->code, &roster, problem);
    if (!error && role != MEMBER_LEAVING)
        error = members_change(volume, &roster, problem);
    if (!error) {
        volume->reshaping.due = true;
        totals->nodes = 1;
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

int volume_recode(struct volume *volume, const char *code_name, const struct blrc_code *code,
                  const struct observer *observer, struct repair_totals *totals,
                  struct problem *problem)
{
    struct roster roster;
    const struct coding *coding = NULL;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = volume_check_code(code, problem);
    if (!error)
        error = check_shape(volume, code, &roster, problem);
    if (!error) {
        volume_lock(volume);
        error = catalog_provide_coding(volume->catalog, code_name, code, &coding);
        change_count(volume);
        volume_unlock(volume);
        if (error)
            problem_set(problem, error, "cannot update the catalog: %s", strerror(-error));
    }
    if (!error)
        error = reshape_to(volume, coding, problem);
    if (!error)
        error = finish(volume, observer, totals, problem);
    return end(volume, &roster, error);
}

int volume_replace(struct volume *volume, const char *node, const char *path,
                   const struct observer *observer, struct repair_totals *totals,
                   struct problem *problem)
{
    struct roster roster;
    unsigned slot = 0;
    int error = begin(volume, &roster, totals, problem);
    if (!error)
        error = members_find(volume, node, &slot, problem);
    bool works = blrc_set_has(pool_readable(volume->pool), slot);
    if (!error && works)
        error = refuse_during_replacement(volume, &roster, problem);
    if (!error)
        error = works ? heir_appoint(volume, slot, path, problem)
                      : members_renew(volume, slot, path, problem);
    if (!error) {
        totals->nodes = 1;
        pool_measure(volume->pool, 0);
        error = finish(volume, observer, totals, problem);
    }
    return end(volume, &roster, error);
}

int volume_repair(struct volume *volume, const struct repair_options *options,
                  struct repair_totals *totals, struct problem *problem)
{
    struct request request = {.options = options, .totals = totals};
    *totals = (struct repair_totals){0};
    volume_take_work(volume);
    volume_look_around(volume);
    int error = options->dry_run ? volume_forecast(volume, &request, problem)
                                 : volume_repair_now(volume, &request, problem);
    /* A move that was interrupted is finished too. One that is stuck shows in the status. */
    struct repair_totals moved = {0};
    if (!error && !options->dry_run && reshape_step(volume, &options->observer))
        error = finish(volume, &options->observer, &moved, problem);
    pthread_mutex_unlock(&volume->work);
    return error == -EAGAIN ? 0 : error;
}
