#include "cli/mount/internal.h"

#include "base/paths.h"
#include "cli/process/process.h"
#include "cli/target/target.h"
#include "volume/health/health.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

struct daemon {
    const struct invocation *invocation;
    const struct environment *environment;
    struct settings settings;
    int parent;
    char mount_point[PATH_MAX], source[PATH_MAX], program[PATH_MAX];
    char purpose[PATH_MAX + 16];
    struct stopper stopper;
    struct notifier notifier;
    struct service service;
    struct server *server;
    struct mount *mount;
    struct late_nodes late;
    struct utab_watcher utab;
    enum volume_state state; /* when it was opened */
    bool absent;             /* there is no volume at the path */
    bool served;
    struct problem problem;
};

static int check_mount_point(struct daemon *daemon)
{
    struct location location;
    struct problem *problem = &daemon->problem;
    int error = locate(daemon->invocation->operands[1], &location, problem);
    if (error)
        return error;
    memcpy(daemon->mount_point, location.path, PATH_MAX);
    if (location.mount && !location.post && mount_is_dead(location.mount)) {
        error = explain_unreachable(location.mount, problem);
    } else if (location.mount && strcmp(location.mount->point, location.path) == 0) {
        error = problem_set(problem, -EBUSY, "%s is already mounted on %s",
                            SHOWN(location.mount->source), SHOWN(location.path));
        problem_advise(problem, "Choose another mount point, or free this one: lrcfs unmount %s",
                       QUOTED(location.path));
    }
    location_clear(&location);
    return error ? error : mount_check(daemon->mount_point, &daemon->settings.mount, problem);
}

/* The daemon would be waiting for itself. */
static int resolve_own_file(struct daemon *daemon, const char *given, char path[PATH_MAX])
{
    int error = absolute_path(given, path, &daemon->problem);
    if (error || !path_within(path, daemon->mount_point))
        return error;
    problem_set(&daemon->problem, 0, "%s lies inside the mount point", SHOWN(path));
    problem_advise(&daemon->problem, "The files of log= and notify= must be outside it.");
    return -EINVAL;
}

static int start_log(struct daemon *daemon)
{
    struct logger *logger = daemon->invocation->logger;
    char path[PATH_MAX];
    if (daemon->settings.log[0]) {
        logger->shown = -1;
        int error = resolve_own_file(daemon, daemon->settings.log, path);
        return error ? error : logger_use_file(logger, daemon->settings.log, &daemon->problem);
    }
    logger->shown = daemon->parent < 0 ? LOG_INFO : -1;
    if (daemon->parent >= 0)
        logger_use_syslog(logger);
    return 0;
}

static int await_earlier_holder(struct daemon *daemon)
{
    struct location location;
    int error = locate(daemon->invocation->operands[0], &location, &daemon->problem);
    if (error)
        return error;
    if (location.post && !location.mount)
        error = await_holder(daemon->invocation, &location, &daemon->problem);
    location_clear(&location);
    return error;
}

/* The volume's own directory may be on a disk that appears late, just as the nodes may. */
static int open_patiently(struct daemon *daemon, enum volume_access access, uint64_t node_wait)
{
    const struct environment *environment = daemon->environment;
    struct volume_options options = daemon->settings.volume;
    options.access = access;
    options.heal &= access == VOLUME_WRITE;
    for (uint64_t began = environment_now(environment), waited = 0;;) {
        options.node_wait = node_wait - smaller(waited, node_wait);
        int error = await_earlier_holder(daemon);
        if (error)
            return error;
        error = open_volume(daemon->invocation, daemon->invocation->operands[0], &options,
                            &daemon->service.volume, &daemon->problem);
        waited = environment_now(environment) - began;
        daemon->absent = error == -ENOENT;
        if (daemon->absent && waited < node_wait)
            environment->sleep(environment->context, LOCK_ATTEMPT);
        else if (error != -EBUSY || waited >= LOCK_PATIENCE)
            return error;
    }
}

/* To the person who mounts, as well as to the log. */
static void announce(const struct daemon *daemon, const char *text)
{
    environment_log(daemon->environment, LOG_WARNING, "%s", text);
    if (daemon->invocation->logger->shown < LOG_WARNING)
        print_warning("%s", text);
}

/* The daemon leaves its working directory, and a link among the nodes must stay one. */
static int await_late_nodes(struct daemon *daemon)
{
    struct late_nodes *late = &daemon->late;
    const char *path = daemon->invocation->operands[0];
    char directory[PATH_MAX] = "/";
    int error = path[0] == '/' || getcwd(directory, sizeof(directory))
                    ? path_join(late->path, directory, path)
                    : -errno;
    if (error)
        return problem_set(&daemon->problem, error, "cannot follow the path %s: %s", SHOWN(path),
                           strerror(-error));
    late->environment = daemon->environment;
    late->options = daemon->settings.volume;
    late->options.node_wait = 0;
    late_nodes_note(late, &daemon->problem);
    daemon->settings.volume.refusal = &late->refusal;
    daemon->settings.mount.provisional = true;
    error = open_patiently(daemon, VOLUME_READ, 0);
    if (!error)
        late->changes = volume_node_changes(daemon->service.volume);
    return error;
}

static int open_as_far_as_possible(struct daemon *daemon)
{
    struct settings *settings = &daemon->settings;
    enum volume_access access = settings->mount.read_only ? VOLUME_READ : VOLUME_WRITE;
    int error = open_patiently(daemon, access, settings->volume.node_wait);
    if (error == -EROFS && access == VOLUME_WRITE) {
        announce(daemon, daemon->problem.cause);
        announce(daemon, "mounting read-only");
        error = await_late_nodes(daemon);
    }
    daemon->service.writable = !settings->mount.read_only && !settings->mount.provisional;
    return error;
}

static int inspect_volume(struct daemon *daemon)
{
    struct volume_status status;
    int error = volume_status(daemon->service.volume, &status);
    if (error)
        return problem_set(&daemon->problem, error, "cannot look at the volume: %s",
                           strerror(-error));
    memcpy(daemon->source, status.path, PATH_MAX);
    daemon->state = status.state;
    error = refuse_overlap(&status, daemon->mount_point, "the mount point", &daemon->problem);
    volume_status_clear(&status);
    return error;
}

static void print_outcome(const struct daemon *daemon)
{
    if (daemon->state != VOLUME_HEALTHY)
        print_warning("the volume is %s; for the next step: lrcfs status %s",
                      volume_state_name(daemon->state), QUOTED(daemon->mount_point));
    if (!daemon->invocation->json)
        return;
    json_t *outcome = json_pack("{sssbsi}", "state", volume_state_name(daemon->state), "read_only",
                                !daemon->service.writable, "process", getpid());
    outcome = with_name(outcome, "path", daemon->source);
    finish_json(daemon->invocation, with_name(outcome, "mount_point", daemon->mount_point),
                EXIT_OK);
    fflush(stdout);
}

/* The mount works either way, so a step that fails here is only logged. */
static void leave_terminal(const struct daemon *daemon)
{
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    bool left = setsid() >= 0 && null >= 0;
    for (int standard = 0; null >= 0 && standard <= STDERR_FILENO; standard++)
        left &= dup2(null, standard) >= 0;
    if (null >= 0)
        close(null);
    left &= write(daemon->parent, "", 1) == 1;
    close(daemon->parent);
    if (!left)
        environment_log(daemon->environment, LOG_WARNING, "cannot fully leave the terminal");
}

static void on_ready(void *context)
{
    struct daemon *daemon = context;
    daemon->served = true;
    environment_log(daemon->environment, LOG_INFO, "%s is mounted%s on %s", SHOWN(daemon->source),
                    daemon->service.writable ? "" : " read-only", SHOWN(daemon->mount_point));
    print_outcome(daemon);
    if (daemon->parent >= 0)
        leave_terminal(daemon);
    int error = daemon->program[0]
                    ? notifier_start(&daemon->notifier, daemon->source, daemon->mount_point)
                    : 0;
    if (error)
        environment_log(daemon->environment, LOG_ERR, "%s will not be run: %s",
                        SHOWN(daemon->program), strerror(-error));
}

static void on_tick(void *context)
{
    struct daemon *daemon = context;
    late_nodes_admit(&daemon->late, &daemon->service, daemon->server, daemon->mount);
}

static int serve(struct daemon *daemon)
{
    struct problem *problem = &daemon->problem;
    int error = chdir("/") == 0 ? volume_start(daemon->service.volume) : -errno;
    if (error)
        return problem_set(problem, error, "cannot start the volume: %s", strerror(-error));
    /* Only now, as the status of a volume that is not started lists every shard first. */
    error = inspect_volume(daemon);
    if (error)
        return error;
    stopper_aim(&daemon->stopper, NULL);
    error = mount_open(daemon->service.volume, daemon->source, daemon->mount_point,
                       &daemon->settings.mount, &daemon->mount, problem);
    if (error)
        return error;
    stopper_aim(&daemon->stopper, daemon->mount);
    utab_watcher_start(&daemon->utab, daemon->environment, daemon->mount_point);
    error = server_start(&daemon->service, daemon->purpose, &daemon->server, problem);
    if (!error)
        error = mount_serve(daemon->mount, on_ready, on_tick, daemon, problem);
    if (!error && !daemon->served)
        error = problem_set(problem, -EINTR, "stopped before the mount worked");
    stopper_aim(&daemon->stopper, NULL);
    mount_close(daemon->mount);
    utab_watcher_end(&daemon->utab);
    return error;
}

static int hold_volume(struct daemon *daemon)
{
    int error = open_as_far_as_possible(daemon);
    if (error)
        return error;
    error = serve(daemon);
    struct problem trouble;
    int closing = daemon->server ? server_close_volume(daemon->server, &trouble)
                                 : volume_close(daemon->service.volume, &trouble);
    if (closing && (!error || daemon->served)) {
        daemon->problem = trouble;
        return closing;
    }
    if (!error)
        environment_log(daemon->environment, LOG_INFO, "%s is unmounted, with everything on disk",
                        SHOWN(daemon->source));
    return error;
}

static int hold_volume_and_notify(struct daemon *daemon)
{
    if (!daemon->settings.notify[0])
        return hold_volume(daemon);
    int error = resolve_own_file(daemon, daemon->settings.notify, daemon->program);
    if (!error)
        error = notifier_open(&daemon->notifier, daemon->environment, daemon->program,
                              &daemon->problem);
    if (error)
        return error;
    daemon->settings.volume.state_changed = notifier_note;
    daemon->settings.volume.errors_found = notifier_note_errors;
    daemon->settings.volume.context = &daemon->notifier;
    error = hold_volume(daemon);
    notifier_close(&daemon->notifier);
    return error;
}

static int live(struct daemon *daemon)
{
    int error = check_mount_point(daemon);
    if (!error)
        error = start_log(daemon);
    if (error)
        return error;
    snprintf(daemon->purpose, sizeof(daemon->purpose), "mounted on %.4000s",
             SHOWN(daemon->mount_point));
    return hold_volume_and_notify(daemon);
}

enum exit_status daemon_run(const struct invocation *invocation, const struct settings *settings,
                            int parent)
{
    struct daemon daemon = {
        .invocation = invocation,
        .environment = &invocation->logger->environment,
        .settings = *settings,
        .parent = parent,
        .service.mount_point = daemon.mount_point,
    };
    daemon.settings.volume.purpose = daemon.purpose;
    daemon.settings.volume.lock_wait = LOCK_ATTEMPT;
    signal(SIGPIPE, SIG_IGN);
    int error = stopper_start(&daemon.stopper, STOPPER_IDLE);
    if (error) {
        problem_set(&daemon.problem, error, "cannot start a thread: %s", strerror(-error));
        return fail(invocation, &daemon.problem);
    }
    error = live(&daemon);
    stopper_end(&daemon.stopper);
    if (!error)
        return EXIT_OK;
    invocation->logger->shown = -1;
    environment_log(daemon.environment, LOG_ERR, "%s", daemon.problem.cause);
    enum exit_status status = fail(invocation, &daemon.problem);
    return daemon.absent && settings->nofail ? EXIT_OK : status;
}
