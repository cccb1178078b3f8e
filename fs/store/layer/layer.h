/* A layer is a table of pages in memory, which hide the same pages in the layers below it. */
#ifndef LRCFS_STORE_LAYER_LAYER_H
#define LRCFS_STORE_LAYER_LAYER_H

#include "base/table.h"

#define STORE_PAGE_SIZE 4096

struct page {
    uint32_t number;
    uint64_t stamp; /* in the overlay: the number of the commit that last changed it */
    unsigned char bytes[STORE_PAGE_SIZE];
};

/* All zeros is empty. */
struct layer {
    struct table pages;
    uint32_t page_count; /* of the whole database, as this layer sees it */
};

struct page *layer_find(const struct layer *layer, uint32_t number);
/* Finds the page, or adds it with undefined bytes. NULL without memory. */
struct page *layer_add(struct layer *layer, uint32_t number);

/* The pages below the page count, in order, in an array that the caller frees. Or NULL. */
struct page **layer_sorted(const struct layer *layer, size_t *count);

/* Moves the pages and the page count of `upper` into `lower`. On -ENOMEM neither has changed. */
int layer_merge(struct layer *lower, struct layer *upper);

/* Frees the pages and keeps the page count. */
void layer_clear(struct layer *layer);

#endif
