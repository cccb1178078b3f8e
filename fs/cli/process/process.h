/* The program's dealings with its surroundings: its log, signals, terminal and children. */
#ifndef LRCFS_CLI_PROCESS_PROCESS_H
#define LRCFS_CLI_PROCESS_PROCESS_H

#include "base/environment.h"
#include "base/problem.h"
#include "fuse/mount.h"
#include "volume/admin/admin.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/types.h>

/* logger.c: the environment in which the program opens volumes, and where their log goes. */

/* Lives in main's frame until the process ends, as an environment must. */
struct logger {
    struct environment environment;
    atomic_int shown;   /* standard error gets this level and those more urgent; -1 for none */
    atomic_int file;    /* gets every line, or -1 */
    atomic_bool system; /* whether syslog does */
};

/* At first only errors are shown. */
void logger_init(struct logger *logger);
void logger_use_syslog(struct logger *logger);
int logger_use_file(struct logger *logger, const char *path, struct problem *problem);

/* signals.c: turns SIGINT, SIGTERM and SIGHUP into a request to stop, unless they are ignored, as
 * by nohup. */

enum stopper_mode {
    STOPPER_IDLE,      /* a signal ends the process, as it normally would */
    STOPPER_IMPATIENT, /* it sets `signalled`, but a further SIGINT ends the process */
    STOPPER_PATIENT,   /* it only ever sets `signalled` */
};

struct stopper {
    pthread_t thread;
    sigset_t signals, blocked_before;
    atomic_bool signalled;
    pthread_mutex_t lock; /* guards the rest */
    enum stopper_mode mode;
    bool ended;
    struct mount *mount;
};

/* Call this before any other thread is started, so that none of them takes the signals. */
int stopper_start(struct stopper *stopper, enum stopper_mode mode);

/* Makes it patient. A signal, also one that came while `mount` was NULL, then stops that mount. */
void stopper_aim(struct stopper *stopper, struct mount *mount);
void stopper_end(struct stopper *stopper);

/* progress_bar.c: shows long work as a bar on a terminal, and lets Ctrl-C stop it between two
 * steps. */

/* All zeros is a meter that was not started: it shows nothing, and is never stopped. */
struct meter {
    const struct environment *environment;
    struct stopper stopper;
    bool catching; /* else a signal ends the process, which is as safe as a crash */
    bool visible, drawn;
    uint64_t started, last_drawn, done_at_start;
};

/* Call this before any thread is started, so that none of them takes the signals. */
void meter_start(struct meter *meter, const struct environment *environment);
void meter_end(struct meter *meter);

/* An observer's `report`, with the meter as its context. */
bool meter_report(void *context, const struct progress *progress);

/* Whether the user has asked to stop. A second Ctrl-C ends the process at once. */
bool meter_stopped(const struct meter *meter);

/* Such as "[#####.....]  50%". Returns `text`. */
#define BAR_SIZE 32
const char *format_bar(uint64_t done, uint64_t total, char text[BAR_SIZE]);

/* Such as "40 s" or "3 h 5 min". The result lives until the end of the enclosing block. */
const char *format_seconds(uint64_t seconds, char text[32]);
#define SECONDS(count) format_seconds((count), (char[32]){0})

/* spawn.c: starts other programs, never through a shell. */

/*
 * The child leads a process group of its own, has no signal blocked or ignored, and reads nothing.
 * Its standard error is `errors`, unless that is -1. `variables`, of the form NAME=value, are added
 * to its environment. Both lists end with NULL.
 */
int spawn(const char *const words[], const char *const variables[], int errors, pid_t *child);

#endif
