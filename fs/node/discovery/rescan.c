/* A survey reads VOLUME, looks at every site in parallel, and has the judge decide. */
#include "node/internal.h"

#include <stdlib.h>
#include <string.h>

static bool can_take_look(struct pool *pool, struct site *site)
{
    const struct queue *queue = &site->queues[LANE_WATCH];
    site_expire(pool, site, pool_now(pool));
    return site->overdue == 0 && !queue_holds(queue, look_chore) &&
           !queue_holds(queue, tending_look_chore) && !queue_holds(queue, furnish_chore);
}

static int scan_volume(struct pool *pool, enum survey kind)
{
    site_expire(pool, pool->home, pool_now(pool));
    if (!pool->has_volume || queue_busy(&pool->home->queues[LANE_WATCH]))
        return 0;
    struct batch *batch = batch_new(pool, 1);
    if (!batch)
        return -ENOMEM;
    batch->patient = kind == SURVEY_PATIENT;
    bool mends = kind == SURVEY_TEND && pool->promising;
    const struct job *job = batch_chore(batch, pool->home, LANE_WATCH, PACE_LOOK,
                                        mends ? settled_links_chore : scan_chore);
    batch_await(batch, skip_any, NULL);
    int error = job->outcome.error;
    batch_abandon(batch);
    return out_of_resources(error) ? error : 0;
}

/* A site that is no longer wanted lets go of its directory. */
static int choose_sites(struct pool *pool)
{
    struct site *placed[MAX_NODES] = {0};
    struct site *former[MAX_NODES] = {0};
    for (unsigned slot = 0; slot < pool->charter.roster.slots; slot++) {
        char path[PATH_MAX];
        if (node_set_has(pool->members, slot) &&
            place_resolve(pool, pool->charter.places[slot].path, path) &&
            !(placed[slot] = site_get(pool, path)))
            return -ENOMEM;
        const char *former_path = pool->charter.notes[slot].former;
        if (former_path && !(former[slot] = site_observe(pool, former_path)))
            return -ENOMEM;
    }
    for (size_t i = 0; i < pool->sites.count; i++) {
        pool->sites.items[i]->wanted = pool->sites.items[i] == pool->given;
        pool->sites.items[i]->observed = false;
    }
    for (size_t i = 0; i < pool->entries.count; i++)
        if (pool->entries.items[i].site)
            pool->entries.items[i].site->wanted = true;
    for (unsigned slot = 0; slot < pool->charter.roster.slots; slot++) {
        if (placed[slot])
            placed[slot]->wanted = true;
        if (former[slot])
            former[slot]->observed = true;
    }
    for (size_t i = 0; i < pool->sites.count; i++) {
        struct site *site = pool->sites.items[i];
        if (site->wanted || site->vetted)
            continue;
        if (site->observed)
            sighting_set_aside(&site->sighting);
        else
            sighting_clear(&site->sighting);
    }
    return 0;
}

static bool unclaimed(const struct pool *pool, const struct site *site)
{
    return pool->locking && site->slot != NO_SLOT &&
           pool->nodes[site->slot].verdict == VERDICT_UNCLAIMED;
}

/* With `unfinished`, only at sites that the judge has just chosen or come to know of. */
static int look_around(struct pool *pool, enum survey kind, bool unfinished)
{
    int error = choose_sites(pool);
    struct batch *batch = error ? NULL : batch_new(pool, pool->sites.count);
    if (!batch)
        return -ENOMEM;
    batch->patient = kind == SURVEY_PATIENT;
    for (size_t i = 0; i < pool->sites.count; i++) {
        struct site *site = pool->sites.items[i];
        bool due = !unfinished || unclaimed(pool, site) || site->sighting.sight == SIGHT_NONE;
        if ((site->wanted || site->observed) && due && can_take_look(pool, site))
            batch_chore(batch, site, LANE_WATCH, PACE_LOOK,
                        kind == SURVEY_TEND ? tending_look_chore : look_chore);
    }
    batch_await(batch, skip_any, NULL);
    for (size_t i = 0; i < batch->count; i++)
        if (out_of_resources(batch->jobs[i].outcome.error))
            error = batch->jobs[i].outcome.error;
    if (!unfinished || batch->count > 0)
        pool_judge(pool);
    batch_abandon(batch);
    return error;
}

/* Fails only for lack of resources, and then leaves some nodes as they were last seen. */
int pool_survey(struct pool *pool, enum survey kind)
{
    pool->round++;
    int scanned = scan_volume(pool, kind);
    int looked = look_around(pool, kind, false);
    int finished = look_around(pool, kind, true);
    return scanned ? scanned : looked ? looked : finished;
}

void pool_probe(struct pool *pool)
{
    pthread_mutex_lock(&pool->survey_mutex);
    pool_lock(pool);
    pool_survey(pool, SURVEY_TEND);
    promise_refresh(pool);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->survey_mutex);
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
    roster_clear(&pool->charter.roster);
    pool->charter.roster = *roster;
    *roster = (struct roster){0};
    pool->charter.head.revision++;
    pool->members = roster_members(&pool->charter.roster);
    pool_judge(pool);
    if (moved)
        pool_survey(pool, SURVEY_PATIENT);
    else
        look_around(pool, SURVEY_PATIENT, true);
    return 0;
}

int pool_adopt(struct pool *pool, const struct roster *roster)
{
    struct roster copy;
    int error = roster_copy(&copy, roster);
    if (error)
        return error;
    pthread_mutex_lock(&pool->survey_mutex);
    pool_lock(pool);
    if (!same_roster(&pool->charter.roster, &copy))
        error = adopt(pool, &copy);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->survey_mutex);
    roster_clear(&copy);
    return error;
}
