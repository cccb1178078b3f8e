/* Decides from the sightings where each node is and what state it is in. No I/O. */
#include "node/io/internal.h"

#include "base/text.h"

#include <assert.h>

static enum node_state state_of(enum verdict verdict)
{
    switch (verdict) {
    case VERDICT_ONLINE:
        return NODE_ONLINE;
    case VERDICT_FAILING:
    case VERDICT_SUPERSEDED:
    case VERDICT_VANISHING:
        return NODE_FAILING;
    case VERDICT_UNLABELLED:
    case VERDICT_OLDER:
        return NODE_OLD;
    case VERDICT_BLANK:
        return NODE_BLANK;
    case VERDICT_HUNG:
        return NODE_HUNG;
    case VERDICT_NEWER:
    case VERDICT_CLUTTERED:
    case VERDICT_OTHER_VOLUME:
    case VERDICT_OTHER_NODE:
    case VERDICT_UNSUPPORTED:
        return NODE_FOREIGN;
    default:
        return NODE_MISSING;
    }
}

bool judge_departed(const struct pool *pool, const struct label_head *head)
{
    return id_equal(&head->volume, &pool->charter.head.volume) && label_supported(head, true) &&
           !node_set_has(pool->members, head->slot) &&
           head->incarnation <= pool->charter.roster.members[head->slot].incarnation;
}

enum verdict judge_label(const struct pool *pool, unsigned slot, const struct label_head *head)
{
    if (!id_equal(&head->volume, &pool->charter.head.volume))
        return VERDICT_OTHER_VOLUME;
    if (!label_supported(head, pool->access == POOL_EXCLUSIVE))
        return VERDICT_UNSUPPORTED;
    if (head->slot != slot && judge_departed(pool, head))
        return VERDICT_OLDER;
    if (head->slot != slot || !node_set_has(pool->members, slot))
        return VERDICT_OTHER_NODE;
    uint32_t incarnation = pool->charter.roster.members[slot].incarnation;
    if (head->incarnation == incarnation)
        return VERDICT_ONLINE;
    return head->incarnation < incarnation ? VERDICT_OLDER : VERDICT_NEWER;
}

/* What this would be as the node in `slot`, health and locks aside. */
enum verdict judge_sighting(const struct pool *pool, unsigned slot, const struct sighting *sighting)
{
    switch (sighting->sight) {
    case SIGHT_NONE:
        return VERDICT_SILENT;
    case SIGHT_UNREACHABLE:
        return sighting->error == -ENOTDIR ? VERDICT_CLUTTERED : VERDICT_UNREACHABLE;
    case SIGHT_ABSENT:
    case SIGHT_EMPTY:
        if (!place_holds(pool, slot, sighting))
            return VERDICT_ELSEWHERE;
        return place_may_be_filled(pool, slot, sighting) ? VERDICT_BLANK : VERDICT_UNRELATED;
    case SIGHT_UNLABELLED:
        return VERDICT_UNLABELLED;
    case SIGHT_LABELLED:
        return judge_label(pool, slot, &sighting->head);
    default:
        return VERDICT_CLUTTERED;
    }
}

/* Of two directories with the same label, whether `site` has the better title. */
static bool outranks(const struct pool *pool, const struct site *site, const struct site *other)
{
    unsigned slot = site->sighting.head.slot;
    const struct node *node = &pool->nodes[slot];
    const struct site *both[2] = {site, other};
    uint64_t merits[2][5];
    for (unsigned i = 0; i < 2; i++) {
        merits[i][0] = !pool->opening && both[i]->sighting.root == node->root;
        merits[i][1] = entry_of_site(pool, both[i]) != NULL;
        merits[i][2] = both[i]->sighting.head.epoch;
        merits[i][3] = both[i] == place_site(pool, slot);
        merits[i][4] = both[i] == node->site;
    }
    for (unsigned i = 0; i < COUNT_OF(merits[0]); i++)
        if (merits[0][i] != merits[1][i])
            return merits[0][i] > merits[1][i];
    return false;
}

static bool bears_current_label(const struct pool *pool, const struct site *site)
{
    const struct sighting *sighting = &site->sighting;
    return sighting->sight == SIGHT_LABELLED &&
           judge_label(pool, sighting->head.slot, &sighting->head) == VERDICT_ONLINE;
}

/* A copy that was seen beside its original stays a copy, until it takes the original's place. */
static struct node_set find_by_label(struct pool *pool, struct site *chosen[MAX_NODES])
{
    struct node_set found = {0};
    for (size_t i = 0; i < pool->sites.count; i++) {
        struct site *site = pool->sites.items[i];
        const struct label_head *head = &site->sighting.head;
        if (site->sighting.label && id_equal(&head->volume, &pool->charter.head.volume))
            pool->highest_epoch = larger(pool->highest_epoch, head->epoch);
        if (!site->wanted || !bears_current_label(pool, site) ||
            (site->sighting.root->duplicate && site != place_site(pool, head->slot)))
            continue;
        if (!chosen[head->slot] || outranks(pool, site, chosen[head->slot]))
            chosen[head->slot] = site;
        node_set_add(&found, head->slot);
    }
    for (size_t i = 0; i < pool->sites.count && !pool->opening; i++) {
        const struct site *site = pool->sites.items[i];
        const struct site *original = chosen[site->sighting.head.slot];
        if (original && bears_current_label(pool, site))
            site->sighting.root->duplicate = site->sighting.root != original->sighting.root;
    }
    return found;
}

void node_renew(struct node *node)
{
    node->generation++;
    if (node->root)
        node->root->era++;
}

static void move_node(struct node *node, struct site *site, struct root *root)
{
    if (node->site == site && node->root == root)
        return;
    if (node->root && node->root != root)
        files_abandon(node);
    /* Another directory never had our promise, so a higher epoch there need not be a takeover. */
    if (node->root != root)
        node->promised = false;
    root_hold(root);
    root_drop(node->root);
    node->site = site;
    node->root = root;
    node->tenure++;
    if (root)
        node_renew(node);
}

bool judge_rival(const struct pool *pool, const struct site *site, const struct label_head *head)
{
    const struct label_head *ours = &pool->charter.head;
    return pool->promising && head->epoch >= ours->epoch &&
           !id_equal(&head->owner.token, &ours->owner.token) &&
           !id_equal(&head->owner.token, &site->outvoted);
}

void pool_supersede(struct pool *pool, const struct owner *rival)
{
    if (pool->superseded)
        return;
    pool->superseded = true;
    pool->rival = *rival;
    environment_log(pool->environment, LOG_ERR,
                    "process %u on %s has taken the volume over; no longer writing to it",
                    rival->process, SHOWN(rival->host));
}

/*
 * A process that died while it took an epoch leaves that epoch on a few nodes, which may be away
 * when the next one starts. Such a rival has lost if a majority still bears our name after we saw
 * it. Returns whether that is not known yet.
 */
static bool weigh_rival(struct pool *pool, struct node *node)
{
    struct node_set loyal = {0};
    bool looking = false;
    EACH_NODE (slot, pool->members) {
        const struct site *site = pool->nodes[slot].site;
        if (!site || !pool->nodes[slot].promised)
            continue;
        if (site->round < node->site->round)
            looking |= !site->hung;
        else if (site->sighting.label &&
                 id_equal(&site->sighting.head.owner.token, &pool->charter.head.owner.token))
            node_set_add(&loyal, slot);
    }
    const struct owner *rival = &node->site->sighting.head.owner;
    if (!node->promised && roster_majority(&pool->charter.roster, loyal))
        node->site->outvoted = rival->token;
    else if (!node->promised && looking)
        return true;
    else
        pool_supersede(pool, rival);
    return false;
}

static enum verdict judge_health(const struct pool *pool, const struct node *node)
{
    assert(node->site && node->root);
    if (pool->access != POOL_PEEK && node->root->claim != CLAIM_HELD)
        return node->root->claim == CLAIM_NONE ? VERDICT_UNCLAIMED : VERDICT_LOCKED;
    if (pool->superseded)
        return VERDICT_SUPERSEDED;
    /* Our writes would make an `rm -rf` fail, and hide whether it is still at work. */
    if (pool->access == POOL_EXCLUSIVE && node->site->sighting.lacks_folder && !node->site->settled)
        return VERDICT_VANISHING;
    return node->failure ? VERDICT_FAILING : VERDICT_ONLINE;
}

static void set_verdict(struct pool *pool, unsigned slot, enum verdict verdict)
{
    struct node *node = &pool->nodes[slot];
    enum node_state state = state_of(verdict);
    bool readable = state == NODE_ONLINE || state == NODE_FAILING || state == NODE_OLD;
    if (state != node->state || !node->since) {
        node->since = pool_now(pool);
        if (state == NODE_ONLINE || (readable && state != NODE_FAILING) ||
            (readable && node->state != NODE_ONLINE))
            node_renew(node);
    }
    node->verdict = verdict;
    node->state = state;
    if (state == NODE_ONLINE)
        node_set_add(&pool->online, slot);
    if (readable)
        node_set_add(&pool->readable, slot);
    if (state != node->logged_state && verdict != VERDICT_UNCLAIMED && !pool->opening &&
        node_set_has(pool->members, slot)) {
        node->logged_state = state;
        log_node(pool, slot);
    }
}

/* Whether the slot's place was given up, and its entry of VOLUME names no other. */
static bool lacks_name(const struct pool *pool, unsigned slot, const struct site *site,
                       enum verdict verdict)
{
    const char *unnamed = pool->charter.notes[slot].unnamed;
    return unnamed && (!site || verdict == VERDICT_OTHER_NODE || scope_borrows(pool, unnamed) ||
                       !entry_named(pool, NODE_NAME(slot)));
}

/* A node whose label is nowhere is judged by what lies in its place. */
static enum verdict judge_place(struct pool *pool, unsigned slot)
{
    struct site *site = node_set_has(pool->members, slot) ? place_site(pool, slot) : NULL;
    enum verdict verdict = site ? judge_sighting(pool, slot, &site->sighting) : VERDICT_NO_PLACE;
    if (site && site->slot != NO_SLOT)
        verdict = VERDICT_OTHER_NODE;
    else if (site)
        site->slot = slot;
    if (verdict == VERDICT_ONLINE)
        verdict = VERDICT_SILENT;
    if (lacks_name(pool, slot, site, verdict))
        verdict = VERDICT_UNNAMED;
    move_node(&pool->nodes[slot], site,
              site && state_of(verdict) == NODE_OLD ? site->sighting.root : NULL);
    return verdict;
}

static void note_shared_disks(struct pool *pool)
{
    EACH_NODE (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        pool->shared |= root->filesystem.shared;
        unsigned sharing = 0;
        EACH_NODE (other, pool->readable)
            if (roots_share_space(pool->nodes[other].root, root) && sharing++ == 0)
                pool->nodes[slot].filesystem = other;
        pool->nodes[slot].on_one_disk =
            root->filesystem.medium != MEDIUM_REMOTE && 2 * sharing > node_set_count(pool->members);
    }
}

void pool_judge(struct pool *pool)
{
    if (!pool->identified || pool->closing)
        return;
    struct site *chosen[MAX_NODES] = {0};
    struct node_set found = find_by_label(pool, chosen);
    for (size_t i = 0; i < pool->sites.count; i++)
        pool->sites.items[i]->slot = NO_SLOT;
    EACH_NODE (slot, found) {
        chosen[slot]->slot = slot;
        move_node(&pool->nodes[slot], chosen[slot], chosen[slot]->sighting.root);
        place_observe(pool, slot, found);
    }

    struct node_set disputed = {0};
    EACH_NODE (slot, found)
        if (judge_rival(pool, chosen[slot], &chosen[slot]->sighting.head) &&
            weigh_rival(pool, &pool->nodes[slot]))
            node_set_add(&disputed, slot);

    pool->online = pool->readable = (struct node_set){0};
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        struct node *node = &pool->nodes[slot];
        if (!node->site && !node_set_has(pool->members, slot))
            continue;
        enum verdict verdict = chosen[slot] ? judge_health(pool, node) : judge_place(pool, slot);
        if (node_set_has(disputed, slot))
            verdict = VERDICT_UNCLAIMED;
        set_verdict(pool, slot, node->site && node->site->hung ? VERDICT_HUNG : verdict);
    }
    note_shared_disks(pool);
    former_choose(pool);
}
