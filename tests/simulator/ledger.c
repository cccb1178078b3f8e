#include "ledger.h"

#include "allocations.h"
#include "base/common.h"

#include <stdlib.h>
#include <string.h>

struct entry {
    struct entry *next;
    uint64_t offset, end;
    unsigned char bytes[];
};

/* FNV-1a. A shard's name holds its object and its point. */
static uint64_t key_of(const char *shard)
{
    uint64_t key = UINT64_C(0xcbf29ce484222325);
    for (; *shard; shard++)
        key = (key ^ (unsigned char)*shard) * UINT64_C(0x100000001b3);
    return key | 1;
}

bool ledger_enter(struct ledger *ledger, const char *shard, uint64_t offset, const void *bytes,
                  size_t length)
{
    uint64_t key = key_of(shard);
    bool known = false;
    for (const struct ledger *part = ledger; part; part = part->earlier) {
        const struct table_slot *slot = table_find(&part->shards, key);
        for (const struct entry *entry = slot ? slot->pointer : NULL; entry; entry = entry->next) {
            uint64_t low = larger(offset, entry->offset);
            uint64_t high = smaller(offset + length, entry->end);
            if (low < high && memcmp(entry->bytes + (low - entry->offset),
                                     (const char *)bytes + (low - offset), high - low) != 0)
                return false;
            known |= low + length == high;
        }
    }
    if (known)
        return true;
    struct table_slot *slot;
    INSIST(slot = table_add(&ledger->shards, key));
    struct entry *entry = allocate(sizeof *entry + length);
    *entry = (struct entry){slot->pointer, offset, offset + length};
    memcpy(entry->bytes, bytes, length);
    slot->pointer = entry;
    return true;
}

void ledger_clear(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->shards.capacity; i++) {
        const struct table_slot *slot = &ledger->shards.slots[i];
        for (struct entry *entry = slot->key ? slot->pointer : NULL, *next; entry; entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    table_clear(&ledger->shards);
}
