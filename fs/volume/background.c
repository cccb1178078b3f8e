/*
 * The three chores of an open volume, each with a thread of its own so that none holds up another:
 * watching the nodes, committing, and the work of healing and tidying.
 */
#include "base/memory.h"
#include "volume/core/core.h"
#include "volume/health/errors.h"

#include <signal.h>
#include <stdlib.h>

#define TICK (200 * MILLISECOND)
#define TRIM_TIME (3 * SECOND)
#define PROBE_INTERVAL (500 * MILLISECOND)

/* Users count as waiting for this long after a read or write. */
#define FOREGROUND_TIME (100 * MILLISECOND)

struct chore {
    struct volume *volume;
    bool (*step)(struct volume *volume);
    pthread_t thread;
};

struct background {
    pthread_mutex_t lock;
    pthread_cond_t stop;
    struct chore chores[3];
    size_t running;
    atomic_bool started;

    /* The watcher's own. */
    uint64_t probe_at, judge_at, trimmed_after;
};

static struct timespec after(clockid_t clock, uint64_t nanoseconds)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    nanoseconds += (uint64_t)now.tv_nsec;
    return (struct timespec){now.tv_sec + (time_t)(nanoseconds / SECOND),
                             (long)(nanoseconds % SECOND)};
}

bool volume_rest(struct volume *volume, uint64_t until, const struct observer *observer,
                 const struct progress *progress)
{
    const struct environment *environment = volume->environment;
    for (;;) {
        bool go_on = observer ? !observer->report || observer->report(observer->context, progress)
                              : volume->insisting == 0;
        if (volume->stopping || !go_on)
            return false;
        uint64_t now = volume_now(volume);
        if (now >= until)
            return true;
        environment->sleep(environment->context, smaller(until - now, TICK));
    }
}

bool volume_pace(struct volume *volume, uint64_t *started, uint64_t written,
                 const struct observer *observer, const struct progress *progress)
{
    volume_lock(volume);
    uint64_t now = volume_now(volume);
    bool yield = now - volume->touched_at < FOREGROUND_TIME && !volume->writes_held;
    uint64_t rate = volume->writes_held ? 0 : volume->options.heal_rate;
    volume_unlock(volume);
    uint64_t length = larger(rate ? written * SECOND / rate : 0, yield ? 2 * (now - *started) : 0);
    bool go_on = volume_rest(volume, *started + length, observer, progress);
    *started = volume_now(volume);
    return go_on;
}

void volume_probe_nodes(struct volume *volume)
{
    pool_probe(volume->pool);
    pool_measure(volume->pool, 0);
    pthread_mutex_lock(&volume->keeper);
    store_inspect(volume->store);
    pthread_mutex_unlock(&volume->keeper);
}

bool volume_try_work(struct volume *volume)
{
    struct timespec deadline = after(CLOCK_REALTIME, 2 * TICK);
    volume->queueing++;
    bool taken = pthread_mutex_timedlock(&volume->work, &deadline) == 0;
    volume->queueing--;
    return taken;
}

void volume_take_work(struct volume *volume)
{
    volume->queueing++;
    volume->insisting++;
    pthread_mutex_lock(&volume->work);
    volume->insisting--;
    volume->queueing--;
}

static void judge_state(struct volume *volume)
{
    static const int levels[] = {LOG_NOTICE, LOG_WARNING, LOG_CRIT};
    struct background *background = volume->background;
    uint64_t started = volume_now(volume);
    enum volume_state state;
    if (started < background->judge_at || volume_state(volume, &state))
        return;
    background->judge_at = started + 20 * (volume_now(volume) - started);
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
    volume_lock(volume);
    uint64_t active_at = larger(volume->touched_at, volume->changed_at);
    volume_unlock(volume);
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
    judge_state(volume);
    errors_announce(volume, volume->options.known_state);
    trim_if_idle(volume);
    return false;
}

static bool keep_step(struct volume *volume)
{
    if (!volume_is_writable(volume))
        return false;
    errors_save(volume);
    return committer_step(volume);
}

/*
 * Debts are only known once the survey is through, and they decide whether a blank node may be
 * rebuilt. Safety comes before tidiness.
 */
bool volume_work_step(struct volume *volume, const struct observer *observer)
{
    bool heal = volume->options.heal;
    if (survey_step(volume) || members_step(volume, heal) > 0)
        return true;
    bool healing = heal && heal_step(volume);
    return reclaim_step(volume) || healing || reshape_step(volume, observer) || tidy_step(volume);
}

static bool work_step(struct volume *volume)
{
    /* A mutex is not fair, and this thread would take it again and again. */
    if (volume->queueing > 0 || pthread_mutex_trylock(&volume->work))
        return false;
    bool more = volume_work_step(volume, NULL);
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
        .chores = {{volume, watch_step}, {volume, keep_step}, {volume, work_step}},
    };
    volume->background = background;
    return errors_open(volume);
}

bool volume_work(struct volume *volume)
{
    bool more = false;
    for (size_t i = 0; i < COUNT_OF(volume->background->chores); i++)
        more |= volume->background->chores[i].step(volume);
    return more;
}

static void *run_chore(void *argument)
{
    const struct chore *chore = argument;
    struct volume *volume = chore->volume;
    struct background *background = volume->background;
    while (!volume->stopping) {
        if (chore->step(volume))
            continue;
        struct timespec deadline = after(CLOCK_MONOTONIC, TICK);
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
    while (!error && background->running < COUNT_OF(background->chores)) {
        struct chore *chore = &background->chores[background->running];
        error = pthread_create(&chore->thread, NULL, run_chore, chore);
        background->running += !error;
    }
    background->started = !error;
    int restored = pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error ? -error : -restored;
}

bool volume_is_started(const struct volume *volume)
{
    return volume->background->started;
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
        pthread_join(background->chores[i].thread, NULL);
    errors_close(volume);
    free(background);
    volume->background = NULL;
}
