/* Checks the directories that the user offers as nodes, and makes a volume of them. */
#include "node/internal.h"

#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_PATH (PATH_MAX - 1 - NODE_FILE_NAME_SIZE - NODE_NAME_SIZE)

static int refuse_unusable(const char *path, int error, struct problem *problem)
{
    if (error == -ENOENT) {
        problem_set(problem, error, "%s lies in a directory that does not exist", SHOWN(path));
        problem_advise(problem, "Check the path, and that its disk is mounted.");
        return error;
    }
    furnish_problem(problem, error, path, &(struct errand){0});
    return error;
}

/* Looks at a path, and gives the site of the real one if that is a directory or absent. */
static int examine(struct pool *pool, const char *path, struct site **site, struct problem *problem)
{
    if (!path[0])
        return refuse_unusable(path, -EINVAL, problem);
    for (const char *next = path;; next = (*site)->sighting.real) {
        if (strlen(next) > LONGEST_PATH) {
            problem_set(problem, 0, "%s is too long a path for a node", SHOWN(next));
            problem_advise(problem, "Choose one of at most %d bytes.", LONGEST_PATH);
            return -ENAMETOOLONG;
        }
        *site = site_get(pool, next);
        int error = *site ? site_run(pool, *site, look_chore, NULL) : -ENOMEM;
        if (!error && (*site)->sighting.sight < SIGHT_ABSENT)
            error = (*site)->sighting.error ? (*site)->sighting.error : -ESTALE;
        if (error)
            return refuse_unusable(path, error, problem);
        if (next != path || strcmp(path, (*site)->sighting.real) == 0)
            break;
    }
    if ((*site)->sighting.mount_point[0])
        return 0;
    problem_set(problem, 0, "cannot tell what disk %s lies on", SHOWN(path));
    problem_advise(problem, "Mount /proc.");
    return -ENOSYS;
}

static int refuse_occupied(const struct site *site, struct problem *problem)
{
    problem_set(problem, 0,
                site->sighting.label ? "%s is already a node of a volume" : "%s is not empty",
                SHOWN(site->path));
    problem_advise(problem, "Give a new or an empty directory; nothing was changed.");
    return -ENOTEMPTY;
}

static int check_apart(const char *path, const char *other, struct problem *problem)
{
    if (strcmp(path, other) == 0)
        problem_set(problem, 0, "%s would serve twice", SHOWN(path));
    else if (path_within(path, other))
        problem_set(problem, 0, "%s lies inside %s", SHOWN(path), SHOWN(other));
    else if (path_within(other, path))
        problem_set(problem, 0, "%s lies inside %s", SHOWN(other), SHOWN(path));
    else
        return 0;
    problem_advise(problem, "Give each node a directory of its own, apart from VOLUME.");
    return -EINVAL;
}

static int try_site(struct pool *pool, struct site *site, struct problem *problem)
{
    struct errand errand = {0};
    int error = site_run(pool, site, trial_chore, &errand);
    return error ? furnish_problem(problem, error, site->path, &errand) : 0;
}

static int set_directory(struct member *member, const struct sighting *sighting)
{
    struct place place = {member->path, member->mount_point};
    int error = place_set(&place, sighting->real, sighting->mount_point);
    member->path = place.path;
    member->mount_point = place.mount_point;
    return error;
}

/* The place of a node that is gone may be given again: a new disk on the old mount point. */
static int check_apart_from_nodes(const struct pool *pool, const char *path,
                                  struct problem *problem)
{
    int error = 0;
    if (pool->has_volume && !path_entry(path, pool->path))
        error = check_apart(path, pool->path, problem);
    BLRC_EACH (slot, pool->members) {
        char place[PATH_MAX];
        if (!error && place_resolve(pool, pool->charter.places[slot].path, place) &&
            strcmp(place, path) != 0)
            error = check_apart(path, place, problem);
    }
    return error;
}

static int vet(struct pool *pool, const char *path, struct member *member, struct problem *problem)
{
    struct site *site = NULL;
    if (pool->access != POOL_EXCLUSIVE)
        return problem_set(problem, -EROFS, "the volume is not open for writing");
    int error = examine(pool, path, &site, problem);
    if (error)
        return error;
    if (site->sighting.sight > SIGHT_EMPTY)
        return refuse_occupied(site, problem);
    error = check_apart_from_nodes(pool, site->path, problem);
    if (!error)
        error = try_site(pool, site, problem);
    if (!error && set_directory(member, &site->sighting))
        error = refuse_unusable(path, -ENOMEM, problem);
    site->vetted = !error;
    return error;
}

int pool_vet(struct pool *pool, const char *path, struct member *member, struct problem *problem)
{
    pthread_mutex_lock(&pool->survey_mutex);
    pool_lock(pool);
    int error = vet(pool, path, member, problem);
    pool_judge(pool);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->survey_mutex);
    return error;
}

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
    int error = examine(pool, path, &site, creation->problem);
    if (error)
        return error;
    pool_set_volume(pool, site->sighting.real, site->sighting.mount_point);
    creation->volume_exists = site->sighting.sight != SIGHT_ABSENT;
    error = creation->volume_exists ? site_run(pool, pool->home, scan_chore, NULL) : 0;
    if (error)
        return refuse_unusable(path, error, creation->problem);
    for (size_t i = 0; i < pool->entries.count; i++)
        if (!is_plain_node(creation, &pool->entries.items[i]))
            return refuse_occupied(site, creation->problem);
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
    int error = examine(pool, given ? given : plain, &creation->sites[slot], problem);
    if (error)
        return error;
    const struct site *site = creation->sites[slot];
    if (site->sighting.sight != SIGHT_ABSENT && !site->sighting.pristine)
        return refuse_occupied(site, problem);
    if (given)
        error = check_apart(site->path, pool->path, problem);
    for (unsigned other = 0; !error && other < slot; other++) {
        const struct site *earlier = creation->sites[other];
        if (earlier)
            error = check_apart(site->path, earlier->path, problem);
    }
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
        error = set_directory(member, &site->sighting);
    return error ? refuse_unusable(pool->path, error, creation->problem) : 0;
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

static bool in_one_domain(const struct pool *pool, unsigned slot, unsigned other)
{
    const struct member *members = pool->charter.roster.members;
    return members[slot].domain[0] && strcmp(members[slot].domain, members[other].domain) == 0;
}

static void warn_of_shared_devices(const struct creation *creation)
{
    const struct pool *pool = creation->pool;
    struct blrc_set left = pool->members;
    BLRC_EACH (slot, left) {
        unsigned sharing = 0;
        BLRC_EACH (other, left)
            if (creation->nodes[other].path &&
                (other == slot || !in_one_domain(pool, slot, other)) &&
                pool->nodes[other].root->facts.device == pool->nodes[slot].root->facts.device) {
                blrc_set_remove(&left, other);
                sharing++;
            }
        if (sharing > 1)
            environment_log(pool->environment, LOG_WARNING,
                            "%s is on the same device as %u other node%s; they will fail together",
                            SHOWN(pool->nodes[slot].site->path), sharing - 1,
                            sharing > 2 ? "s" : "");
    }
}

/* In turn, so that one directory under two names, as by a bind mount, is found occupied. */
static int furnish_all(struct creation *creation)
{
    struct pool *pool = creation->pool;
    int error = pool_survey(pool, SURVEY_PATIENT);
    if (error)
        return refuse_unusable(pool->path, error, creation->problem);
    BLRC_EACH (slot, pool->members) {
        struct site *site = pool->nodes[slot].site;
        struct errand errand = {0};
        error = site_run(pool, site, furnish_chore, &errand);
        if (error)
            return furnish_problem(creation->problem, error, site->path, &errand);
    }
    pool_judge(pool);
    BLRC_EACH (slot, blrc_set_minus(pool->members, pool->online)) {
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
        return refuse_unusable(path, error, creation->problem);
    error = check_volume(creation, path);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = check_node(creation, slot);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = enrol(creation, slot);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        if (creation->nodes[slot].path)
            error = try_site(pool, creation->sites[slot], creation->problem);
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
    warn_of_shared_devices(creation);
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
        return refuse_unusable(path, error, problem);
    pool_lock(creation.pool);
    error = create(&creation, path);
    pool_leave(creation.pool);
    if (error)
        pool_undo_create(creation.pool);
    else
        *pool = creation.pool;
    return error;
}
