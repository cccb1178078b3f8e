#include "base/environment.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/random.h>

/* clock_gettime fails only for an unknown clock or a bad pointer. */
static struct timespec read_clock(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return time;
}

static uint64_t system_now(void *context)
{
    (void)context;
    struct timespec time = read_clock(CLOCK_MONOTONIC);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

static struct timespec system_wall_clock(void *context)
{
    (void)context;
    return read_clock(CLOCK_REALTIME);
}

static void system_sleep(void *context, uint64_t nanoseconds)
{
    (void)context;
    struct timespec left = {(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

static int system_random(void *context, void *bytes, size_t size)
{
    (void)context;
    for (size_t done = 0; done < size;) {
        ssize_t count = getrandom((char *)bytes + done, size - done, 0);
        if (count < 0 && errno != EINTR)
            return -errno;
        if (count > 0)
            done += (size_t)count;
    }
    return 0;
}

struct environment environment_of_system(const struct backend *backend)
{
    /*
     * A node's thread may still be running when the process exits, so libcrypto must not take
     * itself apart then. If this fails, so does its first use, which reports that.
     */
    (void)OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
    return (struct environment){
        .backend = backend,
        .threads = true,
        .now = system_now,
        .wall_clock = system_wall_clock,
        .sleep = system_sleep,
        .random = system_random,
    };
}

uint64_t environment_now(const struct environment *environment)
{
    return environment->now(environment->context);
}

void environment_log(const struct environment *environment, int level, const char *format, ...)
{
    if (!environment->log)
        return;
    char line[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    environment->log(environment->context, level, line);
}
