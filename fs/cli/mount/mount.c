#include "cli/mount/mount.h"
#include "cli/mount/internal.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* The daemon reports its own errors, as it keeps our standard error until the mount works. */
static enum exit_status await_daemon(const struct invocation *invocation, pid_t child, int ready)
{
    char byte;
    ssize_t size = TEMP_FAILURE_RETRY(read(ready, &byte, 1));
    close(ready);
    if (size == 1)
        return EXIT_OK;
    int status = 0;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && WIFEXITED(status))
        return WEXITSTATUS(status) == 0 ? EXIT_OK : EXIT_FAILED;
    struct problem problem;
    problem_set(&problem, 0, "the daemon ended before the mount worked: %s",
                strsignal(WTERMSIG(status)));
    problem_advise(&problem, "To watch it start, mount with -f.");
    return fail(invocation, &problem);
}

/* Before any thread, lock or database exists, as none of those survives a fork. */
static enum exit_status start_daemon(const struct invocation *invocation,
                                     const struct settings *settings)
{
    /* Whoever waits for the end of a pipe that we inherited would wait until the unmount. */
    closefrom(STDERR_FILENO + 1);
    int ready[2];
    pid_t child = pipe2(ready, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        struct problem problem;
        problem_set(&problem, 0, "cannot start the daemon: %s", strerror(errno));
        return fail(invocation, &problem);
    }
    close(ready[child == 0 ? 0 : 1]);
    return child == 0 ? daemon_run(invocation, settings, ready[1])
                      : await_daemon(invocation, child, ready[0]);
}

static enum exit_status run_mount(const struct invocation *invocation)
{
    struct settings settings;
    struct problem problem;
    if (settings_parse(&settings, invocation, option_value(invocation, "sloppy"), &problem) != 0)
        return fail_usage(invocation, &problem);
    if (option_value(invocation, "fake"))
        return EXIT_OK;
    signal(SIGCHLD, SIG_DFL);
    return option_value(invocation, "foreground") ? daemon_run(invocation, &settings, -1)
                                                  : start_daemon(invocation, &settings);
}

#define MOUNT_OPTIONS_HELP                                                                         \
    "Mount options, separated by commas:\n"                                                        \
    "  ro                write nothing, to the nodes either\n"                                     \
    "  allow_other       let other users in, by the files' permissions\n"                          \
    "  noheal            read around damage without repairing it\n"                                \
    "  heal_rate=SIZE    heal at most this much per second, such as 50M\n"                         \
    "  pack=SIZE         files below this size share objects (1M; 0 for none)\n"                   \
    "  wait=TIME         wait this long for disks that appear late, such as 30s\n"                 \
    "  deadline=TIME     a node that takes longer than this counts as hung (30s)\n"                \
    "  spare_after=TIME  a spare takes over from a node away this long (10m)\n"                    \
    "  noxattr           no extended attributes or ACLs, for faster small writes\n"                \
    "  log=FILE          log here instead of to syslog\n"                                          \
    "  notify=PROGRAM    run PROGRAM STATE PREVIOUS VOLUME MOUNTPOINT at each change\n"            \
    "The usual ones, such as noatime and nofail, work too: see man mount.fuse.lrcfs.\n"

const struct command command_mount = {
    .name = "mount",
    .operands = "VOLUME MOUNTPOINT",
    .summary = "mount a volume",
    .help = "Mounts the volume, and returns once the mount works. Without more than half of\n"
            "its nodes, it is read-only until enough of them have come.\n\n" MOUNT_OPTIONS_HELP,
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", "mount options; may be given more than once"},
            {"foreground", 'f', NULL, "stay in the foreground and log to standard error"},
            {0},
        },
    .run = run_mount,
};

const struct command command_mount_helper = {
    .name = "mount.fuse.lrcfs",
    .operands = "VOLUME MOUNTPOINT",
    .help = "mount(8) calls this for the type fuse.lrcfs.\n\n" MOUNT_OPTIONS_HELP,
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", "mount options"},
            {"sloppy", 's', NULL, "ignore unknown mount options"},
            {"fake", 'f', NULL, "only check the options"},
            {"no-mtab", 'n', NULL, "ignored"},
            {"verbose", 'v', NULL, "ignored"},
            {"types", 't', "TYPE", "ignored"},
            {0},
        },
    .run = run_mount,
};
