/* Finds out what filesystem lies under a place that holds no node. All unlocked. */
#include "node/discovery/internal.h"

#include <string.h>

int is_off_the_way(void *way, const char *name, enum file_kind kind)
{
    (void)kind;
    return !path_within(way, name) && strcmp(name, "lost+found") != 0;
}

/* Whether the mount holds nothing but the folders that lead to the place. */
static int check_unused(struct task *task, const struct probe *probe, bool *unused)
{
    char folder[PATH_MAX];
    path_copy(folder, probe->real);
    int result = 0;
    while (!result && strcmp(folder, probe->mount_point) != 0 && strcmp(folder, "/") != 0) {
        char parent[PATH_MAX], leaf[PATH_MAX];
        path_split(folder, parent, leaf);
        result = BACKEND(task->pool, list, BY_PATH, parent, is_off_the_way, leaf);
        task_progress(task);
        path_copy(folder, parent);
    }
    *unused = result == 0;
    return out_of_resources(result) ? result : 0;
}

static int describe_filesystem(struct pool *pool, const struct probe *probe,
                               struct filesystem_facts *facts)
{
    if (probe->root) {
        *facts = LOCKED(pool, probe->root->filesystem);
        return 0;
    }
    char parent[PATH_MAX], leaf[PATH_MAX];
    path_split(probe->real, parent, leaf);
    int folder = BACKEND(pool, open, BY_PATH, parent, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int error = BACKEND(pool, filesystem, folder, facts);
    BACKEND(pool, close, folder);
    return error;
}

/* A disk that was mounted during the probe would be taken for as empty as its bare mount point. */
static int check_unchanged(struct pool *pool, const struct probe *probe)
{
    struct file_facts facts;
    int error = BACKEND(pool, stat, BY_PATH, probe->real, &facts);
    if (probe->content == CONTENT_ABSENT)
        return error == -ENOENT ? 0 : error ? error : -ESTALE;
    if (error)
        return error;
    return facts.device == probe->device && facts.inode == probe->inode ? 0 : -ESTALE;
}

int probe_filesystem(struct task *task, struct probe *probe)
{
    struct filesystem_facts facts;
    int error = describe_filesystem(task->pool, probe, &facts);
    if (error)
        return error;
    probe->filesystem = facts.identity;
    probe->new_filesystem = false;
    if (probe->content > CONTENT_EMPTY)
        return 0;
    /* A bind mount of an empty folder says nothing about the rest of its disk. */
    if (!facts.partial && probe->mount_point[0])
        error = check_unused(task, probe, &probe->new_filesystem);
    return error ? error : check_unchanged(task->pool, probe);
}
