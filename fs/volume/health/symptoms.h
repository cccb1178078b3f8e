/* The alerts that nobody raises, because they follow from how the catalog and the disks are now. */
#ifndef LRCFS_VOLUME_HEALTH_SYMPTOMS_H
#define LRCFS_VOLUME_HEALTH_SYMPTOMS_H

#include "volume/core/alerts.h"
#include "volume/volume.h"

/* Adds them to the alerts that are raised. Takes no lock and touches no disk. */
int symptoms_find(struct volume *volume, bool catalog_damaged, struct alert_list *alerts);

#endif
