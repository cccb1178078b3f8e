#include "cli/target/target.h"

#include "base/paths.h"
#include "cli/process/process.h"
#include "control/client.h"
#include "control/glance.h"
#include "control/server.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define TICK (100 * MILLISECOND)
#define SILENCE_NOTED (3 * SECOND)
#define SILENCE_BORNE (60 * SECOND) /* by a request that should be quick */
#define CLOSE_PATIENCE (2 * SECOND) /* for a daemon to notice that it was unmounted */

struct run {
    const struct invocation *invocation;
    const struct order *order;
    struct meter meter;
    struct listener listener;
    json_t *lists;
    json_t *result;
    struct problem *problem;
};

static uint64_t now(const struct invocation *invocation)
{
    return environment_now(&invocation->logger->environment);
}

static int collect_item(void *context, const char *name, json_t *item)
{
    const struct run *run = context;
    json_t *lists = run->lists;
    /* The work may take hours, and the operator may want to stop it. */
    if (strcmp(name, "warnings") == 0) {
        struct problem warning;
        problem_from_json(item, &warning);
        print_problem(&warning);
    } else if (strcmp(name, "forecast") == 0 && !run->invocation->json) {
        print_forecast(stdout, item);
        fflush(stdout);
    }
    if (!json_object_get(lists, name))
        (void)json_object_set_new(lists, name, json_array());
    return json_array_append_new(json_object_get(lists, name), item) == 0 ? 0 : -ENOMEM;
}

int absolute_path(const char *path, char absolute[PATH_MAX], struct problem *problem)
{
    struct location location;
    int error = locate(path, &location, problem);
    if (error)
        return error;
    memcpy(absolute, location.path, PATH_MAX);
    location_clear(&location);
    return 0;
}

int explain_unreachable(const struct mount_entry *mount, struct problem *problem)
{
    if (mount_is_dead(mount)) {
        problem_set(problem, 0, "%s is a dead mount: its daemon has ended", SHOWN(mount->point));
        problem_advise(problem, "What was synced is safe. To clear the mount: lrcfs unmount %s",
                       QUOTED(mount->point));
        return -ENOTCONN;
    }
    if (geteuid() != 0 && mount->owner != geteuid()) {
        problem_set(problem, 0, "%s was mounted by another user (uid %u)", SHOWN(mount->point),
                    mount->owner);
        problem_advise(problem, "Run this command as that user, or as root.");
        return -EACCES;
    }
    problem_set(problem, 0, "cannot find the control socket of the daemon behind %s",
                SHOWN(mount->point));
    problem_advise(problem, "Was it mounted in another container, or was its folder in /run/lrcfs "
                            "or /tmp deleted?\nUnmounting and mounting it again makes a new one.");
    return -EHOSTUNREACH;
}

int open_volume(const struct invocation *invocation, const char *path,
                const struct volume_options *options, struct volume **volume,
                struct problem *problem)
{
    int error = volume_open(&invocation->logger->environment, path, options, volume, problem);
    char directory[PATH_MAX];
    if (error == -ENOENT && path[0] != '/' && getcwd(directory, sizeof(directory))) {
        struct problem before = *problem;
        problem_advise(problem, "That path is relative to %s.%s%s", SHOWN(directory),
                       before.advice[0] ? "\n" : "", before.advice);
    } else if ((error == -EACCES || error == -EPERM) && !problem->advice[0]) {
        problem_advise(problem, "Run this command as the user who owns the volume, or as root.");
    }
    return error;
}

static int explain_lost_answer(const struct post *post, int error, struct problem *problem)
{
    uint64_t process = count_at(post->notice, "process");
    if (error == -ETIMEDOUT || error == -EAGAIN) {
        problem_set(problem, 0, "process %" PRIu64 " holds the volume but does not answer",
                    process);
        problem_advise(problem, "To see whether it is stopped: ps -l %" PRIu64, process);
    } else if (error == -ECONNRESET) {
        problem_set(problem, 0, "process %" PRIu64 ", which held the volume, ended midway",
                    process);
        problem_advise(problem, "What was synced is safe. lrcfs status says what to do next.");
    } else {
        problem_set(problem, 0, "cannot talk to process %" PRIu64 ", which holds the volume: %s",
                    process, strerror(-error));
    }
    return error;
}

/* Long work may be silent for long, unless it was told to stop. */
static const char *what_is_awaited(const struct run *run, const struct exchange *exchange)
{
    if (exchange->waiting)
        return "close the volume";
    if (!run->order->purpose)
        return "answer";
    return meter_stopped(&run->meter) ? "stop; a second Ctrl-C leaves it to do so alone" : NULL;
}

static int follow_exchange(struct run *run, struct exchange *exchange, const struct post *post)
{
    uint64_t since = now(run->invocation);
    bool noted = false;
    for (;;) {
        int error = exchange_step(exchange, TICK, &run->listener, run->problem);
        if (error != -EINPROGRESS && error != -ETIMEDOUT)
            return error;
        if (meter_stopped(&run->meter)) {
            exchange_stop(exchange);
            if (exchange->waiting)
                return problem_set(run->problem, -EINTR, "interrupted");
        }
        const char *awaited = what_is_awaited(run, exchange);
        if (!awaited || error == -EINPROGRESS)
            since = now(run->invocation);
        uint64_t silence = now(run->invocation) - since;
        if (awaited && !noted && silence > SILENCE_NOTED) {
            print_warning("waiting for process %" PRIu64 " to %s",
                          count_at(post->notice, "process"), awaited);
            noted = true;
        }
        if (!run->order->purpose && !exchange->waiting && silence > SILENCE_BORNE)
            return -ETIMEDOUT;
    }
}

static int run_there(struct run *run, const struct post *post)
{
    struct exchange exchange;
    run->problem->cause[0] = '\0';
    int error = exchange_begin(&exchange, post, run->order->request);
    if (!error)
        error = follow_exchange(run, &exchange, post);
    /* A holder that ends as we arrive resets us unheard. Without it, asking again is safe. */
    if (error == -ECONNRESET && !exchange.heard)
        error = -ECONNREFUSED;
    if (!error)
        run->result = json_incref(exchange.result);
    else if (!run->problem->cause[0])
        explain_lost_answer(post, error, run->problem);
    exchange_end(&exchange);
    return error;
}

static int run_on_volume(struct run *run, const struct service *service)
{
    struct server *server = NULL;
    struct problem trouble;
    int error = service->writable ? volume_start(service->volume) : 0;
    if (error)
        problem_set(run->problem, error, "cannot start the volume: %s", strerror(-error));
    /* A repair matters more than watching it. */
    if (!error && run->order->purpose &&
        server_start(service, run->order->purpose, &server, &trouble))
        print_warning("%s; lrcfs status will not work meanwhile", trouble.cause);
    if (!error)
        error =
            request_run(service, run->order->request, &run->listener, &run->result, run->problem);
    int closing =
        server ? server_close_volume(server, &trouble) : volume_close(service->volume, &trouble);
    if (error || !closing)
        return error;
    *run->problem = trouble;
    return closing;
}

static int run_here(struct run *run, bool *busy)
{
    const struct order *order = run->order;
    struct volume_options options = {
        .access = order->access,
        .purpose = order->purpose ? order->purpose : "being inspected",
        .lock_wait = LOCK_ATTEMPT,
        .pack_size = DEFAULT_PACK_SIZE,
    };
    struct service service = {.writable = order->access >= VOLUME_WRITE};
    if (service.writable)
        logger_use_syslog(run->invocation->logger);
    int error =
        open_volume(run->invocation, order->target, &options, &service.volume, run->problem);
    *busy = error == -EBUSY;
    return error ? error : run_on_volume(run, &service);
}

/* The rest could do no harm even to the wrong volume. */
static bool changes_shape(const struct order *order)
{
    return order->access > VOLUME_READ &&
           (order->access == VOLUME_FORCE ||
            !TEXT_AMONG(text_at(order->request, "command"), "repair", "scrub"));
}

static int refuse_inner_path(const struct location *location, int error, struct problem *problem)
{
    const struct mount_entry *mount = location->mount;
    if (error)
        problem_set(problem, 0, "cannot look at %s: %s", SHOWN(location->path), strerror(-error));
    else if (location_is_top(location))
        problem_set(problem, 0, "%s is where one volume is mounted, and holds another",
                    SHOWN(location->path));
    else
        problem_set(problem, 0, "%s is no volume, but lies inside a mounted one",
                    SHOWN(location->path));
    problem_advise(problem, "If you mean the volume that is mounted on %s, name it: %s",
                   SHOWN(mount->point), QUOTED(mount->source));
    return error == -ENOENT ? error : -EINVAL;
}

/* Whether a folder between the path and the top of its mount is, or may be, a volume or a node. */
static bool lies_in_inner_volume(const struct location *location)
{
    char path[PATH_MAX], parent[PATH_MAX], leaf[PATH_MAX];
    for (path_copy(path, location->path);; path_copy(path, parent)) {
        struct glance glance = {0};
        path_split(path, parent, leaf);
        if (!path_below(parent, location->mount->point) ||
            path_equal(parent, location->mount->point))
            return false;
        if (glance_at_entries(parent, &glance) != 0 || glance.like_volume)
            return true;
    }
}

/* A path in a mount may be another volume, which the location then stands for, or a slip. */
static int tell_inner_from_outer(const struct order *order, struct location *location,
                                 struct problem *problem)
{
    bool top = location_is_top(location);
    if (!location->mount || !location->post || (top && !changes_shape(order)))
        return 0;
    struct glance glance = {0};
    int error = location->silent ? -ETIMEDOUT : glance_at_entries(location->path, &glance);
    if (error == -ENOTDIR && glance_at_attributes(location->path, &glance) == 0)
        error = 0;
    if (top)
        return glance.like_volume ? refuse_inner_path(location, 0, problem) : 0;
    if (glance.like_volume) {
        location->mount = NULL;
        location->post = NULL;
        return 0;
    }
    /* An empty directory may be where an inner volume is mounted at other times. */
    bool doubtful =
        !error && changes_shape(order) && (glance.empty || lies_in_inner_volume(location));
    return error || doubtful ? refuse_inner_path(location, error, problem) : 0;
}

/* Asks a holder for its status, and drops the answer. */
static int ping(const struct invocation *invocation, const struct post *post, bool renew_notice,
                struct problem *problem)
{
    struct order order = {
        .request = json_pack("{sssb}", "command", "status", "renew_notice", renew_notice)};
    struct run run = {invocation, &order, .problem = problem};
    int error = run_there(&run, post);
    json_decref(run.result);
    json_decref(order.request);
    return error;
}

/* Another directory in a holder's place may be the same disk, mounted anew. The holder knows. */
static int locate_target(struct run *run, struct location *location)
{
    int error = locate(run->order->target, location, run->problem);
    if (!error && location->former && (!location->post || location->mount)) {
        /* If this fails, the path counts as another volume's, and the nodes' locks decide. */
        (void)ping(run->invocation, location->former, true, &(struct problem){0});
        location_clear(location);
        error = locate(run->order->target, location, run->problem);
    }
    if (error)
        return error;
    error = tell_inner_from_outer(run->order, location, run->problem);
    if (error)
        location_clear(location);
    return error;
}

/* Sets `again` where the volume is changing hands. */
static int attempt(struct run *run, bool *again)
{
    struct location location;
    int error = locate_target(run, &location);
    if (error)
        return error;
    json_object_clear(run->lists);
    if (location.post) {
        error = run_there(run, location.post);
        *again = error == -ECONNREFUSED;
    } else if (location.mount) {
        error = explain_unreachable(location.mount, run->problem);
        /* A daemon that has just mounted has yet to open its post. */
        *again = error == -EHOSTUNREACH;
    } else {
        error = run_here(run, again);
    }
    location_clear(&location);
    return error;
}

static int persist(struct run *run)
{
    for (uint64_t waited = 0;; waited += LOCK_ATTEMPT) {
        bool again = false;
        int error = attempt(run, &again);
        if (!again || waited >= LOCK_PATIENCE || meter_stopped(&run->meter))
            return error;
        const struct environment *environment = &run->invocation->logger->environment;
        if (error != -EBUSY && waited > 0)
            environment->sleep(environment->context, LOCK_ATTEMPT);
    }
}

int target_run(const struct invocation *invocation, const struct order *order, json_t **result,
               struct problem *problem)
{
    struct run run = {invocation, order, .lists = json_object(), .problem = problem};
    run.listener =
        (struct listener){{.report = meter_report, .context = &run.meter}, collect_item, &run};
    if (order->purpose)
        meter_start(&run.meter, &invocation->logger->environment);
    int error = order->request && run.lists ? persist(&run) : -ENOMEM;
    meter_end(&run.meter);
    if (!error && json_object_update(run.result, run.lists) != 0)
        error = -ENOMEM;
    if (error == -ENOMEM)
        problem_set(problem, error, "out of memory");
    json_decref(order->request);
    json_decref(run.lists);
    if (error)
        json_decref(run.result);
    else
        *result = run.result;
    return error;
}

static int refuse_second_holder(const struct location *location, struct problem *problem)
{
    const json_t *notice = location->post->notice;
    const struct mount_entry *mount = location_holder_mount(location);
    if (mount) {
        problem_set(problem, 0, "%s is already mounted on %s (process %" PRIu64 ")",
                    SHOWN(location->path), SHOWN(mount->point), count_at(notice, "process"));
        problem_advise(problem, "To have it in a second place too: mount --bind %s DIR",
                       QUOTED(mount->point));
        return -EBUSY;
    }
    problem_set(problem, 0, "%s is still %s (process %" PRIu64 ")", SHOWN(location->path),
                SHOWN(NAME_AT(notice, "purpose")), count_at(notice, "process"));
    problem_advise(problem,
                   count_at(notice, "device")
                       ? "After a lazy unmount it stays in use until its files are closed."
                       : "Try again once that has ended; lrcfs status shows its progress.");
    return -EBUSY;
}

/* A holder answers a status while it is open, and says "gone" once it has closed the volume. */
int await_holder(const struct invocation *invocation, const struct location *location,
                 struct problem *problem)
{
    if (location_holder_mount(location) || !count_at(location->post->notice, "device"))
        return refuse_second_holder(location, problem);
    const struct environment *environment = &invocation->logger->environment;
    int error = 0;
    for (uint64_t waited = 0; !error && waited < CLOSE_PATIENCE; waited += TICK) {
        error = ping(invocation, location->post, false, problem);
        if (!error)
            environment->sleep(environment->context, TICK);
    }
    if (error == -ECONNREFUSED || error == -ECONNRESET)
        return 0;
    return error ? error : refuse_second_holder(location, problem);
}
