/* Refuses directories that cannot be nodes. create, add and replace all come through here. */
#include "node/disks.h"
#include "node/setup/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_PATH (PATH_MAX - 1 - NODE_FILE_NAME_SIZE - NODE_NAME_SIZE)

int refuse_unusable(const char *path, int error, struct problem *problem)
{
    if (error == -ENOENT) {
        problem_set(problem, error, "%s lies in a directory that does not exist", SHOWN(path));
        problem_advise(problem, "Check the path, and that its disk is mounted.");
        return error;
    }
    format_problem(problem, error, path, &(struct setup_context){0});
    return error;
}

/* Probes a path, and gives the site of the real one if that is a directory or absent. */
int candidate_examine(struct pool *pool, const char *path, struct site **site,
                      struct problem *problem)
{
    if (!path[0])
        return refuse_unusable(path, -EINVAL, problem);
    for (const char *next = path;; next = (*site)->probe->real) {
        if (strlen(next) > LONGEST_PATH) {
            problem_set(problem, 0, "%s is too long a path for a node", SHOWN(next));
            problem_advise(problem, "Choose one of at most %d bytes.", LONGEST_PATH);
            return -ENAMETOOLONG;
        }
        *site = site_get(pool, next);
        int error = *site ? site_run(pool, *site, probe_task, NULL, 0) : -ENOMEM;
        if (!error && (*site)->probe->content < CONTENT_ABSENT)
            error = (*site)->probe->error ? (*site)->probe->error : -ESTALE;
        if (error)
            return refuse_unusable(path, error, problem);
        if (next != path || strcmp(path, (*site)->probe->real) == 0)
            break;
    }
    if ((*site)->probe->mount_point[0])
        return 0;
    problem_set(problem, 0, "cannot tell what disk %s lies on", SHOWN(path));
    problem_advise(problem, "Mount /proc.");
    return -ENOSYS;
}

int refuse_occupied(const struct site *site, struct problem *problem)
{
    problem_set(problem, 0,
                site->probe->label ? "%s is already a node of a volume" : "%s is not empty",
                SHOWN(site->path));
    problem_advise(problem, "Give a new or an empty directory; nothing was changed.");
    return -ENOTEMPTY;
}

static bool on_one_mount(const struct pool *pool, const char *path, const char *other)
{
    const struct site *first = site_find(pool, path), *second = site_find(pool, other);
    return first && second && strcmp(first->probe->mount_point, second->probe->mount_point) == 0;
}

/* Within one mount the names tell all. */
static int nesting(struct pool *pool, bool by_name, const char *path, const char *folder)
{
    if (!by_name && pool->backend->nesting)
        return BACKEND(pool, nesting, path, folder);
    if (strcmp(path, folder) == 0)
        return NESTING_SAME;
    return path_within(path, folder) ? NESTING_INSIDE : NESTING_APART;
}

static int refuse_nested(const char *inner, const char *outer, int how, struct problem *problem)
{
    if (how < 0)
        return refuse_unusable(inner, how, problem);
    if (how == NESTING_MOUNTED) {
        problem_set(problem, 0, "%s lies inside the volume's own mount", SHOWN(inner));
        problem_advise(problem, "Give an empty directory on another disk.");
        return -EINVAL;
    }
    if (how == NESTING_INSIDE)
        problem_set(problem, 0, "%s lies inside %s", SHOWN(inner), SHOWN(outer));
    else if (strcmp(inner, outer) == 0)
        problem_set(problem, 0, "%s would serve twice", SHOWN(inner));
    else
        problem_set(problem, 0, "%s would serve twice: it is also %s", SHOWN(inner), SHOWN(outer));
    problem_advise(problem, "Give each node a directory of its own, apart from VOLUME.");
    return -EINVAL;
}

int candidate_check_apart(struct pool *pool, const char *path, const char *other, bool may_coincide,
                          struct problem *problem)
{
    bool by_name = on_one_mount(pool, path, other);
    char copy[PATH_MAX];
    path_copy(copy, other);
    pool_unlock(pool);
    int inward = nesting(pool, by_name, path, copy);
    int outward = inward ? NESTING_APART : nesting(pool, by_name, copy, path);
    pool_lock(pool);
    if (inward == NESTING_SAME && may_coincide)
        return 0;
    if (inward)
        return refuse_nested(path, copy, inward, problem);
    return outward ? refuse_nested(copy, path, outward, problem) : 0;
}

static int run_setup_task(struct pool *pool, struct site *site, task_fn *run,
                          struct problem *problem)
{
    struct setup_context context = {0};
    int error = site_run(pool, site, run, &context, sizeof context);
    return error ? format_problem(problem, error, site->path, &context) : 0;
}

int candidate_test(struct pool *pool, struct site *site, struct problem *problem)
{
    return run_setup_task(pool, site, self_test_task, problem);
}

int member_set_directory(struct member *member, const struct probe *probe)
{
    struct place place = {member->path, member->mount_point};
    int error = place_set(&place, probe->real, probe->mount_point);
    member->path = place.path;
    member->mount_point = place.mount_point;
    return error;
}

/* The place of a node that is gone may be given again: a new disk on the old mount point. */
static int check_apart_from_nodes(struct pool *pool, const char *path, struct problem *problem)
{
    int error = 0;
    if (!path_entry(path, pool->path) && (pool->has_volume || strcmp(path, pool->path) != 0))
        error = candidate_check_apart(pool, path, pool->path, false, problem);
    struct node_set members = pool->members;
    EACH_NODE (slot, members) {
        char place[PATH_MAX];
        if (!error && place_resolve(pool, pool->label.places[slot].path, place))
            error = candidate_check_apart(pool, path, place, true, problem);
    }
    return error;
}

static int check_candidate(struct pool *pool, const char *path, bool preview, struct member *member,
                           struct problem *problem)
{
    struct site *site = NULL;
    if (pool->access != POOL_EXCLUSIVE && !preview)
        return problem_set(problem, -EROFS, "the volume is not open for writing");
    int error = candidate_examine(pool, path, &site, problem);
    if (error)
        return error;
    if (site->probe->content > CONTENT_EMPTY)
        return refuse_occupied(site, problem);
    error = check_apart_from_nodes(pool, site->path, problem);
    if (!error)
        error = candidate_check_ancestors(pool, site, problem);
    if (!error)
        error = run_setup_task(pool, site, preview ? preview_task : self_test_task, problem);
    if (!error && member_set_directory(member, site->probe))
        error = refuse_unusable(path, -ENOMEM, problem);
    if (!preview)
        site->candidate->checked = !error;
    return error;
}

static int check_directory(struct pool *pool, const char *path, bool preview, struct member *member,
                           struct problem *problem)
{
    pthread_mutex_lock(&pool->rescan_mutex);
    pool_lock(pool);
    int error = check_candidate(pool, path, preview, member, problem);
    classify_nodes(pool);
    pool_leave(pool);
    pthread_mutex_unlock(&pool->rescan_mutex);
    return error;
}

int pool_check_directory(struct pool *pool, const char *path, struct member *member,
                         struct problem *problem)
{
    return check_directory(pool, path, false, member, problem);
}

int pool_preview_directory(struct pool *pool, const char *path, struct member *member,
                           struct problem *problem)
{
    return check_directory(pool, path, true, member, problem);
}

static int review(struct pool *pool, const struct roster *roster, struct node_set newcomers,
                  struct problem *problem)
{
    int error = 0;
    EACH_NODE (slot, newcomers) {
        const char *path = roster->members[slot].path;
        struct site *site = path ? site_get(pool, path) : NULL;
        if (path && !site)
            return refuse_unusable(path, -ENOMEM, problem);
        EACH_NODE (other, newcomers)
            if (site && !error && other < slot && roster->members[other].path)
                error = candidate_check_apart(pool, site->path, roster->members[other].path, false,
                                              problem);
    }
    return error;
}

int pool_check_newcomers(struct pool *pool, const struct roster *roster, struct node_set newcomers,
                         unsigned replaced, pool_warn_fn *warn, void *context,
                         struct problem *problem)
{
    struct warnings warnings = {0};
    pthread_mutex_lock(&pool->rescan_mutex);
    pool_lock(pool);
    int error = review(pool, roster, newcomers, problem);
    if (!error && warn_newcomers(pool, roster, newcomers, replaced, &warnings))
        error = problem_set(problem, -ENOMEM, "out of memory");
    pool_leave(pool);
    pthread_mutex_unlock(&pool->rescan_mutex);
    for (size_t i = 0; !error && i < warnings.count; i++) {
        log_warning(pool, &warnings.items[i]);
        if (warn)
            warn(context, &warnings.items[i]);
    }
    free(warnings.items);
    return error;
}
