/* What the two halves of opening share. Called with the pool's mutex held. */
#ifndef LRCFS_NODE_DISCOVERY_INTERNAL_H
#define LRCFS_NODE_DISCOVERY_INTERNAL_H

#include "node/internal.h"

#define RETRY_TIME (50 * MILLISECOND)
/* For nodes that have yet to answer, while there is no majority without them. */
#define SPIN_UP_TIME (10 * SECOND)

/* Sets the volume's id, and VOLUME if there is one. Waits for nodes up to the time `until`. */
int start_from_path(struct pool *pool, uint64_t until, struct problem *problem);

/* The caller clears and frees the label. */
int decode_probed(const struct probe *probe, struct label **label);
bool of_volume(const struct site *site, const struct id *volume);
bool probes_pending(const struct pool *pool);
void pause_for(struct pool *pool, uint64_t nanoseconds); /* unlocks meanwhile */

/* Both describe the problem, and return its error. */
int cannot_open(struct problem *problem, int error, const char *path);
int no_volume(const struct pool *pool, struct problem *problem);

#endif
