/* Every byte that was ever sent to a shard, to see that no position gets two values. */
#ifndef LRCFS_SIMULATOR_LEDGER_H
#define LRCFS_SIMULATOR_LEDGER_H

#include "base/table.h"

#include <stdbool.h>

/* All zeros is empty. */
struct ledger {
    const struct ledger *earlier; /* what was written before this run branched off, or NULL */
    struct table shards;
};

/* Notes a write to the shard file of this name. False if it contradicts an earlier one. */
bool ledger_enter(struct ledger *ledger, const char *shard, uint64_t offset, const void *bytes,
                  size_t length);
void ledger_clear(struct ledger *ledger);

#endif
