#include "cli/mount/internal.h"
#include "cli/mount/mount.h"
#include "cli/process/process.h"
#include "cli/target/target.h"
#include "control/client.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#define SILENCE_NOTED (5 * SECOND)

struct unmounting {
    const struct invocation *invocation;
    const struct mount_entry *mount;
    const struct post *post;
    int flags;
    const char *outcome; /* "closed", "in use", "dead" or "unknown" */
    struct problem problem;
};

static int detach_mount(struct unmounting *unmounting, int more_flags)
{
    int error = detach(&unmounting->invocation->logger->environment, unmounting->mount->point,
                       unmounting->flags | more_flags, &unmounting->problem);
    /* A daemon that has died cannot do this. An entry that stays does no harm. */
    if (!error)
        (void)utab_update(unmounting->mount->point);
    return error;
}

/* Listens until the daemon's next word. With --force it is not waited for. */
static int hear(struct unmounting *unmounting, struct exchange *exchange, const char *awaited)
{
    bool hurried = unmounting->flags & MNT_FORCE && !exchange->waiting;
    int error =
        exchange_step(exchange, hurried ? SECOND : SILENCE_NOTED, NULL, &unmounting->problem);
    if (error != -ETIMEDOUT || hurried)
        return error;
    print_warning("waiting for process %" PRIu64 " to %s",
                  count_at(unmounting->post->notice, "process"), awaited);
    while (error == -ETIMEDOUT)
        error = exchange_step(exchange, SILENCE_NOTED, NULL, &unmounting->problem);
    return error;
}

static int unmount_alone(struct unmounting *unmounting)
{
    bool dead = mount_is_dead(unmounting->mount);
    if (!dead && geteuid() != 0 && unmounting->mount->owner != geteuid())
        return explain_unreachable(unmounting->mount, &unmounting->problem);
    unmounting->outcome = dead ? "dead" : "unknown";
    /* Whoever still has files open in a dead mount has nothing to lose by it. */
    return detach_mount(unmounting, dead ? MNT_DETACH : 0);
}

static int see_it_close(struct unmounting *unmounting, struct exchange *exchange)
{
    int error = detach_mount(unmounting, 0);
    if (error)
        return error;
    exchange_stop(exchange);
    unmounting->problem.cause[0] = '\0';
    error = hear(unmounting, exchange, "put everything on disk");
    unmounting->outcome = flag_at(exchange->result, "closed") ? "closed" : "in use";
    if (error && !unmounting->problem.cause[0]) {
        problem_set(&unmounting->problem, error,
                    "%s is unmounted, but its daemon ended without a word",
                    SHOWN(unmounting->mount->point));
        problem_advise(&unmounting->problem,
                       "The last few seconds' writes may be lost, unless synced.");
    }
    return error;
}

/* The daemon is reached first: afterwards it might be gone before it could tell how it ended. */
static int unmount_with_daemon(struct unmounting *unmounting)
{
    json_t *request = json_pack("{ss}", "command", "unmount");
    struct exchange exchange;
    int error = exchange_begin(&exchange, unmounting->post, request);
    json_decref(request);
    if (!error)
        error = hear(unmounting, &exchange, "answer");
    if (error == -EINPROGRESS && exchange.waiting)
        error = see_it_close(unmounting, &exchange);
    else
        error = unmount_alone(unmounting);
    exchange_end(&exchange);
    return error;
}

/* Unmounting goes by path, and would take whatever lies on top. */
static int check_uncovered(const struct location *location, const struct mount_entry *mount,
                           struct problem *problem)
{
    const struct mount_entry *cover = mount_table_holder(&location->mounts, mount->point);
    if (cover == mount)
        return 0;
    problem_set(problem, 0, "%s is mounted on %s, but another mount covers it",
                SHOWN(mount->source), SHOWN(mount->point));
    problem_advise(problem, "Unmount that first: umount %s",
                   QUOTED(cover ? cover->point : mount->point));
    return -EBUSY;
}

static int choose_mount(struct unmounting *unmounting, const struct location *location)
{
    unmounting->post = location->post;
    unmounting->mount = location->mount ? location->mount : location_holder_mount(location);
    if (location->mount && strcmp(location->mount->point, location->path) != 0) {
        problem_set(&unmounting->problem, 0, "%s is inside a mount, not its mount point",
                    SHOWN(location->path));
        problem_advise(&unmounting->problem, "Did you mean: lrcfs unmount %s",
                       QUOTED(unmounting->mount->point));
        return -EINVAL;
    }
    for (size_t i = 0; !unmounting->mount && i < location->mounts.count; i++) {
        const struct mount_entry *mount = &location->mounts.items[i];
        if (mount->lrcfs && strcmp(mount->source, location->path) == 0 &&
            check_uncovered(location, mount, NULL) == 0 && mount_is_dead(mount)) {
            unmounting->mount = mount;
            unmounting->post = NULL;
        }
    }
    if (unmounting->mount)
        return check_uncovered(location, unmounting->mount, &unmounting->problem);
    problem_set(&unmounting->problem, 0, "no lrcfs volume is mounted on %s", SHOWN(location->path));
    problem_advise(&unmounting->problem, "To list those that are: findmnt -t fuse.lrcfs");
    return -EINVAL;
}

static enum exit_status print_outcome(const struct unmounting *unmounting)
{
    const char *point = SHOWN(unmounting->mount->point);
    if (strcmp(unmounting->outcome, "dead") == 0)
        print_warning("cleared the dead mount %s; what was synced before its daemon ended is safe",
                      point);
    else if (strcmp(unmounting->outcome, "in use") == 0)
        print_warning("%s is unmounted and synced, but the volume stays open: it is mounted\n"
                      "somewhere else too, or files in it are still open",
                      point);
    else if (strcmp(unmounting->outcome, "unknown") == 0)
        print_warning("%s is unmounted, but its daemon could not be asked whether it has finished",
                      point);
    if (!unmounting->invocation->json)
        return EXIT_OK;
    json_t *document = json_pack("{ss}", "outcome", unmounting->outcome);
    return finish_json(unmounting->invocation,
                       with_name(document, "mount_point", unmounting->mount->point), EXIT_OK);
}

static enum exit_status run_unmount(const struct invocation *invocation)
{
    struct unmounting unmounting = {
        .invocation = invocation,
        .flags = (option_value(invocation, "lazy") ? MNT_DETACH : 0) |
                 (option_value(invocation, "force") ? MNT_FORCE : 0),
    };
    struct location location;
    signal(SIGCHLD, SIG_DFL);
    if (locate(invocation->operands[0], &location, &unmounting.problem) != 0)
        return fail(invocation, &unmounting.problem);
    int error = choose_mount(&unmounting, &location);
    /* Our own working directory must not be what keeps the mount busy. */
    if (!error && chdir("/") != 0)
        error = problem_set(&unmounting.problem, -errno, "cannot go to /: %s", strerror(errno));
    if (!error)
        error = unmounting.post ? unmount_with_daemon(&unmounting) : unmount_alone(&unmounting);
    enum exit_status status =
        error ? fail(invocation, &unmounting.problem) : print_outcome(&unmounting);
    location_clear(&location);
    return status;
}

const struct command command_unmount = {
    .name = "unmount",
    .operands = "MOUNTPOINT",
    .summary = "unmount, and wait until everything is on disk",
    .help = "Unmounts the volume, and returns when everything is on disk and the volume is\n"
            "free for the next mount. Also clears the dead mount of a daemon that was\n"
            "killed. The VOLUME may be given in place of its mount point.\n",
    .options =
        (const struct command_option[]){
            {"lazy", 'l', NULL, "detach now, and close once no file is open"},
            {"force", 'f', NULL, "as root, cut off a daemon that does not answer"},
            {0},
        },
    .run = run_unmount,
};

const struct command command_umount_helper = {
    .name = "umount.fuse.lrcfs",
    .operands = "MOUNTPOINT",
    .help = "umount(8) calls this for the type fuse.lrcfs. It does as lrcfs unmount.\n",
    .options =
        (const struct command_option[]){
            {"lazy", 'l', NULL, "detach now, and close once no file is open"},
            {"force", 'f', NULL, "cut off a daemon that does not answer"},
            {"no-mtab", 'n', NULL, "ignored"},
            {"read-only", 'r', NULL, "ignored"},
            {"verbose", 'v', NULL, "ignored"},
            {"types", 't', "TYPE", "ignored"},
            {0},
        },
    .run = run_unmount,
};
