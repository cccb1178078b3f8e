/*
 * Runs the operator's program for each change of a volume's state and for new errors of its nodes,
 * in order and in a thread of its own, as: PROGRAM STATE PREVIOUS VOLUME MOUNTPOINT. What else
 * there is to tell goes in the environment, as a program may count its arguments.
 */
#ifndef LRCFS_CLI_NOTIFY_H
#define LRCFS_CLI_NOTIFY_H

#include "volume/volume.h"

#include <pthread.h>

struct notifier {
    const struct environment *environment;
    const char *program, *volume, *mount_point;
    int queue[2];
    pthread_t thread;
    bool started;
};

/* From now on changes are queued. `program` is absolute and outlives the notifier. */
int notifier_open(struct notifier *notifier, const struct environment *environment,
                  const char *program, struct problem *problem);

/* A `state_changed` of struct volume_options, with the notifier as its context. Never waits. */
void notifier_note(void *context, enum volume_state before, enum volume_state now);
/* Its `errors_found`, likewise. */
void notifier_note_errors(void *context, enum volume_state now, const char *nodes);

int notifier_start(struct notifier *notifier, const char *volume, const char *mount_point);

/* Works off the queue. The volume must be closed by now. */
void notifier_close(struct notifier *notifier);

#endif
