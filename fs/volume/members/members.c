/*
 * Nodes that join, leave or are rebuilt. A rebuilt node has forgotten what it promised, so it first
 * ceases to vote, and votes again once it has the catalog and its debts are committed.
 */
#include "volume/members/members.h"
#include "base/text.h"
#include "volume/inventory/inventory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int members_change(struct volume *volume, struct roster *roster, struct problem *problem)
{
    roster->version++;
    pthread_mutex_lock(&volume->committer);
    int error = store_change_roster(volume->store, roster, problem);
    pthread_mutex_unlock(&volume->committer);
    return error;
}

static bool is_bearable(void *context, struct node_set absent, unsigned further)
{
    struct volume *volume = context;
    const struct layout *layout = LOCKED(volume, volume->layouts->base);
    return layout_margin(layout, layout_columns_on(layout, absent), (int)further) >= (int)further;
}

void members_bear_losses(struct volume *volume)
{
    store_bear_losses(volume->store, is_bearable, volume);
}

int members_find(struct volume *volume, const char *name, unsigned *slot, struct problem *problem)
{
    struct node_set members = pool_members(volume->pool);
    EACH_NODE (member, members) {
        struct node_report report = volume_node(volume, member);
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

static int initialise(struct volume *volume, unsigned slot, struct problem *problem)
{
    volume_lock(volume);
    debts_mark_unlisted(volume, slot);
    volume_unlock(volume);
    heal_forget_refusal(volume, slot);
    return pool_initialise(volume->pool, slot, problem);
}

int members_join(struct volume *volume, struct roster *roster, struct node_set newcomers,
                 struct problem *problem)
{
    int error = members_change(volume, roster, problem);
    EACH_NODE (slot, newcomers)
        error = error ? error : initialise(volume, slot, problem);
    return error;
}

int members_renew(struct volume *volume, struct roster *roster, unsigned slot,
                  struct problem *problem)
{
    struct node_set node = {0};
    node_set_add(&node, slot);
    roster->members[slot].incarnation++;
    roster->members[slot].voter = false;
    int error = forced_give_up(volume, slot, problem);
    return error ? error : members_join(volume, roster, node, problem);
}

int members_propose(struct roster *roster, const struct new_node *node, enum member_role role,
                    struct node_set *newcomers, struct problem *problem)
{
    unsigned slot = node_set_next(members_in_role(roster, MEMBER_NONE), 0);
    const char *domain = node->domain ? node->domain : "";
    if (slot == MAX_NODES)
        return problem_set(problem, -E2BIG, "a volume has at most %d nodes", MAX_NODES);
    if (strlen(domain) >= DOMAIN_NAME_SIZE)
        return problem_set(problem, -ENAMETOOLONG, "the name of a domain has at most %d bytes",
                           DOMAIN_NAME_SIZE - 1);
    struct member *member = &roster->members[slot];
    member->role = node->spare ? MEMBER_SPARE : role;
    member->voter = false;
    member->incarnation++;
    snprintf(member->domain, sizeof member->domain, "%s", domain);
    roster->slots = (unsigned)larger(roster->slots, slot + 1);
    node_set_add(newcomers, slot);
    return 0;
}

/* The slot keeps its count of incarnations, lest its old directory be taken for a new one. */
static void vacate(struct member *member)
{
    free(member->path);
    free(member->mount_point);
    *member = (struct member){.incarnation = member->incarnation};
}

int members_succeed(struct volume *volume, unsigned replacement, unsigned predecessor,
                    struct problem *problem)
{
    struct roster roster = {0};
    int error = forced_give_up(volume, predecessor, problem);
    if (!error && pool_roster(volume->pool, &roster))
        error = problem_set(problem, -ENOMEM, "out of memory");
    if (error)
        return error;
    struct member *old = &roster.members[predecessor];
    struct member *new = &roster.members[replacement];
    /* A commit that failed at an earlier attempt may have taken effect since. */
    if (new->role != MEMBER_REPLACEMENT) {
        roster_clear(&roster);
        return problem_set(problem, -EAGAIN, "the replacement is being settled");
    }
    /* A force has given it a vote, and only one voter may leave at a time. */
    if (new->voter) {
        new->voter = false;
        error = members_change(volume, &roster, problem);
    }
    struct member before = *old;
    old->path = new->path;
    old->mount_point = new->mount_point;
    old->incarnation++;
    old->voter = false;
    new->path = before.path;
    new->mount_point = before.mount_point;
    vacate(new);
    error = error ? error : members_change(volume, &roster, problem);
    roster_clear(&roster);
    return error ? error : initialise(volume, predecessor, problem);
}

static bool answers(struct volume *volume, unsigned slot)
{
    struct batch *batch = batch_new(volume->pool, 1);
    if (!batch)
        return false;
    batch_add(batch, slot,
              &(struct call){.verb = CALL_LIST, .lane = LANE_READ, .name = CATALOG_FOLDER});
    batch_wait(batch);
    int error = batch_outcome(batch, 0).error;
    batch_free(batch);
    return !error || error == -ENOENT;
}

bool members_may_have_diverged(struct volume *volume, unsigned slot)
{
    /* Commits wait for the committer, so a node that hangs is found out without it. */
    if (!node_set_has(pool_readable(volume->pool), slot) || !answers(volume, slot))
        return true;
    pthread_mutex_lock(&volume->committer);
    bool erasable = store_may_erase(volume->store, slot);
    pthread_mutex_unlock(&volume->committer);
    return !erasable;
}

int members_dismiss(struct volume *volume, struct problem *problem)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    if (error)
        return problem_set(problem, error, "out of memory");
    struct node_set leaving = members_in_role(&roster, MEMBER_LEAVING);
    if (!node_set_empty(leaving))
        volume_probe_nodes(volume);
    EACH_NODE (slot, leaving) {
        bool kept = members_may_have_diverged(volume, slot);
        struct node_report node = volume_node(volume, slot);
        vacate(&roster.members[slot]);
        error = forced_give_up(volume, slot, problem);
        error = error ? error : members_change(volume, &roster, problem);
        if (error)
            break;
        if (!kept)
            pool_erase_former(volume->pool, slot);
        environment_log(volume->environment, LOG_NOTICE, "%s has left the volume%s",
                        SHOWN(node.name), kept ? "; its directory is left as it is" : "");
    }
    roster_clear(&roster);
    return error;
}

static int promote(struct volume *volume, struct roster *roster)
{
    struct node_set ready = node_set_minus(store_current(volume->store), roster_entitled(roster));
    ready = node_set_and(ready, node_set_or(members_in_role(roster, MEMBER_ACTIVE),
                                            members_in_role(roster, MEMBER_SPARE)));
    ready = LOCKED(volume, node_set_minus(ready, volume->debts->unlisted));
    int error = node_set_empty(ready) ? 0 : commit_now(volume, NULL);
    EACH_NODE (slot, ready) {
        roster->members[slot].voter = true;
        error = error ? error : members_change(volume, roster, NULL);
    }
    return error;
}

/* What fails is left for the next step. */
unsigned members_step(struct volume *volume, bool rebuild)
{
    struct roster roster = {0};
    heal_review(volume);
    if (volume_need_majority(volume, NULL) || pool_roster(volume->pool, &roster))
        return 0;
    int error = promote(volume, &roster);
    lost_nodes_review(volume, &roster);
    if (!error && rebuild)
        lost_nodes_call_spare(volume, &roster);
    unsigned rebuilt = !error && rebuild ? lost_nodes_rebuild(volume, &roster) : 0;
    roster_clear(&roster);
    return rebuilt;
}
