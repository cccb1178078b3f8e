/* What the files of `lrcfs mount` and `lrcfs unmount` share. */
#ifndef LRCFS_CLI_MOUNT_INTERNAL_H
#define LRCFS_CLI_MOUNT_INTERNAL_H

#include "base/environment.h"
#include "base/host/host.h"
#include "base/problem.h"
#include "cli/command/command.h"
#include "control/server.h"
#include "fuse/mount.h"
#include "volume/volume.h"

#include <pthread.h>

/* options.c: the words of `mount -o`. */

struct settings {
    struct mount_options mount;
    struct volume_options volume;
    char log[PATH_MAX], notify[PATH_MAX]; /* as given, or empty */
    bool nofail;
};

/*
 * Reads each option named "options", a list with commas in which a backslash escapes the next
 * character. Later words override earlier ones. `sloppy` lets unknown ones pass.
 */
int settings_parse(struct settings *settings, const struct invocation *invocation, bool sloppy,
                   struct problem *problem);

/* daemon.c: the life of a mount, from checking its paths to closing its volume. */

/*
 * Mounts the invocation's two operands and serves until they are unmounted. Once the mount works,
 * it leaves the terminal and writes a byte to `parent`, unless that is -1.
 */
enum exit_status daemon_run(const struct invocation *invocation, const struct settings *settings,
                            int parent);

/*
 * late_nodes.c: a volume that was wanted for writing, but could only be read, is opened anew when
 * its nodes have come. That is done just as at a mount, so the late nodes may bring a newer
 * history.
 */

struct late_nodes {
    const struct environment *environment;
    char path[PATH_MAX]; /* what the user named, made absolute */
    struct volume_options options;
    struct problem refusal;
    uint64_t changes;         /* of the nodes, as of the last try */
    uint64_t retry_at, pause; /* for an obstacle that goes away unnoticed */
};

/* Sets `refusal`, which tells the status why the volume is only read. */
void late_nodes_note(struct late_nodes *late, const struct problem *obstacle);

/* For the mount's `tick`. May exchange the service's volume. */
void late_nodes_admit(struct late_nodes *late, struct service *service, struct server *server,
                      struct mount *mount);

/*
 * notify.c: runs the operator's program for each change of a volume's state and for new errors of
 * its nodes, in order and in a thread of its own, as: PROGRAM STATE PREVIOUS VOLUME MOUNTPOINT.
 * What else there is to tell goes in the environment, as a program may count its arguments.
 */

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

/*
 * utab.c: root's umount(8) calls the helper that waits for the last commit only if the mount point
 * has an entry in libmount's utab. So root's daemon keeps one for each place where its volume is
 * mounted.
 */

struct utab_watcher {
    const struct environment *environment;
    dev_t device;
    struct mount_table known; /* as of the last update */
    int changes, stop;
    pthread_t thread;
    bool started;
};

/* Enters the mount on `point`, and follows its bind mounts from then on. A failure is logged. */
void utab_watcher_start(struct utab_watcher *watcher, const struct environment *environment,
                        const char *point);
/* After the unmount. Takes a watcher that is all zeros too. */
void utab_watcher_end(struct utab_watcher *watcher);

/* Makes or removes the entry of `point`, by whether a volume is mounted there. */
int utab_update(const char *point);

/* detach.c: takes a mount out of the tree, as root or through fusermount3. */

/* With MNT_DETACH and MNT_FORCE of umount2(2). For a busy mount, names who is using it. */
int detach(const struct environment *environment, const char *mount_point, int flags,
           struct problem *problem);

#endif
