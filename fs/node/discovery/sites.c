/* The sites that a pool knows of. */
#include "node/discovery/internal.h"

#include <stdlib.h>
#include <string.h>

#define SITES_BEFORE_REUSE (4 * MAX_NODES)

static void assign_path(struct site *site, const char *path)
{
    site_reset(site, path);
    *site->probe = (struct probe){0};
    *site->view = (struct site_view){0};
    *site->candidate = (struct candidate){0};
}

static struct site *site_new(struct pool *pool, const char *path)
{
    struct {
        struct site site;
        struct probe probe;
        struct site_view view;
        struct candidate candidate;
    } *parts = malloc(sizeof *parts);
    if (!parts)
        return NULL;
    parts->site =
        (struct site){.probe = &parts->probe, .view = &parts->view, .candidate = &parts->candidate};
    site_init(pool, &parts->site);
    assign_path(&parts->site, path);
    return &parts->site;
}

struct site *site_find(const struct pool *pool, const char *path)
{
    EACH_SITE (site, pool)
        if (strcmp(site->path, path) == 0)
            return site;
    return NULL;
}

static bool site_unused(const struct site *site)
{
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        if (site->queues[lane].workers > 0)
            return false;
    return !site->view->wanted && !site->view->observed && !site->candidate->checked &&
           !site->candidate->previewed && !site->candidate->formatting && site->slot == NO_SLOT &&
           site->probe->content == CONTENT_NONE;
}

/* Sites last as long as the pool. If entries of VOLUME keep coming and going, they are reused. */
struct site *site_get(struct pool *pool, const char *path)
{
    struct site *site = site_find(pool, path);
    for (size_t i = SITES_BEFORE_REUSE; !site && i < pool->sites.count; i++)
        if (site_unused(pool->sites.items[i]))
            assign_path(site = pool->sites.items[i], path);
    if (!site && !ARRAY_RESERVE(&pool->sites, 1) && (site = site_new(pool, path)))
        pool->sites.items[pool->sites.count++] = site;
    if (site)
        site->view->wanted = true;
    return site;
}

struct site *site_observe(struct pool *pool, const char *path)
{
    const struct site *known = site_find(pool, path);
    bool wanted = known && known->view->wanted;
    struct site *site = site_get(pool, path);
    if (site) {
        site->view->wanted = wanted;
        site->view->observed = true;
    }
    return site;
}

int discovery_init(struct pool *pool, const char *path)
{
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        pool->nodes[slot] = (struct node){&pool->io->health[slot], .state = NODE_MISSING};
    pool->home = site_new(pool, path);
    return pool->home ? 0 : -ENOMEM;
}

void discovery_close(struct pool *pool)
{
    pool->online = pool->readable = (struct node_set){0};
    for (size_t i = 0; i <= pool->sites.count; i++) {
        site_cancel(site_at(pool, i), -ENOTCONN);
        probe_clear(site_at(pool, i)->probe);
    }
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        root_drop(pool->nodes[slot].root);
        pool->nodes[slot].root = NULL;
        pool->nodes[slot].former = NULL;
    }
}

void discovery_destroy(struct pool *pool)
{
    for (size_t i = 0; pool->home && i <= pool->sites.count; i++) {
        site_destroy(site_at(pool, i));
        free(site_at(pool, i));
    }
    free(pool->sites.items);
    free(pool->discovery->entries.items);
    for (size_t i = 0; i < pool->discovery->borrowed.count; i++)
        free(pool->discovery->borrowed.items[i]);
    free(pool->discovery->borrowed.items);
}
