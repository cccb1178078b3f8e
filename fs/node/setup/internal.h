/*
 * Makes directories into nodes and takes that back: it checks a *candidate* that the operator
 * offers, tests its filesystem, and formats it. No other folder calls here. What checks or formats
 * unlocks meanwhile.
 */
#ifndef LRCFS_NODE_SETUP_INTERNAL_H
#define LRCFS_NODE_SETUP_INTERNAL_H

#include "node/pool/pool.h"

/* The payload of a task that reports to the operator. */
struct setup_context {
    const char *step;   /* that failed, to follow "cannot" */
    const char *advice; /* NULL for the usual */
    bool inherits;
    struct ownership ownership;
};

int candidate_examine(struct pool *pool, const char *path, struct site **site,
                      struct problem *problem);
/* Neither may lie inside the other, by any path, nor be the other unless they `may_coincide`. */
int candidate_check_apart(struct pool *pool, const char *path, const char *other, bool may_coincide,
                          struct problem *problem);
/* Tries the filesystem, and fills the site's candidate. */
int candidate_test(struct pool *pool, struct site *site, struct problem *problem);
int member_set_directory(struct member *member, const struct probe *probe);
int refuse_unusable(const char *path, int error, struct problem *problem);
int refuse_occupied(const struct site *site, struct problem *problem);

/* Refuses a directory inside any volume's node, or on the bare mount point of a disk. */
int candidate_check_ancestors(struct pool *pool, struct site *site, struct problem *problem);

task_fn self_test_task; /* leaves the directory as it was */
task_fn preview_task;   /* fills the candidate as far as that can be done by reading */

/* Makes the site the node that its slot and the pool's label say. */
int format_site(struct pool *pool, struct site *site, struct setup_context context,
                struct problem *problem);
int format_problem(struct problem *problem, int error, const char *path,
                   const struct setup_context *context);
int sync_parent(struct task *task, const char *path); /* unlocked */

struct warnings ARRAY_OF(struct problem);
int warn_newcomers(const struct pool *pool, const struct roster *roster, struct node_set newcomers,
                   unsigned replaced, struct warnings *warnings);
void log_warning(const struct pool *pool, const struct problem *warning);
/* Logs the same about the nodes of a volume that has just been made. */
void warn_creation(const struct pool *pool);

#endif
