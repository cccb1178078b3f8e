/*
 * The three tasks of an open volume, each with a thread of its own so that none holds up another:
 * watching the nodes, committing, and the work of healing and compacting.
 */
#include "base/memory.h"
#include "volume/admin/admin.h"
#include "volume/commit/commit.h"
#include "volume/health/health.h"
#include "volume/internal.h"

#include <signal.h>
#include <stdlib.h>

#define TRIM_TIME (3 * SECOND)
#define PROBE_INTERVAL (500 * MILLISECOND)

struct task {
    struct volume *volume;
    bool (*step)(struct volume *volume);
    pthread_t thread;
};

struct background {
    pthread_mutex_t lock;
    pthread_cond_t stop;
    struct task tasks[3];
    size_t running;

    /* The watcher's own. */
    uint64_t probe_at, report_at, trimmed_after;
};

static void report_state(struct volume *volume)
{
    static const int levels[] = {LOG_NOTICE, LOG_WARNING, LOG_CRIT};
    struct background *background = volume->background;
    uint64_t started = volume_now(volume);
    enum volume_state state;
    if (started < background->report_at || volume_state(volume, &state))
        return;
    background->report_at = started + 20 * (volume_now(volume) - started);
    enum volume_state before = volume->options.known_state;
    if (state == before)
        return;
    volume->options.known_state = state;
    environment_log(volume->environment, levels[state], "the volume is %s",
                    volume_state_name(state));
    if (volume->options.state_changed)
        volume->options.state_changed(volume->options.context, before, state);
}

static void trim_if_idle(struct volume *volume)
{
    uint64_t active_at = LOCKED(volume, larger(volume->touched_at, volume->changed_at));
    if (active_at != volume->background->trimmed_after &&
        volume_now(volume) - active_at > TRIM_TIME) {
        volume->background->trimmed_after = active_at;
        memory_give_back();
    }
}

static bool watch_step(struct volume *volume)
{
    struct background *background = volume->background;
    if (volume_now(volume) < background->probe_at)
        return false;
    background->probe_at = volume_now(volume) + PROBE_INTERVAL;
    pool_probe(volume->pool);
    pool_measure(volume->pool, TICK);
    if (volume_is_writable(volume))
        pool_restore_reserve(volume->pool);
    report_state(volume);
    errors_announce(volume, volume->options.known_state);
    trim_if_idle(volume);
    return false;
}

static bool commit_step(struct volume *volume)
{
    if (!volume_is_writable(volume))
        return false;
    errors_save(volume);
    return committer_step(volume);
}

static bool work_step(struct volume *volume)
{
    /* A mutex is not fair, and this thread would take it again and again. */
    if (volume->queueing > 0 || pthread_mutex_trylock(&volume->work))
        return false;
    bool more = jobs_step(volume, NULL, NULL);
    pthread_mutex_unlock(&volume->work);
    return more;
}

int background_open(struct volume *volume)
{
    struct background *background = malloc(sizeof *background);
    if (!background)
        return -ENOMEM;
    *background = (struct background){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .stop = PTHREAD_COND_INITIALIZER,
        .tasks = {{volume, watch_step}, {volume, commit_step}, {volume, work_step}},
    };
    volume->background = background;
    return errors_open(volume);
}

bool volume_work(struct volume *volume)
{
    bool more = false;
    for (size_t i = 0; i < COUNT_OF(volume->background->tasks); i++)
        more |= volume->background->tasks[i].step(volume);
    return more;
}

static void *run_task(void *argument)
{
    const struct task *task = argument;
    struct volume *volume = task->volume;
    struct background *background = volume->background;
    while (!volume->stopping) {
        if (task->step(volume))
            continue;
        struct timespec deadline = time_after(CLOCK_MONOTONIC, TICK);
        pthread_mutex_lock(&background->lock);
        if (!volume->stopping)
            pthread_cond_clockwait(&background->stop, &background->lock, CLOCK_MONOTONIC,
                                   &deadline);
        pthread_mutex_unlock(&background->lock);
    }
    return NULL;
}

int volume_start(struct volume *volume)
{
    struct background *background = volume->background;
    sigset_t all, before;
    sigfillset(&all);
    int error = pthread_sigmask(SIG_SETMASK, &all, &before);
    if (error)
        return -error;
    while (!error && background->running < COUNT_OF(background->tasks)) {
        struct task *task = &background->tasks[background->running];
        error = pthread_create(&task->thread, NULL, run_task, task);
        background->running += !error;
    }
    volume->started = !error;
    int restored = pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error ? -error : -restored;
}

void background_close(struct volume *volume)
{
    struct background *background = volume->background;
    if (!background)
        return;
    pthread_mutex_lock(&background->lock);
    volume->stopping = true;
    pthread_cond_broadcast(&background->stop);
    pthread_mutex_unlock(&background->lock);
    for (size_t i = 0; i < background->running; i++)
        pthread_join(background->tasks[i].thread, NULL);
    errors_close(volume);
    free(background);
    volume->background = NULL;
}
