/* The background threads, for volume.c. Closing stops them, and may be done twice. */
#ifndef LRCFS_VOLUME_INTERNAL_H
#define LRCFS_VOLUME_INTERNAL_H

#include "volume/volume.h"

int background_open(struct volume *volume);
void background_close(struct volume *volume);

#endif
