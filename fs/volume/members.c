/*
 * New incarnations of nodes. A rebuilt node has forgotten what it promised, so it first ceases to
 * vote, and votes again once it has the catalog and its debts are committed.
 */
#include "base/text.h"
#include "volume/internal.h"

#include <string.h>

#define RETRY_AFTER_FAILURE (30 * SECOND)
#define RETRY_WHILE_DAMAGED SECOND

static int change_roster(struct volume *volume, struct roster *roster, struct problem *problem)
{
    roster->version++;
    pthread_mutex_lock(&volume->keeper);
    int error = store_change_roster(volume->store, roster, problem);
    pthread_mutex_unlock(&volume->keeper);
    return error;
}

int members_find(struct volume *volume, const char *name, unsigned *slot, struct problem *problem)
{
    struct blrc_set members = pool_members(volume->pool);
    BLRC_EACH (member, members) {
        struct node_report report;
        pool_report(volume->pool, member, &report);
        if (strcmp(report.name, name) == 0 || strcmp(report.path, name) == 0) {
            *slot = member;
            return 0;
        }
    }
    const char *path = pool_path(volume->pool);
    problem_set(problem, -ENOENT, "%s has no node named %s", SHOWN(path), SHOWN(name));
    problem_advise(problem, "To list its nodes: lrcfs status %s", QUOTED(path));
    return -ENOENT;
}

int members_renew(struct volume *volume, unsigned slot, const char *path, struct problem *problem)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    if (error)
        return problem_set(problem, error, "out of memory");
    struct member *member = &roster.members[slot];
    member->incarnation++;
    member->voter = false;
    if (path)
        error = pool_vet(volume->pool, path, member, problem);
    if (!error)
        error = change_roster(volume, &roster, problem);
    roster_clear(&roster);
    if (error)
        return error;
    volume_lock(volume);
    blrc_set_add(&volume->hollow, slot);
    volume_unlock(volume);
    return pool_initialise(volume->pool, slot, problem);
}

/* While data is beyond the code's limit, the old disks are the only hope: leave their places free.
 */
static bool may_rebuild_blank(struct volume *volume)
{
    uint64_t damaged = 0;
    return volume_count_damaged(volume, 1, &damaged) == 0 && damaged == 0;
}

static unsigned revive(struct volume *volume)
{
    uint64_t *revive_at = volume->healing.revive_at;
    struct blrc_set absent = blrc_set_minus(pool_members(volume->pool), pool_online(volume->pool));
    bool checked = false;
    bool decodable = false;
    unsigned revived = 0;
    BLRC_EACH (slot, absent) {
        uint64_t started = volume_now(volume);
        if (started < revive_at[slot] || !pool_settled(volume->pool, slot))
            continue;
        struct node_report report;
        pool_report(volume->pool, slot, &report);
        if (!checked)
            decodable = may_rebuild_blank(volume);
        checked = true;
        if (report.state == NODE_BLANK && !decodable) {
            revive_at[slot] = started + RETRY_WHILE_DAMAGED + 20 * (volume_now(volume) - started);
            continue;
        }
        struct problem problem;
        if (members_renew(volume, slot, NULL, &problem) == 0) {
            environment_log(volume->environment, LOG_NOTICE, "rebuilding %s in place",
                            SHOWN(report.name));
            revived++;
        } else {
            environment_log(volume->environment, LOG_ERR, "cannot rebuild %s: %s. %s",
                            SHOWN(report.name), problem.cause, problem.advice);
            revive_at[slot] = volume_now(volume) + RETRY_AFTER_FAILURE;
        }
    }
    return revived;
}

/* A failure is left for the next step. */
static void promote(struct volume *volume)
{
    struct roster roster = {0};
    if (pool_roster(volume->pool, &roster))
        return;
    struct blrc_set ready = blrc_set_minus(store_current(volume->store), roster_voters(&roster));
    volume_lock(volume);
    ready = blrc_set_minus(ready, volume->hollow);
    volume_unlock(volume);
    int error = blrc_set_empty(ready) ? 0 : volume_commit(volume, NULL);
    BLRC_EACH (slot, ready) {
        roster.members[slot].voter = true;
        error = error ? error : change_roster(volume, &roster, NULL);
    }
    roster_clear(&roster);
}

unsigned members_step(struct volume *volume, bool rebuild)
{
    if (volume_need_majority(volume, NULL))
        return 0;
    promote(volume);
    return rebuild ? revive(volume) : 0;
}
