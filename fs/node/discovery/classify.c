/* Decides from the probes where each node is and what state it is in. No I/O. */
#include "node/discovery/internal.h"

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
    unsigned slot = site->probe->head.slot;
    const struct node *node = &pool->nodes[slot];
    const struct site *both[2] = {site, other};
    uint64_t merits[2][5];
    for (unsigned i = 0; i < 2; i++) {
        merits[i][0] = !pool->opening && both[i]->probe->root == node->root;
        merits[i][1] = entry_of_site(pool, both[i]) != NULL;
        merits[i][2] = both[i]->probe->head.epoch;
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
    const struct probe *probe = site->probe;
    return probe->content == CONTENT_LABELLED &&
           classify_label(pool, probe->head.slot, &probe->head) == CATEGORY_ONLINE;
}

/* A copy that was seen beside its original stays a copy, until it takes the original's place. */
static struct node_set find_by_label(struct pool *pool, struct site *chosen[MAX_NODES])
{
    struct node_set found = {0};
    EACH_SITE (site, pool) {
        const struct label_head *head = &site->probe->head;
        if (site->probe->label && id_equal(&head->volume, &pool->label.head.volume))
            pool->discovery->highest_epoch = larger(pool->discovery->highest_epoch, head->epoch);
        if (!site->view->wanted || !bears_current_label(pool, site) ||
            (site->probe->root->duplicate && site != place_site(pool, head->slot)))
            continue;
        if (!chosen[head->slot] || outranks(pool, site, chosen[head->slot]))
            chosen[head->slot] = site;
        node_set_add(&found, head->slot);
    }
    EACH_SITE (site, pool) {
        const struct site *original = chosen[site->probe->head.slot];
        if (!pool->opening && original && bears_current_label(pool, site))
            site->probe->root->duplicate = site->probe->root != original->probe->root;
    }
    return found;
}

void node_renew(struct node *node)
{
    node->generation++;
    if (node->root)
        root_distrust_files(node->root);
}

void classify_note_formatted(struct pool *pool, unsigned slot, struct root *root)
{
    root->duplicate = false;
    health_note_formatted(&pool->nodes[slot], root);
}

static void move_node(struct pool *pool, unsigned slot, struct site *site, struct root *root)
{
    struct node *node = &pool->nodes[slot];
    if (node->site == site && node->root == root)
        return;
    if (node->root && node->root != root)
        files_abandon(node);
    /* Another directory never had our promise, so a higher epoch there need not be a takeover. */
    if (node->root != root)
        epoch_note_promise(pool, slot, false, 0);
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
    return pool->fencing->promising && head->epoch >= ours->epoch &&
           !id_equal(&head->owner.token, &ours->owner.token) &&
           !id_equal(&head->owner.token, &site->view->outvoted);
}

/*
 * A process that died while it took an epoch leaves that epoch on a few nodes, which may be away
 * when the next one starts. Such a rival has lost if a majority still bears our name after we saw
 * it. Returns whether that is not known yet.
 */
static bool weigh_rival(struct pool *pool, const struct node *node, bool promised)
{
    struct node_set loyal = {0};
    bool probing = false;
    EACH_NODE (slot, node_set_and(pool->members, pool->fencing->promised)) {
        const struct site *site = pool->nodes[slot].site;
        if (!site)
            continue;
        if (site->view->round < node->site->view->round)
            probing |= !site->hung;
        else if (site->probe->label &&
                 id_equal(&site->probe->head.owner.token, &pool->label.head.owner.token))
            node_set_add(&loyal, slot);
    }
    const struct owner *rival = &node->site->probe->head.owner;
    if (!promised && roster_majority(&pool->label.roster, loyal))
        node->site->view->outvoted = rival->token;
    else if (!promised && probing)
        return true;
    else
        epoch_supersede(pool, rival);
    return false;
}

static enum category classify_health(const struct pool *pool, const struct node *node)
{
    assert(node->site && node->root);
    if (pool->access != POOL_PEEK && node->root->lock.claim != CLAIM_HELD)
        return node->root->lock.claim == CLAIM_NONE ? CATEGORY_UNCLAIMED : CATEGORY_LOCKED;
    if (pool->fencing->superseded)
        return CATEGORY_SUPERSEDED;
    /* Our writes would make an `rm -rf` fail, and hide whether it is still at work. */
    if (pool->access == POOL_EXCLUSIVE && node->site->probe->lacks_folder &&
        !node->site->view->stable)
        return CATEGORY_VANISHING;
    return node->health->failure ? CATEGORY_FAILING : CATEGORY_ONLINE;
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
    enum category category = site ? classify_probe(pool, slot, site->probe) : CATEGORY_NO_PLACE;
    if (site && site->slot != NO_SLOT)
        category = CATEGORY_OTHER_NODE;
    else if (site)
        site->slot = slot;
    if (category == CATEGORY_ONLINE)
        category = CATEGORY_SILENT;
    if (lacks_name(pool, slot, site, category))
        category = CATEGORY_UNNAMED;
    move_node(pool, slot, site, site && state_of(category) == NODE_OLD ? site->probe->root : NULL);
    return category;
}

static void note_shared_disks(struct pool *pool)
{
    EACH_NODE (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        pool->shared |= root->filesystem.shared;
        unsigned sharing = 0;
        EACH_NODE (other, pool->readable)
            if (backings_share_space(backing_of_root(pool->nodes[other].root),
                                     backing_of_root(root)) &&
                sharing++ == 0)
                pool->nodes[slot].filesystem = other;
        pool->nodes[slot].on_one_disk =
            root->filesystem.medium != MEDIUM_REMOTE && 2 * sharing > node_set_count(pool->members);
    }
}

void classify_nodes(struct pool *pool)
{
    if (!pool->discovery->identified || pool->closing)
        return;
    struct site *chosen[MAX_NODES] = {0};
    struct node_set found = find_by_label(pool, chosen);
    EACH_SITE (site, pool)
        site->slot = NO_SLOT;
    EACH_NODE (slot, found) {
        chosen[slot]->slot = slot;
        move_node(pool, slot, chosen[slot], chosen[slot]->probe->root);
        place_observe(pool, slot, found);
    }

    struct node_set disputed = {0};
    EACH_NODE (slot, found)
        if (is_rival_label(pool, chosen[slot], &chosen[slot]->probe->head) &&
            weigh_rival(pool, &pool->nodes[slot], node_set_has(pool->fencing->promised, slot)))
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
