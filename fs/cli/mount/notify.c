#include "cli/mount/internal.h"

#include "base/text.h"
#include "cli/process/process.h"
#include "volume/health/health.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define TIME_LIMIT (60 * SECOND)
#define PAUSE (20 * MILLISECOND)

/* The strings are variables for the program's environment. */
struct event {
    const char *kind;
    enum volume_state before, now;
    char *nodes; /* or NULL */
};

int notifier_open(struct notifier *notifier, const struct environment *environment,
                  const char *program, struct problem *problem)
{
    *notifier = (struct notifier){.environment = environment, .program = program};
    if (access(program, X_OK) != 0) {
        int error = -errno;
        problem_set(problem, error, "cannot run %s: %s", SHOWN(program), strerror(-error));
        problem_advise(problem, "notify= takes the path of an executable file, without arguments.");
        return error;
    }
    if (pipe2(notifier->queue, O_CLOEXEC) != 0)
        return problem_set(problem, -errno, "cannot make a pipe: %s", strerror(errno));
    (void)fcntl(notifier->queue[1], F_SETFL, O_NONBLOCK);
    return 0;
}

/* Takes the event's text over. */
static void enqueue(const struct notifier *notifier, struct event event)
{
    if (write(notifier->queue[1], &event, sizeof(event)) >= 0)
        return;
    environment_log(notifier->environment, LOG_ERR, "%s is too far behind to be told of more",
                    SHOWN(notifier->program));
    free(event.nodes);
}

void notifier_note(void *context, enum volume_state before, enum volume_state now)
{
    enqueue(context, (struct event){"LRCFS_EVENT=state", before, now, NULL});
}

void notifier_note_errors(void *context, enum volume_state now, const char *nodes)
{
    struct event event = {"LRCFS_EVENT=errors", now, now, NULL};
    if (asprintf(&event.nodes, "LRCFS_NODES=%s", nodes) < 0)
        event.nodes = NULL;
    enqueue(context, event);
}

/* A program that hangs must not keep the next change untold. */
static int wait_within_limit(const struct environment *environment, pid_t child)
{
    int status = 0;
    for (uint64_t waited = 0; waitpid(child, &status, WNOHANG) == 0; waited += PAUSE) {
        if (waited == TIME_LIMIT)
            kill(-child, SIGKILL);
        environment->sleep(environment->context, PAUSE);
    }
    return status;
}

static void run_program(const struct notifier *notifier, const struct event *event)
{
    const char *now = volume_state_name(event->now), *before = volume_state_name(event->before);
    const struct environment *environment = notifier->environment;
    const char *words[] = {notifier->program,     now, before, notifier->volume,
                           notifier->mount_point, NULL};
    const char *variables[] = {event->kind, event->nodes ? event->nodes : "LRCFS_NODES=", NULL};
    pid_t child;
    int error = spawn(words, variables, -1, &child);
    if (error) {
        environment_log(environment, LOG_ERR, "cannot run %s: %s", SHOWN(notifier->program),
                        strerror(-error));
        return;
    }
    int status = wait_within_limit(environment, child);
    if (status != 0)
        environment_log(environment, LOG_WARNING,
                        "%s, told that the volume is %s, ended with %s %d",
                        SHOWN(notifier->program), now, WIFEXITED(status) ? "status" : "signal",
                        WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
}

static void *work_off_queue(void *argument)
{
    const struct notifier *notifier = argument;
    struct event event;
    ssize_t size;
    while ((size = read(notifier->queue[0], &event, sizeof(event))) != 0) {
        if (size != sizeof(event))
            continue;
        run_program(notifier, &event);
        free(event.nodes);
    }
    return NULL;
}

int notifier_start(struct notifier *notifier, const char *volume, const char *mount_point)
{
    notifier->volume = volume;
    notifier->mount_point = mount_point;
    int error = -pthread_create(&notifier->thread, NULL, work_off_queue, notifier);
    notifier->started = !error;
    return error;
}

void notifier_close(struct notifier *notifier)
{
    close(notifier->queue[1]);
    if (notifier->started)
        pthread_join(notifier->thread, NULL);
    close(notifier->queue[0]);
}
