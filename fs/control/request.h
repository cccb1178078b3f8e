/*
 * The operator's requests, carried out on an open volume. The command line runs them here when the
 * volume is not mounted, and has the daemon run them when it is.
 *
 *     "command"   other keys of the request    lists
 *     status
 *     where       path                         objects
 *     repair      dry_run                      rebuilds, damaged_files
 *     scrub       dry_run, restart, rate       damaged_files
 *     replace     node, path                   damaged_files
 *
 * To add long work, give it a function in work.c that ends in work_finish, and a line in request.c.
 */
#ifndef LRCFS_CONTROL_REQUEST_H
#define LRCFS_CONTROL_REQUEST_H

#include "control/json.h"
#include "volume/admin.h"

#include <sys/stat.h>

struct service {
    struct volume *volume;
    const char *mount_point; /* or NULL */
    bool writable;           /* whether the volume was opened for writing */
};

/* Takes what a request yields before its result. */
struct listener {
    struct observer observer;
    /* Adds to a list of the result, and takes `item` over. Never called under a lock. */
    int (*item)(void *context, const char *list, json_t *item);
    void *context;
};

/* `request` may be any JSON at all. */
int request_run(const struct service *service, const json_t *request,
                const struct listener *listener, json_t **result, struct problem *problem);

/* "healthy", "degraded" or "damaged". */
const char *volume_state_name(enum volume_state state);

/* The result of a status request, or NULL without memory. */
json_t *status_to_json(const struct service *service, const struct volume_status *status);

/* Follows a path from the volume's root, through no link. */
int look_up_path(struct volume *volume, const char *path, struct stat *attributes,
                 struct problem *problem);

/* The rest is for the files that carry requests out. */

struct call {
    const struct service *service;
    const json_t *request;
    const struct listener *listener;
    json_t *result;
    struct problem *problem;
};

int request_status(struct call *call);
int request_where(struct call *call);
int request_repair(struct call *call);
int request_scrub(struct call *call);
int request_replace(struct call *call);

/* Hands `item` to the listener. NULL gives -ENOMEM. */
int call_list(const struct call *call, const char *list, json_t *item);

#endif
