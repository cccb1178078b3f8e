/* Reaches the volume that a command names, and runs the command's request on it. */
#ifndef LRCFS_CLI_TARGET_TARGET_H
#define LRCFS_CLI_TARGET_TARGET_H

#include "cli/command/command.h"
#include "cli/report/report.h"
#include "control/locate.h"
#include "volume/health/health.h"
#include "volume/volume.h"

/* target.c: runs a request on a TARGET: in the process that holds its volume, or else in this one.
 */

/* Another process may hold the lock for a moment without a post: a status, or one that starts. */
#define LOCK_ATTEMPT (250 * MILLISECOND)
#define LOCK_PATIENCE (5 * SECOND)

/* A request, with where and how to run it. */
struct order {
    const char *target;
    json_t *request;           /* as in control/request.h; taken over; NULL is a lack of memory */
    enum volume_access access; /* how to open the volume if nobody holds it */
    /*
     * For long work, such as "being scrubbed". It gets a progress bar, stops cleanly on a signal,
     * and answers for the volume's status meanwhile.
     */
    const char *purpose;
};

/* The result has the request's lists in it. -EROFS for a change that lacks a majority. */
int target_run(const struct invocation *invocation, const struct order *order, json_t **result,
               struct problem *problem);

/* As volume_open, with advice for the common slips in a path. */
int open_volume(const struct invocation *invocation, const char *path,
                const struct volume_options *options, struct volume **volume,
                struct problem *problem);

/* Waits until the holder at the location has closed its volume. -EBUSY if it is not closing. */
int await_holder(const struct invocation *invocation, const struct location *location,
                 struct problem *problem);

/* Says why a mount has no daemon that this user can reach. */
int explain_unreachable(const struct mount_entry *mount, struct problem *problem);

/* Makes a path absolute and resolves the links in as much of it as exists. */
int absolute_path(const char *path, char absolute[PATH_MAX], struct problem *problem);

/*
 * work.c: what the long-running commands share. To add one, write its request in fs/control, and
 * here a command that builds the request, calls work_run and prints its own totals.
 */

#define OPTION_VERBOSE                                                                             \
    {                                                                                              \
        "verbose", 'v', NULL, "show the log, if the volume is not mounted"                         \
    }

struct work {
    json_t *request; /* taken over; NULL is a lack of memory */
    const char *purpose;
    enum volume_access access; /* a dry run only reads, whatever this says */
    bool has_dry_run;          /* which is then done instead where the volume refuses writes */
    bool repairs;              /* so what it leaves undone needs something other than a repair */
    const char *const *lists;  /* that the result has even when they are empty; ends with NULL */
    void (*print_totals)(const json_t *result);
    /* For faults that the volume's state does not show. May be NULL. */
    enum exit_status (*classify)(const json_t *result);
};

/* Runs the work on the first operand, prints its result and the state, and returns the exit status.
 */
enum exit_status work_run(const struct invocation *invocation, const struct work *work);

/* The totals of a rebuild, with what Reed-Solomon would have read. */
void print_rebuild_totals(const json_t *result);

/* A file of "damaged_files", with its byte ranges. */
void print_damaged_file(const json_t *file);

/* overlap.c */

/*
 * Refuses, with -EINVAL, a resolved absolute path that lies within the volume's directory or one of
 * its nodes, or that holds one of them. `what` is such as "the mount point".
 */
int refuse_overlap(const struct volume_status *status, const char *path, const char *what,
                   struct problem *problem);

#endif
