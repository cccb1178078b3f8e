#include "control/request.h"

#include "base/text.h"

#include <string.h>

static const struct handler {
    const char *command;
    int (*run)(struct task *task);
    bool writes; /* unless it is a dry run */
    bool has_dry_run;
} handlers[] = {
    {"status", request_status, false, true},  {"where", request_where, false, true},
    {"repair", request_repair, true, true},   {"scrub", request_scrub, true, true},
    {"replace", request_replace, true, true}, {"add", request_add, true, true},
    {"remove", request_remove, true, true},   {"recode", request_recode, true, true},
    {"upgrade", request_upgrade, true, true}, {"clear", request_clear, true, false},
};

static int refuse_change(const struct service *service, struct problem *problem)
{
    if (!service->mount_point)
        return problem_set(problem, -EROFS, "the volume is open only for reading");
    problem_set(problem, -EROFS, "the volume is mounted read-only on %s",
                SHOWN(service->mount_point));
    problem_advise(problem, "Unmount it first: lrcfs unmount %s", QUOTED(service->mount_point));
    return -EROFS;
}

static int dispatch(struct task *task)
{
    for (size_t i = 0; i < COUNT_OF(handlers); i++) {
        if (!text_is(task->request, "command", handlers[i].command))
            continue;
        if (!handlers[i].has_dry_run && flag_at(task->request, "dry_run"))
            return problem_set(task->problem, -EINVAL, "%s has no dry run", handlers[i].command);
        if (handlers[i].writes && !task->service->writable && !flag_at(task->request, "dry_run"))
            return refuse_change(task->service, task->problem);
        return handlers[i].run(task);
    }
    problem_set(task->problem, -ENOSYS, "the running lrcfs does not know the request \"%s\"",
                SHOWN(text_at(task->request, "command")));
    problem_advise(task->problem, "If it is an older version, unmount and mount the volume again.");
    return -ENOSYS;
}

int request_run(const struct service *service, const json_t *request,
                const struct listener *listener, json_t **result, struct problem *problem)
{
    struct task task = {service, request, listener, NULL, problem};
    *problem = (struct problem){0};
    int error = dispatch(&task);
    if (!error && !task.result)
        error = -ENOMEM;
    if (!error) {
        *result = task.result;
        return 0;
    }
    json_decref(task.result);
    if (!problem->cause[0])
        problem_set(problem, error, "%s failed: %s", SHOWN(text_at(request, "command")),
                    strerror(-error));
    return error;
}

int task_list(const struct task *task, const char *list, json_t *item)
{
    return item ? task->listener->item(task->listener->context, list, item) : -ENOMEM;
}
