/* A rescan reads VOLUME, probes every site in parallel, and classifies what it finds. */
#include "node/discovery/internal.h"

#include <string.h>

static bool can_take_probe(struct pool *pool, struct site *site)
{
    const struct queue *queue = &site->queues[LANE_WATCH];
    site_expire(pool, site, pool_now(pool));
    return site->overdue == 0 && !queue_holds(queue, probe_task) &&
           !queue_holds(queue, upkeep_probe_task) && site->candidate->formatting == 0;
}

static int scan_volume(struct pool *pool, enum rescan_kind kind)
{
    site_expire(pool, pool->home, pool_now(pool));
    if (!pool->has_volume || queue_busy(&pool->home->queues[LANE_WATCH]))
        return 0;
    struct batch *batch = batch_new(pool, 1);
    if (!batch)
        return -ENOMEM;
    batch->patient = kind == RESCAN_PATIENT;
    bool mends = kind == RESCAN_UPKEEP && pool->fencing->promising;
    batch_add_task(batch, pool->home, LANE_WATCH, PACE_PROBE,
                   mends ? stable_links_task : scan_task);
    return batch_finish(batch);
}

/* A site that is no longer wanted lets go of its directory. */
static int choose_sites(struct pool *pool)
{
    struct site *placed[MAX_NODES] = {0};
    struct site *former[MAX_NODES] = {0};
    for (unsigned slot = 0; slot < pool->label.roster.slots; slot++) {
        char path[PATH_MAX];
        if (node_set_has(pool->members, slot) &&
            place_resolve(pool, pool->label.places[slot].path, path) &&
            !(placed[slot] = site_get(pool, path)))
            return -ENOMEM;
        const char *former_path = pool->label.notes[slot].former;
        if (former_path && !(former[slot] = site_observe(pool, former_path)))
            return -ENOMEM;
    }
    EACH_SITE (site, pool) {
        site->view->wanted = site == pool->discovery->given;
        site->view->observed = false;
    }
    EACH_ENTRY (entry, pool)
        if (entry->site)
            entry->site->view->wanted = true;
    for (unsigned slot = 0; slot < pool->label.roster.slots; slot++) {
        if (placed[slot])
            placed[slot]->view->wanted = true;
        if (former[slot])
            former[slot]->view->observed = true;
    }
    EACH_SITE (site, pool) {
        if (site->view->wanted || site->candidate->checked)
            continue;
        if (site->view->observed)
            probe_set_aside(site->probe);
        else
            probe_clear(site->probe);
    }
    return 0;
}

static bool unclaimed(const struct pool *pool, const struct site *site)
{
    return pool->discovery->locking && site->slot != NO_SLOT &&
           pool->nodes[site->slot].category == CATEGORY_UNCLAIMED;
}

/* With `unfinished`, only at sites that were just given a slot, or have just become known. */
static int probe_sites(struct pool *pool, enum rescan_kind kind, bool unfinished)
{
    int error = choose_sites(pool);
    struct batch *batch = error ? NULL : batch_new(pool, pool->sites.count);
    if (!batch)
        return -ENOMEM;
    batch->patient = kind == RESCAN_PATIENT;
    EACH_SITE (site, pool) {
        bool due = !unfinished || unclaimed(pool, site) || site->probe->content == CONTENT_NONE;
        if ((site->view->wanted || site->view->observed) && due && can_take_probe(pool, site))
            batch_add_task(batch, site, LANE_WATCH, PACE_PROBE,
                           kind == RESCAN_UPKEEP ? upkeep_probe_task : probe_task);
    }
    bool probed = !unfinished || batch->count > 0;
    error = batch_finish(batch);
    if (probed)
        classify_nodes(pool);
    return error;
}

/* Fails only for lack of resources, and then leaves some nodes as they were last seen. */
int rescan(struct pool *pool, enum rescan_kind kind)
{
    pool->discovery->round++;
    int scanned = scan_volume(pool, kind);
    int probed = probe_sites(pool, kind, false);
    int finished = probe_sites(pool, kind, true);
    return scanned ? scanned : probed ? probed : finished;
}

static bool same_roster(const struct roster *a, const struct roster *b)
{
    bool same = a->version == b->version && a->slots == b->slots;
    for (unsigned slot = 0; same && slot < a->slots; slot++) {
        const struct member *first = &a->members[slot];
        const struct member *second = &b->members[slot];
        same = member_same_directory(first, second) && first->role == second->role &&
               first->voter == second->voter && first->incarnation == second->incarnation &&
               strcmp(first->domain, second->domain) == 0;
    }
    return same;
}

static int adopt(struct pool *pool, struct roster *roster)
{
    bool moved = false;
    int error = places_adopt(pool, roster, &moved);
    if (error)
        return error;
    roster_clear(&pool->label.roster);
    pool->label.roster = *roster;
    *roster = (struct roster){0};
    pool->label.head.revision++;
    pool->members = roster_members(&pool->label.roster);
    classify_nodes(pool);
    if (moved)
        rescan(pool, RESCAN_PATIENT);
    else
        probe_sites(pool, RESCAN_PATIENT, true);
    return 0;
}

int pool_adopt(struct pool *pool, const struct roster *roster)
{
    struct roster copy;
    int error = roster_copy(&copy, roster);
    if (error)
        return error;
    pthread_mutex_lock(&pool->rescan_mutex);
    pool_lock(pool);
    if (!same_roster(&pool->label.roster, &copy))
        error = adopt(pool, &copy);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->rescan_mutex);
    roster_clear(&copy);
    return error;
}
