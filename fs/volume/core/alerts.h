/*
 * Alerts: work that is stuck until the operator acts, each with its cause and its next step.
 * Whoever meets the obstacle raises the alert, and clears it once the work goes on or is no longer
 * needed. A volume with an alert is not healthy.
 *
 * Any thread may call these, under any lock.
 */
#ifndef LRCFS_VOLUME_CORE_ALERTS_H
#define LRCFS_VOLUME_CORE_ALERTS_H

#include "base/array.h"
#include "base/problem.h"
#include "node/roster/roster.h"

#include <pthread.h>

enum alert_kind {
    ALERT_CATALOG, /* part of the catalog is lost or inconsistent */
    ALERT_UNNAMED, /* nodes are not used, because VOLUME was moved or copied */
    ALERT_DISK,    /* a node's disk takes no writes */
    ALERT_ROOM,    /* a node's disk is too full for writing to go on */
    ALERT_HEALING, /* shards that a node is owed cannot be written */
    ALERT_REBUILD, /* a blank or old node is not rebuilt in place */
    ALERT_SPARE,   /* a spare does not take over from a lost node */
    ALERT_MOVE,    /* an add, remove, replace or recode does not get further */
    ALERT_KINDS
};

/* The slot of an alert that concerns no one node. */
#define WHOLE_VOLUME MAX_NODES

struct alert {
    enum alert_kind kind;
    unsigned slot;
    struct problem problem; /* whose advice names no command that cannot help */
};

struct alert_list ARRAY_OF(struct alert);

struct alerts {
    pthread_mutex_t lock;
    struct alert_list raised;
};

/* Replaces any alert of that kind and slot. Returns whether this is news, and so worth logging. */
bool alert_raise(struct alerts *alerts, enum alert_kind kind, unsigned slot,
                 const struct problem *problem);
void alert_clear(struct alerts *alerts, enum alert_kind kind, unsigned slot);
void alerts_clear_kind(struct alerts *alerts, enum alert_kind kind);

/* Adds those that are raised to `list`. */
int alerts_copy(struct alerts *alerts, struct alert_list *list);

#endif
