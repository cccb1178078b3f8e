#include "control/request.h"

#include "base/text.h"

#include <string.h>

static const struct handler {
    const char *command;
    int (*run)(struct call *call);
    bool writes; /* unless it is a dry run */
} handlers[] = {
    {"status", request_status, false},  {"where", request_where, false},
    {"repair", request_repair, true},   {"scrub", request_scrub, true},
    {"replace", request_replace, true},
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

static int dispatch(struct call *call)
{
    for (size_t i = 0; i < COUNT_OF(handlers); i++) {
        if (!text_is(call->request, "command", handlers[i].command))
            continue;
        if (handlers[i].writes && !call->service->writable && !flag_at(call->request, "dry_run"))
            return refuse_change(call->service, call->problem);
        return handlers[i].run(call);
    }
    problem_set(call->problem, -ENOSYS, "the running lrcfs does not know the request \"%s\"",
                SHOWN(text_at(call->request, "command")));
    problem_advise(call->problem, "If it is an older version, unmount and mount the volume again.");
    return -ENOSYS;
}

int request_run(const struct service *service, const json_t *request,
                const struct listener *listener, json_t **result, struct problem *problem)
{
    struct call call = {service, request, listener, NULL, problem};
    *problem = (struct problem){0};
    int error = dispatch(&call);
    if (!error && !call.result)
        error = -ENOMEM;
    if (!error) {
        *result = call.result;
        return 0;
    }
    json_decref(call.result);
    if (!problem->cause[0])
        problem_set(problem, error, "%s failed: %s", SHOWN(text_at(request, "command")),
                    strerror(-error));
    return error;
}

int call_list(const struct call *call, const char *list, json_t *item)
{
    return item ? call->listener->item(call->listener->context, list, item) : -ENOMEM;
}
