/*
 * Making up for lost nodes unasked: a blank or old one is rebuilt in place, and a spare takes over
 * from one that stays away. Where that is due and cannot be done, an alert says why.
 */
#include "base/text.h"
#include "volume/members/members.h"

#include <stdio.h>
#include <string.h>

#define RETRY_AFTER_FAILURE (30 * SECOND)
#define RETRY_SOON SECOND

/* While none of a node's shards can be computed, its old disk is the only hope: keep its place. */
static int check_gain(struct volume *volume, unsigned slot, struct problem *problem)
{
    bool hopeless;
    int error = node_is_beyond_repair(volume, slot, &hopeless);
    if (error)
        return problem_set(problem, error, "cannot read the catalog: %s", strerror(-error));
    if (!hopeless)
        return 0;
    problem_set(problem, 0, "too many nodes are lost to compute any of its shards");
    problem_advise(problem, WAITS_FOR_DAMAGED_FILES);
    return -EAGAIN;
}

/* -EAGAIN stands for what took only a look, and so is looked at again soon. */
static void put_off(struct volume *volume, enum alert_kind kind, unsigned slot, uint64_t started,
                    int error, struct problem *problem)
{
    char consequence[256];
    struct node_report node = volume_node(volume, slot);
    if (kind == ALERT_SPARE)
        snprintf(consequence, sizeof consequence, "no spare takes over from %s", SHOWN(node.name));
    else
        snprintf(consequence, sizeof consequence, "%s is not rebuilt in place", SHOWN(node.name));
    problem_introduce(problem, consequence);
    volume_alert(volume, kind, slot, problem);
    uint64_t *at =
        kind == ALERT_SPARE ? volume->lost_nodes->spare_at : volume->lost_nodes->rebuild_at;
    at[slot] = error == -EAGAIN ? started + RETRY_SOON + 20 * (volume_now(volume) - started)
                                : volume_now(volume) + RETRY_AFTER_FAILURE;
}

/* Rebuilding in place */

/* On a roster of its own, as the caller's may have had a change that was not committed. */
static int renew(struct volume *volume, unsigned slot, struct problem *problem)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    if (error)
        return problem_set(problem, error, "out of memory");
    error = members_renew(volume, &roster, slot, problem);
    roster_clear(&roster);
    return error;
}

static int rebuild_in_place(struct volume *volume, unsigned slot, struct problem *problem)
{
    struct node_report report = volume_node(volume, slot);
    if (report.state == NODE_BLANK) {
        int error = check_gain(volume, slot, problem);
        if (error)
            return error;
    } else if (members_may_have_diverged(volume, slot)) {
        bool diverged = node_set_has(store_diverged(volume->store), slot);
        problem_set(problem, 0, "%s %s", SHOWN(report.path),
                    diverged ? "holds another history of this volume"
                             : "has a catalog that cannot be read, and may hold another history");
        advise_other_disk(volume, slot, "Empty that directory if nothing in it is needed.",
                          problem);
        return -EBUSY;
    }
    int error = renew(volume, slot, problem);
    if (error) {
        struct problem reason = *problem;
        advise_other_disk(volume, slot, reason.advice[0] ? reason.advice : "Check its disk.",
                          problem);
        return error == -EAGAIN ? -EIO : error;
    }
    environment_log(volume->environment, LOG_NOTICE, "rebuilding %s in place", SHOWN(report.name));
    return 0;
}

static bool is_rebuildable(struct volume *volume, const struct roster *roster, unsigned slot)
{
    enum member_role role = roster->members[slot].role;
    if (role == MEMBER_NONE || role == MEMBER_LEAVING ||
        node_set_has(pool_online(volume->pool), slot))
        return false;
    struct node_report report = volume_node(volume, slot);
    return report.state == NODE_BLANK || report.state == NODE_OLD;
}

unsigned lost_nodes_rebuild(struct volume *volume, const struct roster *roster)
{
    unsigned rebuilt = 0;
    struct node_set members = roster_members(roster);
    EACH_NODE (slot, members) {
        uint64_t started = volume_now(volume);
        if (started < volume->lost_nodes->rebuild_at[slot] ||
            !is_rebuildable(volume, roster, slot) || !pool_stable(volume->pool, slot))
            continue;
        struct problem problem;
        int error = rebuild_in_place(volume, slot, &problem);
        if (error)
            put_off(volume, ALERT_REBUILD, slot, started, error, &problem);
        rebuilt += !error;
    }
    return rebuilt;
}

/* Spares */

static bool awaits_spare(struct volume *volume, const struct roster *roster, unsigned slot)
{
    if (roster->members[slot].role != MEMBER_ACTIVE || node_set_has(volume_online(volume), slot) ||
        node_set_empty(members_in_role(roster, MEMBER_SPARE)))
        return false;
    struct node_report report = volume_node(volume, slot);
    uint64_t delay = volume->options.spare_delay;
    return volume_now(volume) - report.since >= (delay ? delay : DEFAULT_SPARE_DELAY);
}

static int check_spare(struct volume *volume, struct roster *roster, unsigned spare, unsigned lost,
                       struct problem *problem)
{
    struct node_report report = volume_node(volume, spare);
    if (!node_set_has(volume_online(volume), spare))
        return problem_set(problem, -EAGAIN, "the spare %s is not there either%s%s",
                           SHOWN(report.name), report.problem.cause[0] ? ": " : "",
                           report.problem.cause);
    struct estimate estimate;
    roster->members[spare].role = MEMBER_ACTIVE;
    roster->members[lost].role = MEMBER_LEAVING;
    struct prospect prospect = {volume->layouts->base->coding->code, .roster = roster};
    int error = estimate_prospect(volume, &prospect, &estimate);
    roster->members[spare].role = MEMBER_SPARE;
    roster->members[lost].role = MEMBER_ACTIVE;
    if (error)
        return problem_set(problem, error, "cannot read the catalog: %s", strerror(-error));
    if (estimate.after < estimate.data && estimate_shrinks(&estimate))
        return problem_set(problem, -EAGAIN, "the disk of the spare %s is too small for its shards",
                           SHOWN(report.name));
    return 0;
}

/* One in the same domain is best, as the placements then fit it as they are. */
static int choose_spare(struct volume *volume, struct roster *roster, unsigned lost,
                        unsigned *chosen, struct problem *problem)
{
    struct node_set spares = members_in_role(roster, MEMBER_SPARE);
    int error = 0;
    *chosen = MAX_NODES;
    EACH_NODE (slot, spares) {
        bool kin = strcmp(roster->members[slot].domain, roster->members[lost].domain) == 0;
        if (*chosen < MAX_NODES && !kin)
            continue;
        error = check_spare(volume, roster, slot, lost, problem);
        if (!error)
            *chosen = slot;
        if (!error && kin)
            break;
    }
    if (*chosen < MAX_NODES)
        return 0;
    advise_other_disk(volume, lost, "Bring the node back, or a spare with enough room.", problem);
    return error;
}

static int check_no_replacement(struct volume *volume, const struct roster *roster,
                                struct problem *problem)
{
    unsigned replacement = node_set_next(members_in_role(roster, MEMBER_REPLACEMENT), 0);
    if (replacement == MAX_NODES)
        return 0;
    problem_set(problem, 0, "a node is still being replaced");
    advise_other_disk(volume, replacement, "Wait for the end of that.", problem);
    return -EAGAIN;
}

static int take_over(struct volume *volume, struct roster *roster, unsigned spare, unsigned lost,
                     struct problem *problem)
{
    roster->members[spare].role = MEMBER_ACTIVE;
    roster->members[lost].role = MEMBER_LEAVING;
    int error = members_change(volume, roster, problem);
    if (!error)
        environment_log(volume->environment, LOG_WARNING, "the spare %s takes over from %s",
                        SHOWN(volume_node(volume, spare).name),
                        SHOWN(volume_node(volume, lost).name));
    return error;
}

void lost_nodes_call_spare(struct volume *volume, struct roster *roster)
{
    struct node_set active = members_in_role(roster, MEMBER_ACTIVE);
    EACH_NODE (lost, active) {
        uint64_t started = volume_now(volume);
        if (started < volume->lost_nodes->spare_at[lost] || !awaits_spare(volume, roster, lost))
            continue;
        struct problem problem;
        unsigned spare;
        bool ready = !check_no_replacement(volume, roster, &problem) &&
                     !choose_spare(volume, roster, lost, &spare, &problem) &&
                     !check_gain(volume, lost, &problem);
        if (!ready || take_over(volume, roster, spare, lost, &problem))
            put_off(volume, ALERT_SPARE, lost, started, -EAGAIN, &problem);
        if (ready)
            return;
    }
}

void lost_nodes_review(struct volume *volume, const struct roster *roster)
{
    for (unsigned slot = 0; slot < roster->slots; slot++) {
        if (!is_rebuildable(volume, roster, slot))
            alert_clear(&volume->alerts, ALERT_REBUILD, slot);
        if (!awaits_spare(volume, roster, slot))
            alert_clear(&volume->alerts, ALERT_SPARE, slot);
    }
}

void lost_nodes_retry_now(struct volume *volume)
{
    *volume->lost_nodes = (struct lost_nodes){0};
}
