/* What the commands share. The caller holds `work`, and not the volume's lock. */
#ifndef LRCFS_VOLUME_ADMIN_INTERNAL_H
#define LRCFS_VOLUME_ADMIN_INTERNAL_H

#include "volume/admin/admin.h"
#include "volume/migration/migration.h"

/* A change of shape that has passed its checks. */
struct change {
    struct prospect prospect;
    const char *code_name; /* NULL if it stays */
    unsigned replaced;     /* the node whose place the newcomer takes, or MAX_NODES */
    unsigned features;     /* that it needs */
};

/* Gives the observer the forecast. For a dry run it fills the totals too. */
int change_foretell(struct volume *volume, const struct change *change,
                    const struct observer *observer, struct repair_totals *totals,
                    struct problem *problem);
/* The same with the newcomer in the place of `replaced`. `afterwards` owns no strings. */
struct prospect prospect_of_replacement(const struct prospect *prospect, unsigned replaced,
                                        struct roster *afterwards);

/* Each refuses a change of shape that could not finish. */
int check_addition(struct volume *volume, const struct prospect *prospect, struct problem *problem);
/* The one newcomer is the slot `replaced` itself, or its replacement. */
int check_replacement(struct volume *volume, const struct prospect *prospect, unsigned replaced,
                      struct problem *problem);
int check_removal(struct volume *volume, const struct prospect *prospect, unsigned removed,
                  struct problem *problem);
int check_recoding(struct volume *volume, const struct prospect *prospect, struct problem *problem);

/*
 * For a command that needs features: enables those that the volume lacks, and warns `observer`,
 * unless that is NULL, of who is shut out.
 */
int volume_enable_features(struct volume *volume, unsigned features,
                           const struct observer *observer, struct problem *problem);

int repair_forecast(struct volume *volume, const struct repair_request *request,
                    struct problem *problem);
int repair_run(struct volume *volume, struct repair_request *request, struct problem *problem);

#endif
