/* What the commands share. The caller holds `work`, and not the volume's lock. */
#ifndef LRCFS_VOLUME_ADMIN_INTERNAL_H
#define LRCFS_VOLUME_ADMIN_INTERNAL_H

#include "volume/admin/admin.h"
#include "volume/migration/migration.h"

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
