#include "cli/target/target.h"

#include "base/host/host.h"
#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Tries each directory above `path`, since a bind mount may be any of them. */
static bool lies_within(const struct mount_table *table, const char *directory, const char *path)
{
    char above[PATH_MAX];
    snprintf(above, sizeof(above), "%s", path);
    for (char *slash; above[0] && (slash = strrchr(above, '/')); *slash = '\0') {
        if (mount_table_same(table, directory, above))
            return true;
    }
    return strcmp(directory, "/") == 0;
}

static int refuse_one(const struct mount_table *table, const char *own, const char *own_name,
                      const char *path, const char *what, struct problem *problem)
{
    bool inside = lies_within(table, own, path);
    if (!inside && !lies_within(table, path, own))
        return 0;
    problem_set(problem, 0, "%s %s %s %s, %s", what, SHOWN(path), inside ? "lies inside" : "holds",
                SHOWN(own_name), SHOWN(own));
    problem_advise(problem, "Choose a directory apart from the volume and its nodes.");
    return -EINVAL;
}

int refuse_overlap(const struct volume_status *status, const char *path, const char *what,
                   struct problem *problem)
{
    struct mount_table table;
    int error = mount_table_read(&table);
    if (error)
        return problem_set(problem, error, "cannot read the mount table: %s", strerror(-error));
    for (size_t i = 0; !error && i < status->nodes.count; i++) {
        const struct node_report *node = &status->nodes.items[i].report;
        char real[PATH_MAX];
        bool resolved = node->state == NODE_ONLINE && realpath(node->path, real);
        error = refuse_one(&table, resolved ? real : node->path, node->name, path, what, problem);
    }
    if (!error)
        error = refuse_one(&table, status->path, "the volume", path, what, problem);
    mount_table_clear(&table);
    return error;
}
