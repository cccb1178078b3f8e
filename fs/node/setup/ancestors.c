/* Examines what lies above a directory that is offered as a node. Writes nothing. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <string.h>

/* The batch's payload, which outlives a caller that has given up on a hung disk. */
struct surroundings {
    char node[PATH_MAX]; /* that holds the directory, or empty */
    struct missing_mount missing_mount;
    bool bare; /* the vacant mount point holds nothing but the way to the directory */
};

static int has_entry(struct pool *pool, const char *folder, const char *name, enum file_kind kind)
{
    char path[PATH_MAX];
    struct file_facts facts;
    int error = path_join(path, folder, name);
    if (!error)
        error = BACKEND(pool, identify, BY_PATH, path, &facts);
    if (error)
        return error == -ENOENT || error == -ENOTDIR || error == -EACCES ? 0 : error;
    return facts.kind == kind;
}

static int is_node(struct pool *pool, const char *folder)
{
    int found = has_entry(pool, folder, LABEL_FILE, KIND_FILE);
    if (found > 0)
        found = has_entry(pool, folder, SHARD_FOLDER, KIND_FOLDER);
    return found > 0 ? has_entry(pool, folder, CATALOG_FOLDER, KIND_FOLDER) : found;
}

static int find_node_above(struct task *task, char folder[PATH_MAX])
{
    path_copy(folder, task->site->path);
    int found = 0;
    for (char *slash; !found && (slash = strrchr(folder, '/'));) {
        *slash = '\0';
        found = folder[0] ? is_node(task->pool, folder) : 0;
        task_progress(task);
    }
    return found < 0 ? found : 0;
}

static int surroundings_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct surroundings *around = task->batch->payload;
    const char *point = around->missing_mount.point;
    int error = find_node_above(task, around->node);
    if (!error && pool->backend->missing_mount)
        error = BACKEND(pool, missing_mount, task->site->path, &around->missing_mount);
    if (error || !point[0])
        return error;
    int used = BACKEND(pool, list, BY_PATH, point, is_off_the_way,
                       (void *)path_below(task->site->path, point));
    around->bare = used == 0 || used == -ENOENT;
    return out_of_resources(used) ? used : 0;
}

/* A mount point that has other contents is evidently used as it is, as in a container. */
static int check_surroundings(struct site *site, const struct surroundings *around,
                              struct problem *problem)
{
    if (around->node[0]) {
        problem_set(problem, 0, "%s lies inside %s, which is a node of a volume", SHOWN(site->path),
                    SHOWN(around->node));
        problem_advise(problem, "Give each node a directory of its own, apart from VOLUME.");
        return -EINVAL;
    }
    const struct missing_mount *missing_mount = &around->missing_mount;
    site->candidate->missing_mount = (struct problem){0};
    if (!missing_mount->point[0])
        return 0;
    struct problem *said = around->bare ? problem : &site->candidate->missing_mount;
    problem_set(said, 0, "%s would be hidden by the disk that belongs on %s, which is not mounted",
                SHOWN(site->path), SHOWN(missing_mount->point));
    if (!around->bare) {
        problem_advise(said, "If no disk belongs there, take it out of %s.",
                       SHOWN(missing_mount->origin));
        return 0;
    }
    problem_advise(said, "Mount it first. If no disk belongs there, take it out of %s.",
                   SHOWN(missing_mount->origin));
    return -ENXIO;
}

int candidate_check_ancestors(struct pool *pool, struct site *site, struct problem *problem)
{
    struct surroundings around = {0};
    int error = site_run(pool, site, surroundings_task, &around, sizeof around);
    return error ? refuse_unusable(site->path, error, problem)
                 : check_surroundings(site, &around, problem);
}
