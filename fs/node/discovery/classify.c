/* Decides from the probes where each node is and what state it is in. No I/O. */
#include "node/io/internal.h"

#include "base/text.h"

#include <assert.h>

static enum node_state state_of(enum category category)
{
    switch (category) {
    case CATEGORY_ONLINE:
        return NODE_ONLINE;
    case CATEGORY_FAILING:
    case CATEGORY_SUPERSEDED:
    case CATEGORY_VANISHING:
        return NODE_FAILING;
    case CATEGORY_UNLABELLED:
    case CATEGORY_OLDER:
        return NODE_OLD;
    case CATEGORY_BLANK:
        return NODE_BLANK;
    case CATEGORY_HUNG:
        return NODE_HUNG;
    case CATEGORY_NEWER:
    case CATEGORY_CLUTTERED:
    case CATEGORY_OTHER_VOLUME:
    case CATEGORY_OTHER_NODE:
    case CATEGORY_UNSUPPORTED:
        return NODE_FOREIGN;
    default:
        return NODE_MISSING;
    }
}

bool is_departed_label(const struct pool *pool, const struct label_head *head)
{
    return id_equal(&head->volume, &pool->label.head.volume) && label_supported(head, true) &&
           !node_set_has(pool->members, head->slot) &&
           head->incarnation <= pool->label.roster.members[head->slot].incarnation;
}

enum category classify_label(const struct pool *pool, unsigned slot, const struct label_head *head)
{
    if (!id_equal(&head->volume, &pool->label.head.volume))
        return CATEGORY_OTHER_VOLUME;
    if (!label_supported(head, pool->access == POOL_EXCLUSIVE))
        return CATEGORY_UNSUPPORTED;
    if (head->slot != slot && is_departed_label(pool, head))
        return CATEGORY_OLDER;
    if (head->slot != slot || !node_set_has(pool->members, slot))
        return CATEGORY_OTHER_NODE;
    uint32_t incarnation = pool->label.roster.members[slot].incarnation;
    if (head->incarnation == incarnation)
        return CATEGORY_ONLINE;
    return head->incarnation < incarnation ? CATEGORY_OLDER : CATEGORY_NEWER;
}

/* What this would be as the node in `slot`, health and locks aside. */
enum category classify_probe(const struct pool *pool, unsigned slot, const struct probe *probe)
{
    switch (probe->content) {
    case CONTENT_NONE:
        return CATEGORY_SILENT;
    case CONTENT_UNREACHABLE:
        return probe->error == -ENOTDIR ? CATEGORY_CLUTTERED : CATEGORY_UNREACHABLE;
    case CONTENT_ABSENT:
    case CONTENT_EMPTY:
        if (!place_holds(pool, slot, probe))
            return CATEGORY_ELSEWHERE;
        return place_may_be_filled(pool, slot, probe) ? CATEGORY_BLANK : CATEGORY_UNRELATED;
    case CONTENT_UNLABELLED:
        return CATEGORY_UNLABELLED;
    case CONTENT_LABELLED:
        return classify_label(pool, slot, &probe->head);
    default:
        return CATEGORY_CLUTTERED;
    }
}

/* Of two directories with the same label, whether `site` has the better title. */
static bool outranks(const struct pool *pool, const struct site *site, const struct site *other)
{
    unsigned slot = site->probe.head.slot;
    const struct node *node = &pool->nodes[slot];
    const struct site *both[2] = {site, other};
    uint64_t merits[2][5];
    for (unsigned i = 0; i < 2; i++) {
        merits[i][0] = !pool->opening && both[i]->probe.root == node->root;
        merits[i][1] = entry_of_site(pool, both[i]) != NULL;
        merits[i][2] = both[i]->probe.head.epoch;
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
    const struct probe *probe = &site->probe;
    return probe->content == CONTENT_LABELLED &&
           classify_label(pool, probe->head.slot, &probe->head) == CATEGORY_ONLINE;
}

/* A copy that was seen beside its original stays a copy, until it takes the original's place. */
static struct node_set find_by_label(struct pool *pool, struct site *chosen[MAX_NODES])
{
    struct node_set found = {0};
    for (size_t i = 0; i < pool->sites.count; i++) {
        struct site *site = pool->sites.items[i];
        const struct label_head *head = &site->probe.head;
        if (site->probe.label && id_equal(&head->volume, &pool->label.head.volume))
            pool->highest_epoch = larger(pool->highest_epoch, head->epoch);
        if (!site->wanted || !bears_current_label(pool, site) ||
            (site->probe.root->duplicate && site != place_site(pool, head->slot)))
            continue;
        if (!chosen[head->slot] || outranks(pool, site, chosen[head->slot]))
            chosen[head->slot] = site;
        node_set_add(&found, head->slot);
    }
    for (size_t i = 0; i < pool->sites.count && !pool->opening; i++) {
        const struct site *site = pool->sites.items[i];
        const struct site *original = chosen[site->probe.head.slot];
        if (original && bears_current_label(pool, site))
            site->probe.root->duplicate = site->probe.root != original->probe.root;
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

bool is_rival_label(const struct pool *pool, const struct site *site, const struct label_head *head)
{
    const struct label_head *ours = &pool->label.head;
    return pool->promising && head->epoch >= ours->epoch &&
           !id_equal(&head->owner.token, &ours->owner.token) &&
           !id_equal(&head->owner.token, &site->outvoted);
}

void epoch_supersede(struct pool *pool, const struct owner *rival)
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
    bool probing = false;
    EACH_NODE (slot, pool->members) {
        const struct site *site = pool->nodes[slot].site;
        if (!site || !pool->nodes[slot].promised)
            continue;
        if (site->round < node->site->round)
            probing |= !site->hung;
        else if (site->probe.label &&
                 id_equal(&site->probe.head.owner.token, &pool->label.head.owner.token))
            node_set_add(&loyal, slot);
    }
    const struct owner *rival = &node->site->probe.head.owner;
    if (!node->promised && roster_majority(&pool->label.roster, loyal))
        node->site->outvoted = rival->token;
    else if (!node->promised && probing)
        return true;
    else
        epoch_supersede(pool, rival);
    return false;
}

static enum category classify_health(const struct pool *pool, const struct node *node)
{
    assert(node->site && node->root);
    if (pool->access != POOL_PEEK && node->root->claim != CLAIM_HELD)
        return node->root->claim == CLAIM_NONE ? CATEGORY_UNCLAIMED : CATEGORY_LOCKED;
    if (pool->superseded)
        return CATEGORY_SUPERSEDED;
    /* Our writes would make an `rm -rf` fail, and hide whether it is still at work. */
    if (pool->access == POOL_EXCLUSIVE && node->site->probe.lacks_folder && !node->site->stable)
        return CATEGORY_VANISHING;
    return node->failure ? CATEGORY_FAILING : CATEGORY_ONLINE;
}

static void set_category(struct pool *pool, unsigned slot, enum category category)
{
    struct node *node = &pool->nodes[slot];
    enum node_state state = state_of(category);
    bool readable = state == NODE_ONLINE || state == NODE_FAILING || state == NODE_OLD;
    if (state != node->state || !node->since) {
        node->since = pool_now(pool);
        if (state == NODE_ONLINE || (readable && state != NODE_FAILING) ||
            (readable && node->state != NODE_ONLINE))
            node_renew(node);
    }
    node->category = category;
    node->state = state;
    if (state == NODE_ONLINE)
        node_set_add(&pool->online, slot);
    if (readable)
        node_set_add(&pool->readable, slot);
    if (state != node->logged_state && category != CATEGORY_UNCLAIMED && !pool->opening &&
        node_set_has(pool->members, slot)) {
        node->logged_state = state;
        log_node(pool, slot);
    }
}

/* Whether the slot's place was given up, and its entry of VOLUME names no other. */
static bool lacks_name(const struct pool *pool, unsigned slot, const struct site *site,
                       enum category category)
{
    const char *unnamed = pool->label.notes[slot].unnamed;
    return unnamed && (!site || category == CATEGORY_OTHER_NODE || scope_borrows(pool, unnamed) ||
                       !entry_named(pool, NODE_NAME(slot)));
}

/* A node whose label is nowhere is classified by what lies in its place. */
static enum category classify_place(struct pool *pool, unsigned slot)
{
    struct site *site = node_set_has(pool->members, slot) ? place_site(pool, slot) : NULL;
    enum category category = site ? classify_probe(pool, slot, &site->probe) : CATEGORY_NO_PLACE;
    if (site && site->slot != NO_SLOT)
        category = CATEGORY_OTHER_NODE;
    else if (site)
        site->slot = slot;
    if (category == CATEGORY_ONLINE)
        category = CATEGORY_SILENT;
    if (lacks_name(pool, slot, site, category))
        category = CATEGORY_UNNAMED;
    move_node(&pool->nodes[slot], site,
              site && state_of(category) == NODE_OLD ? site->probe.root : NULL);
    return category;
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

void classify_nodes(struct pool *pool)
{
    if (!pool->identified || pool->closing)
        return;
    struct site *chosen[MAX_NODES] = {0};
    struct node_set found = find_by_label(pool, chosen);
    for (size_t i = 0; i < pool->sites.count; i++)
        pool->sites.items[i]->slot = NO_SLOT;
    EACH_NODE (slot, found) {
        chosen[slot]->slot = slot;
        move_node(&pool->nodes[slot], chosen[slot], chosen[slot]->probe.root);
        place_observe(pool, slot, found);
    }

    struct node_set disputed = {0};
    EACH_NODE (slot, found)
        if (is_rival_label(pool, chosen[slot], &chosen[slot]->probe.head) &&
            weigh_rival(pool, &pool->nodes[slot]))
            node_set_add(&disputed, slot);

    pool->online = pool->readable = (struct node_set){0};
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        struct node *node = &pool->nodes[slot];
        if (!node->site && !node_set_has(pool->members, slot))
            continue;
        enum category category =
            chosen[slot] ? classify_health(pool, node) : classify_place(pool, slot);
        if (node_set_has(disputed, slot))
            category = CATEGORY_UNCLAIMED;
        set_category(pool, slot, node->site && node->site->hung ? CATEGORY_HUNG : category);
    }
    note_shared_disks(pool);
    former_choose(pool);
}
