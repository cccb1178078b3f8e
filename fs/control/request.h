/*
 * The operator's requests, carried out on an open volume. The command line runs them here when the
 * volume is not mounted, and has the daemon run them when it is.
 *
 *     "command"   other keys of the request    lists
 *     status
 *     where       path                         objects
 *     repair      dry_run                      rebuilds, damaged_files
 *     scrub       dry_run, restart, rate       damaged_files
 *     replace     node, path                   forecast, damaged_files
 *     add         nodes: path, domain, spare   forecast, damaged_files
 *     remove      node                         forecast, damaged_files
 *     recode      code, survive or n, lines    forecast, damaged_files
 *     upgrade     dry_run                      damaged_files
 *     clear       node, or nothing for all     damaged_files
 *
 * Those with a forecast take dry_run too. They list it once, before anything has changed.
 *
 * To add long work, give it a function that ends in work_finish, and a line in request.c.
 */
#ifndef LRCFS_CONTROL_REQUEST_H
#define LRCFS_CONTROL_REQUEST_H

#include "control/json.h"
#include "volume/admin/admin.h"

#include <sys/stat.h>

/* Of one damaged file. The last is stretched over any more; the count of bytes stays exact. */
#define MAX_LISTED_RANGES 10000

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

/* Follows a path from the volume's root, through no link. */
int look_up_path(struct volume *volume, const char *path, struct stat *attributes,
                 struct problem *problem);

/* The rest is for the files that carry requests out. */

struct task {
    const struct service *service;
    const json_t *request;
    const struct listener *listener;
    json_t *result;
    struct problem *problem;
};

int request_status(struct task *task);
int request_where(struct task *task);
int request_repair(struct task *task);
int request_scrub(struct task *task);
int request_replace(struct task *task);
int request_add(struct task *task);
int request_remove(struct task *task);
int request_recode(struct task *task);
int request_upgrade(struct task *task);
int request_clear(struct task *task);

/* The node that the request names, as the volume knows it. */
int requested_node(const struct task *task, char node[PATH_MAX]);

/* Ends long work with the status. Takes `totals` over. Work that was stopped has a result too. */
int work_finish(struct task *task, int outcome, json_t *totals);
json_t *repair_totals_to_json(const struct repair_totals *totals);

json_t *feature_to_json(const struct feature_facts *facts, bool had);
json_t *forecast_to_json(const struct change_forecast *forecast);

struct space_survey {
    unsigned survives;             /* 0 unless the volume has array codes */
    unsigned margin;               /* when it is healthy */
    const struct idle_space *idle; /* by slot */
    const char *names[MAX_NODES];
};

/* For each reason why space cannot be used: how much, where, and what would help. */
json_t *unusable_space_to_json(const struct space_survey *survey);

/* Hands `item` to the listener. NULL gives -ENOMEM. */
int task_list(const struct task *task, const char *list, json_t *item);

#endif
