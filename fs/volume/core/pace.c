/* Sharing time between users, commands and the background work. */
#include "volume/core/core.h"

/* Users count as waiting for this long after a read or write. */
#define FOREGROUND_TIME (100 * MILLISECOND)
/* Users are busy while they change this much within the quiet time. */
#define BUSY_BYTES (256 * KIB)
#define QUIET_TIME (5 * SECOND)

struct timespec time_after(clockid_t clock, uint64_t nanoseconds)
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

bool volume_try_work(struct volume *volume)
{
    struct timespec deadline = time_after(CLOCK_REALTIME, 2 * TICK);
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

bool volume_is_quiet(const struct volume *volume)
{
    return volume_now(volume) - volume->busy_at >= QUIET_TIME;
}

void volume_note_change(struct volume *volume, uint64_t bytes)
{
    volume->touched_at = volume_now(volume);
    change_count(volume);
    volume->last_user_change = volume->changes;
    volume->activity += larger(bytes, BLOCK_BYTES);
    if (volume->activity >= BUSY_BYTES) {
        volume->activity = 0;
        volume->busy_at = volume->touched_at;
    }
}

void volume_note_read(struct volume *volume)
{
    volume->touched_at = volume_now(volume);
}

void volume_hold_writes(struct volume *volume, bool held)
{
    volume_lock(volume);
    volume->writes_held = held;
    volume_unlock(volume);
}
