/* The life of a pool, and the questions that need no work. */
#include "node/pool/pool.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_DEADLINE (30 * SECOND)

static void destroy(struct pool *pool)
{
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        doubts_clear(&pool->nodes[slot], NULL);
    discovery_destroy(pool);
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
    static const struct pool_hooks hooks = {classify_nodes, label_verify, destroy};
    struct {
        struct pool pool;
        struct fencing fencing;
        struct io io;
        struct discovery discovery;
    } *parts = calloc(1, sizeof *parts);
    if (!parts)
        return -ENOMEM;
    struct pool *pool = &parts->pool;
    pool->fencing = &parts->fencing;
    pool->io = &parts->io;
    pool->discovery = &parts->discovery;
    pool->hooks = &hooks;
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
    int error = discovery_init(pool, path);
    if (!error)
        error = introduce(pool, options->purpose);
    if (error)
        pool_release(pool);
    else
        *made = pool;
    return error;
}

int pool_open(const struct environment *environment, const char *path,
              const struct pool_options *options, struct pool **pool, struct problem *problem)
{
    struct pool *opened = NULL;
    *pool = NULL;
    int error = path[0] ? pool_new(environment, path, options, &opened) : -ENOENT;
    if (error)
        return cannot_open(problem, error, path);
    pool_lock(opened);
    error = discovery_open(opened, options, problem);
    pool_leave(opened);
    if (error)
        pool_close(opened);
    else
        *pool = opened;
    return error;
}

void pool_probe(struct pool *pool)
{
    pthread_mutex_lock(&pool->rescan_mutex);
    pool_lock(pool);
    rescan(pool, RESCAN_UPKEEP);
    promise_refresh(pool);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->rescan_mutex);
}

void pool_begin_closing(struct pool *pool)
{
    pool->closing = true;
    for (size_t i = 0; i <= pool->sites.count; i++)
        for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
            pthread_cond_broadcast(&site_at(pool, i)->queues[lane].work);
    io_await_quiet(pool);
}

/* A thread that a hung node holds keeps the pool's memory, and frees it if it ever returns. */
void pool_close(struct pool *pool)
{
    if (!pool)
        return;
    pool_lock(pool);
    pool_begin_closing(pool);
    discovery_close(pool);
    io_await_quiet(pool);
    while (pool->io->idle_threads > 0)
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
    return LOCKED(pool, roster_copy(roster, &pool->label.roster));
}

uint64_t pool_epoch(const struct pool *pool)
{
    return LOCKED(pool, larger(pool->discovery->highest_epoch,
                               pool->fencing->promising ? pool->label.head.epoch : 0));
}

uint64_t pool_generation(const struct pool *pool, unsigned slot)
{
    return LOCKED(pool, pool->nodes[slot].generation);
}

uint64_t pool_former_generation(const struct pool *pool)
{
    return LOCKED(pool, pool->discovery->former_generation);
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
    return LOCKED(pool, pool->members);
}

struct node_set pool_online(const struct pool *pool)
{
    return LOCKED(pool, pool->online);
}

struct node_set pool_readable(const struct pool *pool)
{
    return LOCKED(pool, pool->readable);
}

bool pool_stable(const struct pool *pool, unsigned slot)
{
    const struct node *node = &pool->nodes[slot];
    return LOCKED(pool, (node->state == NODE_BLANK || node->state == NODE_OLD) &&
                            node->site->view->stable);
}
