/* Open addressing with linear probing. Removal shifts entries back, so there are no tombstones. */
#include "base/table.h"

#include <assert.h>
#include <stdbool.h>
#include <stdlib.h>

#define SMALLEST 16

static size_t home_of(const struct table *table, uint64_t key)
{
    return (size_t)((key * UINT64_C(0x9e3779b97f4a7c15)) >> 32) & (table->capacity - 1);
}

static struct table_slot *probe(const struct table *table, uint64_t key)
{
    size_t index = home_of(table, key);
    while (table->slots[index].key != 0 && table->slots[index].key != key)
        index = (index + 1) & (table->capacity - 1);
    return &table->slots[index];
}

static bool resize(struct table *table, size_t capacity)
{
    struct table resized = {calloc(capacity, sizeof(struct table_slot)), capacity, table->count};
    if (!resized.slots)
        return false;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->slots[i].key != 0)
            *probe(&resized, table->slots[i].key) = table->slots[i];
    free(table->slots);
    *table = resized;
    return true;
}

struct table_slot *table_find(const struct table *table, uint64_t key)
{
    struct table_slot *slot = table->count > 0 ? probe(table, key) : NULL;
    return slot && slot->key != 0 ? slot : NULL;
}

struct table_slot *table_add(struct table *table, uint64_t key)
{
    assert(key != 0);
    struct table_slot *slot = table_find(table, key);
    if (slot)
        return slot;
    if (4 * (table->count + 1) > 3 * table->capacity &&
        !resize(table, table->capacity ? 2 * table->capacity : SMALLEST))
        return NULL;
    slot = probe(table, key);
    *slot = (struct table_slot){.key = key};
    table->count++;
    return slot;
}

void table_remove(struct table *table, uint64_t key)
{
    struct table_slot *slot = table_find(table, key);
    if (!slot)
        return;
    size_t mask = table->capacity - 1;
    size_t hole = (size_t)(slot - table->slots);
    for (size_t next = (hole + 1) & mask; table->slots[next].key != 0; next = (next + 1) & mask) {
        size_t home = home_of(table, table->slots[next].key);
        if (((next - home) & mask) >= ((next - hole) & mask)) {
            table->slots[hole] = table->slots[next];
            hole = next;
        }
    }
    table->slots[hole].key = 0;
    table->count--;
    if (table->capacity > SMALLEST && table->count < table->capacity / 8)
        resize(table, table->capacity / 2); /* without memory it merely stays large */
}

void table_clear(struct table *table)
{
    free(table->slots);
    *table = (struct table){0};
}
