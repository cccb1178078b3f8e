/*
 * Decides which of the places in a label may be used.
 *
 * A copy of a volume has the labels of its original, whose places lead to the original's disks, and
 * no label can tell a copy from a volume that was moved. So once VOLUME or a node is found where
 * the labels do not expect it, the pool is *confined* to what the user named. The other places are
 * struck from the labels, because the next mount will find everything where those expect it.
 */
#include "node/discovery/internal.h"

#include <string.h>

bool scope_names(const struct pool *pool, const struct site *site)
{
    return site == pool->discovery->given || entry_of_site(pool, site);
}

static bool names_path(const struct pool *pool, const char *path)
{
    EACH_SITE (site, pool)
        if ((strcmp(site->path, path) == 0 || strcmp(site->probe->real, path) == 0) &&
            scope_names(pool, site) && !scope_is_borrowed(pool, site))
            return true;
    return false;
}

/* Where the slot lay when the label was written. */
static bool recorded_place(const struct label *label, unsigned slot, char path[PATH_MAX])
{
    const char *place = label->places[slot].path;
    return place && !path_join(path, label->volume_path, place);
}

static bool scope_in_place(const struct label *label, unsigned slot, const char *real)
{
    char path[PATH_MAX];
    return recorded_place(label, slot, path) && strcmp(path, real) == 0;
}

/* Disks that have only changed places among themselves are still where the label expects them. */
bool scope_expects(const struct label *label, const char *real)
{
    for (unsigned slot = 0; slot < label->roster.slots; slot++)
        if (scope_in_place(label, slot, real))
            return true;
    return false;
}

/* Whether the site holds the incarnation of `slot` that the label knows. */
static bool holds_member(const struct site *site, const struct label *label, unsigned slot)
{
    const struct label_head *head = &site->probe->head;
    return site->probe->content == CONTENT_LABELLED &&
           id_equal(&head->volume, &label->head.volume) && head->slot == slot &&
           label->places[slot].path && head->incarnation == label->roster.members[slot].incarnation;
}

/* The named directory of a member, unless one that is named lies where the label expects it. */
static const struct site *displaced_node(const struct pool *pool, const struct label *label,
                                         unsigned slot)
{
    const struct site *displaced = NULL;
    EACH_SITE (site, pool) {
        if (!holds_member(site, label, slot) || !scope_names(pool, site))
            continue;
        if (scope_expects(label, site->probe->real))
            return NULL;
        displaced = site;
    }
    return displaced;
}

bool scope_given_is_copy(const struct pool *pool, const struct label *label)
{
    const struct site *given = pool->discovery->given;
    unsigned slot = given ? given->probe->head.slot : 0;
    if (!given || !holds_member(given, label, slot) ||
        scope_in_place(label, slot, given->probe->real))
        return false;
    EACH_SITE (site, pool)
        if (holds_member(site, label, slot) && site->probe->root != given->probe->root)
            return true;
    return false;
}

static bool volume_displaced(const struct pool *pool, const struct label *label)
{
    return pool->has_volume && strcmp(label->volume_path, pool->path) != 0;
}

static bool any_node_displaced(const struct pool *pool, const struct label *label)
{
    for (unsigned slot = 0; slot < label->roster.slots; slot++)
        if (displaced_node(pool, label, slot))
            return true;
    return false;
}

bool scope_displaced(const struct pool *pool, const struct label *label)
{
    return any_node_displaced(pool, label) || volume_displaced(pool, label) ||
           scope_given_is_copy(pool, label);
}

bool scope_is_borrowed(const struct pool *pool, const struct site *site)
{
    return scope_borrows(pool, site->path) || scope_borrows(pool, site->probe->real);
}

bool scope_borrows(const struct pool *pool, const char *path)
{
    for (size_t i = 0; i < pool->discovery->borrowed.count; i++)
        if (strcmp(pool->discovery->borrowed.items[i], path) == 0)
            return true;
    return false;
}

static bool any_place_named(const struct pool *pool, const struct label *label)
{
    char path[PATH_MAX];
    for (unsigned slot = 0; slot < label->roster.slots; slot++)
        if (recorded_place(label, slot, path) && names_path(pool, path))
            return true;
    return false;
}

/* Probes the entries of the VOLUME that the label records, and gives each one's site. */
static int observe_origin(struct pool *pool, const struct label *label,
                          struct site *origin[MAX_NODES])
{
    struct batch *batch = batch_new(pool, label->roster.slots);
    if (!batch)
        return -ENOMEM;
    batch->patient = true;
    int error = 0;
    for (unsigned slot = 0; !error && slot < label->roster.slots; slot++) {
        char path[PATH_MAX];
        if (path_join(path, label->volume_path, NODE_NAME(slot)))
            continue;
        struct site *site = origin[slot] = site_observe(pool, path);
        if (!site)
            error = -ENOMEM;
        else if (!site->hung && !queue_busy(&site->queues[LANE_WATCH]))
            batch_add_task(batch, site, LANE_WATCH, PACE_PROBE, probe_task);
    }
    int finished = batch_finish(batch);
    return finished ? finished : error;
}

/* Whether the site is a node of which the user named another directory, not just another path. */
static bool was_copied(const struct pool *pool, const struct label *label, const struct site *site)
{
    const struct probe *theirs = site->probe;
    if (theirs->content < CONTENT_ASIDE || !id_equal(&theirs->head.volume, &label->head.volume))
        return false;
    const struct site *ours = displaced_node(pool, label, theirs->head.slot);
    /* The directory that the node was made in is no copy, whatever has been mounted since. */
    if (!ours || path_equal(ours->probe->real, label->roster.members[theirs->head.slot].path))
        return false;
    return theirs->device != ours->probe->device || theirs->inode != ours->probe->inode;
}

/* A link to a disk that is not there now does not show where it leads. */
static bool origin_leads_to(struct site *const origin[MAX_NODES], unsigned slot, const char *path)
{
    for (unsigned other = 0; other < MAX_NODES; other++)
        if (origin[other] && strcmp(origin[other]->probe->real, path) == 0)
            return true;
    return origin[slot] && origin[slot]->probe->content < CONTENT_ABSENT;
}

static int borrow(struct pool *pool, const char *path)
{
    char *copy = ARRAY_RESERVE(&pool->discovery->borrowed, 1) ? NULL : strdup(path);
    if (!copy)
        return -ENOMEM;
    pool->discovery->borrowed.items[pool->discovery->borrowed.count++] = copy;
    EACH_SITE (site, pool)
        if (scope_is_borrowed(pool, site))
            probe_set_aside(site->probe);
    return 0;
}

/*
 * `cp -a` copies the plain directories of VOLUME, but its links still lead to the original's nodes.
 * That has happened if the recorded VOLUME is still there, with some of our nodes and twins of
 * others.
 */
static int find_borrowed(struct pool *pool, const struct label *label)
{
    struct site *origin[MAX_NODES] = {0};
    if (!volume_displaced(pool, label) || !any_node_displaced(pool, label) ||
        !any_place_named(pool, label))
        return 0;
    int error = observe_origin(pool, label, origin);
    bool copied = false;
    for (unsigned slot = 0; slot < label->roster.slots; slot++)
        copied |= origin[slot] && was_copied(pool, label, origin[slot]);
    for (unsigned slot = 0; copied && !error && slot < label->roster.slots; slot++) {
        char path[PATH_MAX];
        if (recorded_place(label, slot, path) && names_path(pool, path) &&
            !path_entry(path, pool->path) && origin_leads_to(origin, slot, path)) {
            path_copy(pool->discovery->original, label->volume_path);
            error = borrow(pool, path);
        }
    }
    return error;
}

int scope_narrow(struct pool *pool, const struct label *label, bool *narrowed)
{
    size_t borrowed = pool->discovery->borrowed.count;
    *narrowed = !pool->discovery->confined && scope_displaced(pool, label);
    pool->discovery->confined |= *narrowed;
    int error = find_borrowed(pool, label);
    *narrowed |= pool->discovery->borrowed.count > borrowed;
    return error;
}

/*
 * The slot's place becomes its entry of VOLUME, as a mount point. A node is still found there, but
 * none is rebuilt there, on whatever disk VOLUME lies on.
 */
int scope_strike(struct pool *pool, unsigned slot)
{
    struct label *pool_label = &pool->label;
    const char *place = pool_label->places[slot].path;
    char path[PATH_MAX];
    if (!place || (place[0] != '/' && pool->has_volume) ||
        !recorded_place(pool_label, slot, path) || names_path(pool, path))
        return 0;
    int error = note_set(&pool_label->notes[slot].unnamed, path);
    pool_label->notes[slot].has_filesystem = false;
    pool_label->head.revision++;
    return error ? error : place_set(&pool_label->places[slot], NODE_NAME(slot), NODE_NAME(slot));
}

int scope_confine(struct pool *pool)
{
    struct label *pool_label = &pool->label;
    int error = 0;
    for (unsigned slot = 0; !error && slot < pool_label->roster.slots; slot++) {
        note_set(&pool_label->notes[slot].former, NULL);
        error = scope_strike(pool, slot);
    }
    /* A lone node must not lead back to VOLUME once it has been written to. */
    path_copy(pool_label->volume_path, pool->path);
    return error;
}
