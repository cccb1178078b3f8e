/* Growing arrays: any struct with the members `items`, `count` and `capacity`. */
#ifndef LRCFS_BASE_ARRAY_H
#define LRCFS_BASE_ARRAY_H

#include <errno.h>
#include <stddef.h>

/* All zeros is empty. The owner frees `items`. */
#define ARRAY_OF(type)                                                                             \
    {                                                                                              \
        __typeof__(type) *items;                                                                   \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
    }

/* Returns the items, moved if they had to grow to hold `wanted`. Without memory, unchanged. */
void *array_grow(void *items, size_t *capacity, size_t wanted, size_t item_size);

/* Makes room for `more` further items. 0 or -ENOMEM. */
#define ARRAY_RESERVE(array, more)                                                                 \
    ((array)->items = array_grow((array)->items, &(array)->capacity, (array)->count + (more),      \
                                 sizeof(__typeof__(*(array)->items))),                             \
     (array)->items && (array)->capacity >= (array)->count + (more) ? 0 : -ENOMEM)

/* 0 or -ENOMEM. */
#define ARRAY_PUSH(array, item)                                                                    \
    (ARRAY_RESERVE(array, 1) ? -ENOMEM : ((array)->items[(array)->count++] = (item), 0))

#endif
