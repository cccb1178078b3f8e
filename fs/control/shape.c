/* The requests that change which nodes and which code a volume has. */
#include "control/request.h"

#include "base/paths.h"
#include "base/text.h"
#include "volume/health/health.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int malformed(struct task *task)
{
    return problem_set(task->problem, -EINVAL, "the request is malformed");
}

/* A real run finds this out by writing there. */
static int check_permission(struct task *task, const char *path)
{
    char parent[PATH_MAX], leaf[PATH_MAX];
    int error = access(path, W_OK | X_OK) == 0 ? 0 : errno;
    path_split(path, parent, leaf);
    if (error == ENOENT)
        error = access(parent, W_OK | X_OK) == 0 ? 0 : errno;
    if (error != EACCES && error != EPERM)
        return 0;
    problem_set(task->problem, 0, "cannot write in %s: %s", SHOWN(path), strerror(error));
    problem_advise(task->problem, "A node needs a writable directory with a few MiB free.");
    return -error;
}

static int check_new_path(struct task *task, const char *path)
{
    const char *mount_point = task->service->mount_point;
    if (path[0] != '/')
        return malformed(task);
    if (!mount_point || !path_within(path, mount_point))
        return flag_at(task->request, "dry_run") ? check_permission(task, path) : 0;
    problem_set(task->problem, 0, "%s lies inside the volume's own mount", SHOWN(path));
    problem_advise(task->problem, "Give an empty directory on another disk.");
    return -EINVAL;
}

/* The volume knows a node by its name and its own directory, but not by its link in VOLUME. */
int requested_node(const struct task *task, char node[PATH_MAX])
{
    name_at(task->request, "node", node, PATH_MAX);
    if (node[0] != '/')
        return 0;
    struct volume_status status;
    int error = volume_status(task->service->volume, &status);
    if (error)
        return error;
    const char *entry = path_entry(node, status.path);
    if (entry)
        path_copy(node, entry);
    volume_status_clear(&status);
    return 0;
}

static bool pass_progress(void *context, const struct progress *progress)
{
    const struct observer *observer = &((struct task *)context)->listener->observer;
    return observer->report(observer->context, progress);
}

/* A warning that cannot be sent is still in the log. */
static void pass_warning(void *context, const struct problem *warning)
{
    (void)task_list(context, "warnings", problem_to_json(warning));
}

static int pass_forecast(void *context, const struct change_forecast *forecast)
{
    return task_list(context, "forecast", forecast_to_json(forecast));
}

static struct observer observer_of(struct task *task)
{
    return (struct observer){pass_progress, task, pass_warning, pass_forecast,
                             flag_at(task->request, "dry_run")};
}

int request_replace(struct task *task)
{
    char node[PATH_MAX];
    const char *path = NAME_AT(task->request, "path");
    int error = check_new_path(task, path);
    if (!error)
        error = requested_node(task, node);
    if (error)
        return error;
    struct repair_totals totals = {0};
    struct observer observer = observer_of(task);
    int outcome =
        volume_replace(task->service->volume, node, path, &observer, &totals, task->problem);
    return work_finish(task, outcome, repair_totals_to_json(&totals));
}

struct node_words {
    char path[PATH_MAX];
    char domain[PATH_MAX];
};

int request_add(struct task *task)
{
    const json_t *list = json_object_get(task->request, "nodes");
    size_t count = json_array_size(list);
    if (count == 0 || count > MAX_NODES)
        return malformed(task);
    struct new_node nodes[MAX_NODES];
    struct node_words *words = calloc(count, sizeof *words);
    int error = words ? 0 : -ENOMEM;
    for (size_t i = 0; !error && i < count; i++) {
        const json_t *node = json_array_get(list, i);
        nodes[i] = (struct new_node){
            .path = name_at(node, "path", words[i].path, PATH_MAX),
            .domain = name_at(node, "domain", words[i].domain, PATH_MAX),
            .spare = flag_at(node, "spare"),
        };
        error = check_new_path(task, nodes[i].path);
    }
    struct repair_totals totals = {0};
    struct observer observer = observer_of(task);
    if (!error)
        error = volume_add(task->service->volume, nodes, (unsigned)count, &observer, &totals,
                           task->problem);
    free(words);
    return work_finish(task, error, repair_totals_to_json(&totals));
}

int request_remove(struct task *task)
{
    char node[PATH_MAX];
    int error = requested_node(task, node);
    if (error)
        return error;
    struct repair_totals totals = {0};
    struct observer observer = observer_of(task);
    int outcome = volume_remove(task->service->volume, node, &observer, &totals, task->problem);
    return work_finish(task, outcome, repair_totals_to_json(&totals));
}

static int code_from_json(const json_t *request, struct blrc_code **code)
{
    /* The volume takes any width of an array code for all of them. */
    unsigned survives = (unsigned)smaller(count_at(request, "survive"), MAX_NODES);
    if (survives > 0)
        return blrc_code_array(survives + 1, survives, code, NULL);
    const json_t *list = json_object_get(request, "lines");
    size_t count = json_array_size(list);
    uint64_t points = count_at(request, "n");
    if (count == 0 || points > BLRC_MAX_POINTS)
        return -EINVAL;
    struct blrc_set *lines = calloc(count, sizeof *lines);
    int error = lines ? 0 : -ENOMEM;
    for (size_t i = 0; !error && i < count; i++) {
        const json_t *line = json_array_get(list, i);
        for (size_t j = 0; !error && j < json_array_size(line); j++) {
            uint64_t point = (uint64_t)json_integer_value(json_array_get(line, j));
            if (point < points)
                blrc_set_add(&lines[i], (unsigned)point);
            else
                error = -EINVAL;
        }
    }
    if (!error)
        error = blrc_code_from_lines((unsigned)points, lines, count, code, NULL);
    free(lines);
    return error;
}

int request_recode(struct task *task)
{
    struct blrc_code *code = NULL;
    int error = code_from_json(task->request, &code);
    if (error)
        return error == -EINVAL ? malformed(task) : error;
    struct repair_totals totals = {0};
    struct observer observer = observer_of(task);
    int outcome = volume_recode(task->service->volume, NAME_AT(task->request, "code"), code,
                                &observer, &totals, task->problem);
    blrc_code_free(code);
    return work_finish(task, outcome, repair_totals_to_json(&totals));
}
