/* Makes a volume of the directories that the user offers. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct creation {
    struct pool *pool;
    const struct new_node *nodes;
    unsigned count;
    bool volume_exists;
    struct site *sites[MAX_NODES]; /* NULL inside a VOLUME that does not exist yet */
    struct problem *problem;
};

/* VOLUME may already hold the plain nodes, with disks mounted on them. */
static bool is_plain_node(const struct creation *creation, const struct entry *entry)
{
    for (unsigned slot = 0; slot < creation->count; slot++)
        if (!creation->nodes[slot].path && strcmp(entry->name, NODE_NAME(slot)) == 0)
            return entry->site && !entry->link;
    return false;
}

static int check_volume(struct creation *creation, const char *path)
{
    struct pool *pool = creation->pool;
    struct site *site = NULL;
    int error = vet_examine(pool, path, &site, creation->problem);
    if (error)
        return error;
    pool_set_volume(pool, site->sighting.real, site->sighting.mount_point);
    creation->volume_exists = site->sighting.sight != SIGHT_ABSENT;
    error = creation->volume_exists ? site_run(pool, pool->home, scan_chore, NULL) : 0;
    if (error)
        return vet_refuse_unusable(path, error, creation->problem);
    for (size_t i = 0; i < pool->entries.count; i++)
        if (!is_plain_node(creation, &pool->entries.items[i]))
            return vet_refuse_occupied(site, creation->problem);
    return 0;
}

static int check_node(struct creation *creation, unsigned slot)
{
    struct pool *pool = creation->pool;
    struct problem *problem = creation->problem;
    const char *given = creation->nodes[slot].path;
    char plain[PATH_MAX];
    path_join(plain, pool->path, NODE_NAME(slot));
    if (!given && !creation->volume_exists)
        return 0;
    int error = vet_examine(pool, given ? given : plain, &creation->sites[slot], problem);
    if (error)
        return error;
    const struct site *site = creation->sites[slot];
    bool unused = site->sighting.sight == SIGHT_ABSENT || site->sighting.pristine;
    return unused ? 0 : vet_refuse_occupied(site, problem);
}

/* Every directory is checked before one is written to. */
static int vet_all(struct creation *creation)
{
    struct pool *pool = creation->pool;
    int error = 0;
    for (unsigned slot = 0; !error && slot < creation->count; slot++) {
        struct site *site = creation->sites[slot];
        if (creation->nodes[slot].path)
            error = vet_apart(pool, site, pool->path, creation->problem);
        for (unsigned other = 0; site && !error && other < slot; other++)
            if (creation->sites[other])
                error = vet_apart(pool, site, creation->sites[other]->path, creation->problem);
    }
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        if (creation->sites[slot])
            error = vet_surroundings(pool, creation->sites[slot], creation->problem);
    return error;
}

static int enrol(struct creation *creation, unsigned slot)
{
    struct pool *pool = creation->pool;
    const struct new_node *node = &creation->nodes[slot];
    const struct site *site = creation->sites[slot];
    struct member *member = &pool->charter.roster.members[slot];
    *member = (struct member){
        .role = node->spare ? MEMBER_SPARE : MEMBER_ACTIVE, .voter = true, .incarnation = 1};
    pool->charter.roster.slots++;
    if (node->domain && strlen(node->domain) >= sizeof member->domain) {
        problem_set(creation->problem, 0, "the name of the domain %s is too long",
                    SHOWN(node->domain));
        problem_advise(creation->problem, "Use at most %d bytes.", DOMAIN_NAME_SIZE - 1);
        return -EINVAL;
    }
    snprintf(member->domain, sizeof member->domain, "%s", node->domain ? node->domain : "");
    int error = site ? place_record(pool, slot, site->sighting.real, site->sighting.mount_point)
                     : place_record(pool, slot, NODE_NAME(slot), NULL);
    if (!error && site && node->path)
        error = vet_set_directory(member, &site->sighting);
    return error ? vet_refuse_unusable(pool->path, error, creation->problem) : 0;
}

static int make_volume_chore(struct job *job)
{
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    path_split(job->site->path, parent, leaf);
    int error = BACKEND(job->pool, make_folder, BY_PATH, job->site->path);
    if (error)
        return error;
    pool_lock(job->pool);
    job->site->made = true;
    pool_unlock(job->pool);
    error = BACKEND(job->pool, sync_folder, BY_PATH, parent);
    return error == -EACCES ? 0 : error;
}

/* In turn, so that one directory under two names, as by a bind mount, is found occupied. */
static int furnish_all(struct creation *creation)
{
    struct pool *pool = creation->pool;
    int error = pool_survey(pool, SURVEY_PATIENT);
    if (error)
        return vet_refuse_unusable(pool->path, error, creation->problem);
    EACH_NODE (slot, pool->members) {
        struct site *site = pool->nodes[slot].site;
        struct errand errand = {0};
        error = site_run(pool, site, furnish_chore, &errand);
        if (error)
            return furnish_problem(creation->problem, error, site->path, &errand);
    }
    pool_judge(pool);
    EACH_NODE (slot, node_set_minus(pool->members, pool->online)) {
        describe_node(pool, slot, creation->problem);
        return -ENOTCONN;
    }
    error = site_run(pool, pool->home, links_chore, NULL);
    if (error)
        return furnish_problem(creation->problem, error, pool->path,
                               &(struct errand){.step = "make links in"});
    return 0;
}

static int create(struct creation *creation, const char *path)
{
    struct pool *pool = creation->pool;
    const struct environment *environment = pool->environment;
    struct label *charter = &pool->charter;
    int error = environment->random(environment->context, charter->head.volume.bytes, ID_SIZE);
    if (error)
        return vet_refuse_unusable(path, error, creation->problem);
    error = check_volume(creation, path);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = check_node(creation, slot);
    if (!error)
        error = vet_all(creation);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = enrol(creation, slot);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        if (creation->nodes[slot].path)
            error = vet_try(pool, creation->sites[slot], creation->problem);
    if (error)
        return error;

    charter->head.format = LABEL_FORMAT;
    charter->roster.version = 1;
    pool->members = roster_members(&charter->roster);
    pool->identified = pool->locking = true;
    error = creation->volume_exists ? 0 : site_run(pool, pool->home, make_volume_chore, NULL);
    if (error)
        return furnish_problem(creation->problem, error, path,
                               &(struct errand){.step = "make the directory"});
    error = furnish_all(creation);
    if (error)
        return error;
    caution_creation(pool);
    space_restore_reserve(pool);
    pool_finish_opening(pool);
    return 0;
}

int pool_create(const struct environment *environment, const char *path,
                const struct new_node *nodes, unsigned count, struct pool **pool,
                struct problem *problem)
{
    *pool = NULL;
    if (count == 0 || count > MAX_NODES)
        return problem_set(problem, -EINVAL, "a volume has from 1 to %d nodes, not %u", MAX_NODES,
                           count);
    struct pool_options options = {.access = POOL_EXCLUSIVE, .purpose = "creating it"};
    struct creation creation = {.nodes = nodes, .count = count, .problem = problem};
    int error = pool_new(environment, path, &options, &creation.pool);
    if (error)
        return vet_refuse_unusable(path, error, problem);
    pool_lock(creation.pool);
    error = create(&creation, path);
    pool_leave(creation.pool);
    if (error)
        pool_undo_create(creation.pool);
    else
        *pool = creation.pool;
    return error;
}
