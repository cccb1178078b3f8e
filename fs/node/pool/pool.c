/* The life of a pool and of its sites, and the questions that need no work. */
#include "node/io/internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_DEADLINE (30 * SECOND)
#define READERS 4
#define SITES_BEFORE_REUSE (4 * MAX_NODES)

void pool_lock(const struct pool *pool)
{
    pthread_mutex_lock((pthread_mutex_t *)&pool->mutex);
}

void pool_unlock(const struct pool *pool)
{
    pthread_mutex_unlock((pthread_mutex_t *)&pool->mutex);
}

void pool_leave(struct pool *pool)
{
    queue_run_unstaffed(pool);
    pool_unlock(pool);
}

void pool_nap(struct pool *pool, pthread_cond_t *condition, uint64_t nanoseconds)
{
    struct timespec until = {0};
    clock_gettime(CLOCK_MONOTONIC, &until);
    nanoseconds += (uint64_t)until.tv_nsec;
    until.tv_sec += (time_t)(nanoseconds / SECOND);
    until.tv_nsec = (long)(nanoseconds % SECOND);
    pthread_cond_timedwait(condition, &pool->mutex, &until);
}

static void site_reset(struct site *site, const char *path)
{
    memset(&site->wanted, 0, sizeof *site - offsetof(struct site, wanted));
    path_copy(site->path, path);
    site->slot = NO_SLOT;
    site->wanted = true;
}

/* Linux needs no resources for mutexes and conditions, so making one cannot fail. */
static struct site *site_new(struct pool *pool, const char *path)
{
    struct site *site = malloc(sizeof *site);
    if (!site)
        return NULL;
    site_reset(site, path);
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++) {
        site->queues[lane] =
            (struct queue){.pool = pool, .most_workers = lane == LANE_READ ? READERS : 1};
        pthread_cond_init(&site->queues[lane].work, &pool->monotonic);
    }
    return site;
}

static void site_free(struct site *site)
{
    for (unsigned lane = 0; site && lane <= LANE_WATCH; lane++)
        pthread_cond_destroy(&site->queues[lane].work);
    free(site);
}

struct site *site_find(const struct pool *pool, const char *path)
{
    for (size_t i = 0; i < pool->sites.count; i++)
        if (strcmp(pool->sites.items[i]->path, path) == 0)
            return pool->sites.items[i];
    return NULL;
}

static bool site_unused(const struct site *site)
{
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        if (site->queues[lane].workers > 0)
            return false;
    return !site->wanted && !site->observed && !site->checked && site->slot == NO_SLOT &&
           site->probe.content == CONTENT_NONE;
}

/* Sites last as long as the pool. If entries of VOLUME keep coming and going, they are reused. */
struct site *site_get(struct pool *pool, const char *path)
{
    struct site *site = site_find(pool, path);
    for (size_t i = SITES_BEFORE_REUSE; !site && i < pool->sites.count; i++)
        if (site_unused(pool->sites.items[i]))
            site_reset(site = pool->sites.items[i], path);
    if (!site && !ARRAY_RESERVE(&pool->sites, 1) && (site = site_new(pool, path)))
        pool->sites.items[pool->sites.count++] = site;
    if (site)
        site->wanted = true;
    return site;
}

struct site *site_observe(struct pool *pool, const char *path)
{
    const struct site *known = site_find(pool, path);
    bool wanted = known && known->wanted;
    struct site *site = site_get(pool, path);
    if (site) {
        site->wanted = wanted;
        site->observed = true;
    }
    return site;
}

void pool_hold(struct pool *pool)
{
    atomic_fetch_add(&pool->references, 1);
}

void pool_release(struct pool *pool)
{
    if (atomic_fetch_sub(&pool->references, 1) > 1)
        return;
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        doubts_clear(&pool->nodes[slot], NULL);
    for (size_t i = 0; i < pool->sites.count; i++)
        site_free(pool->sites.items[i]);
    site_free(pool->home);
    free(pool->sites.items);
    free(pool->entries.items);
    for (size_t i = 0; i < pool->borrowed.count; i++)
        free(pool->borrowed.items[i]);
    free(pool->borrowed.items);
    label_clear(&pool->label);
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->mutex);
    pthread_mutex_destroy(&pool->rescan_mutex);
    pthread_condattr_destroy(&pool->monotonic);
    free(pool);
}

static int introduce(struct pool *pool, const char *purpose)
{
    const struct environment *environment = pool->environment;
    struct owner *owner = &pool->label.head.owner;
    struct process_facts process;
    int error = BACKEND(pool, process, &process);
    if (error)
        return error;
    pool->descriptor_limit = process.descriptor_limit;
    owner->process = process.id;
    memcpy(owner->host, process.host, sizeof owner->host);
    snprintf(owner->purpose, sizeof owner->purpose, "%s", purpose ? purpose : "");
    return environment->random(environment->context, owner->token.bytes, ID_SIZE);
}

int pool_new(const struct environment *environment, const char *path,
             const struct pool_options *options, struct pool **made)
{
    if (strlen(path) >= PATH_MAX)
        return -ENAMETOOLONG;
    struct pool *pool = calloc(1, sizeof *pool);
    if (!pool)
        return -ENOMEM;
    pool->environment = environment;
    pool->backend = environment->backend;
    pool->access = options->access;
    pool->deadline = options->deadline ? options->deadline : DEFAULT_DEADLINE;
    pool->opening = true;
    atomic_init(&pool->references, 1);
    pthread_condattr_init(&pool->monotonic);
    pthread_condattr_setclock(&pool->monotonic, CLOCK_MONOTONIC);
    pthread_mutex_init(&pool->rescan_mutex, NULL);
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->changed, &pool->monotonic);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        pool->nodes[slot].state = NODE_MISSING;
    pool->home = site_new(pool, path);
    int error = pool->home ? introduce(pool, options->purpose) : -ENOMEM;
    if (error)
        pool_release(pool);
    else
        *made = pool;
    return error;
}

static struct site *site_at(const struct pool *pool, size_t index)
{
    return index < pool->sites.count ? pool->sites.items[index] : pool->home;
}

static bool site_working(const struct pool *pool, const struct site *site, uint64_t now)
{
    bool busy = false;
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++) {
        if (queue_stall(&site->queues[lane], now) > health_closing_patience(pool, site))
            return false;
        busy |= queue_busy(&site->queues[lane]);
    }
    return busy && !site->hung;
}

/* Waits while any site gets on with its work, but only so long for one that is slow. */
void pool_await_quiet(struct pool *pool)
{
    uint64_t started = pool_now(pool);
    for (size_t i = 0; i <= pool->sites.count;) {
        queue_run_unstaffed(pool);
        uint64_t now = pool_now(pool);
        const struct site *site = site_at(pool, i);
        if (site_working(pool, site, now) && !(site->slow && now - started > SECOND))
            pool_nap(pool, &pool->changed, 10 * MILLISECOND);
        else
            i++;
    }
}

static void wake_all_threads(struct pool *pool)
{
    for (size_t i = 0; i <= pool->sites.count; i++)
        for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
            pthread_cond_broadcast(&site_at(pool, i)->queues[lane].work);
}

/* A thread that a hung node holds keeps the pool's memory, and frees it if it ever returns. */
void pool_close(struct pool *pool)
{
    if (!pool)
        return;
    pool_lock(pool);
    pool->closing = true;
    wake_all_threads(pool);
    pool_await_quiet(pool);
    pool->online = pool->readable = (struct node_set){0};
    for (size_t i = 0; i <= pool->sites.count; i++) {
        struct site *site = site_at(pool, i);
        for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
            queue_cancel(&site->queues[lane], -ENOTCONN);
        probe_clear(&site->probe);
    }
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        root_drop(pool->nodes[slot].root);
        pool->nodes[slot].root = NULL;
        pool->nodes[slot].former = NULL;
    }
    pool_await_quiet(pool);
    while (pool->idle_threads > 0)
        pthread_cond_wait(&pool->changed, &pool->mutex);
    pool_unlock(pool);
    pool_release(pool);
}

const struct environment *pool_environment(const struct pool *pool)
{
    return pool->environment;
}

struct id pool_volume_id(const struct pool *pool)
{
    return pool->label.head.volume;
}

const char *pool_path(const struct pool *pool)
{
    return pool->path;
}

int pool_roster(const struct pool *pool, struct roster *roster)
{
    pool_lock(pool);
    int error = roster_copy(roster, &pool->label.roster);
    pool_unlock(pool);
    return error;
}

static uint64_t read_number(const struct pool *pool, const uint64_t *number)
{
    pool_lock(pool);
    uint64_t value = *number;
    pool_unlock(pool);
    return value;
}

static struct node_set read_set(const struct pool *pool, const struct node_set *set)
{
    pool_lock(pool);
    struct node_set value = *set;
    pool_unlock(pool);
    return value;
}

uint64_t pool_epoch(const struct pool *pool)
{
    return read_number(pool, &pool->highest_epoch);
}

uint64_t pool_generation(const struct pool *pool, unsigned slot)
{
    return read_number(pool, &pool->nodes[slot].generation);
}

struct node_set pool_unchanged(const struct pool *pool, struct node_set nodes,
                               const uint64_t generations[MAX_NODES])
{
    pool_lock(pool);
    EACH_NODE (slot, nodes)
        if (pool->nodes[slot].generation != generations[slot])
            node_set_remove(&nodes, slot);
    pool_unlock(pool);
    return nodes;
}

struct node_set pool_members(const struct pool *pool)
{
    return read_set(pool, &pool->members);
}

struct node_set pool_online(const struct pool *pool)
{
    return read_set(pool, &pool->online);
}

struct node_set pool_readable(const struct pool *pool)
{
    return read_set(pool, &pool->readable);
}

bool pool_stable(const struct pool *pool, unsigned slot)
{
    pool_lock(pool);
    const struct node *node = &pool->nodes[slot];
    bool stable = (node->state == NODE_BLANK || node->state == NODE_OLD) && node->site->stable;
    pool_unlock(pool);
    return stable;
}

void pool_count_bad(struct pool *pool, unsigned slot, uint64_t blocks)
{
    pool_lock(pool);
    pool->nodes[slot].bad_blocks += blocks;
    pool_unlock(pool);
}
