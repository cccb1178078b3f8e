/* Putting one kind of fault at each place of a workload in turn. */
#ifndef LRCFS_SIMULATOR_CAMPAIGNS_H
#define LRCFS_SIMULATOR_CAMPAIGNS_H

#include "workloads.h"

struct kind {
    const char *name;
    /* `start` is the run as the workload finds it. */
    void (*wage)(const struct run *start, const struct workload *workload);
    bool suits_clones;
};

/* Ends with an entry that has no name. */
extern const struct kind kinds[];

void campaign_run(struct campaign *campaign, const struct kind *kind,
                  const struct workload *workload);

#endif
