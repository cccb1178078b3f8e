/* A hash table from non-zero 64-bit keys to one word each, at 16 bytes a slot. */
#ifndef LRCFS_BASE_TABLE_H
#define LRCFS_BASE_TABLE_H

#include <stddef.h>
#include <stdint.h>

struct table_slot {
    uint64_t key; /* 0 in an unused slot */
    union {
        uint64_t number;
        void *pointer;
    };
};

/* All zeros is empty. To visit every entry, walk `slots` up to `capacity`. */
struct table {
    struct table_slot *slots;
    size_t capacity;
    size_t count;
};

/* A slot is valid until the table next changes. */
struct table_slot *table_find(const struct table *table, uint64_t key);
/* Finds the key, or adds it with a zero value. NULL without memory. */
struct table_slot *table_add(struct table *table, uint64_t key);
void table_remove(struct table *table, uint64_t key);
void table_clear(struct table *table);

#endif
