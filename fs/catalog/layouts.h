/* The catalog's codes and layouts. They never change, and live as long as the catalog is open. */
#ifndef LRCFS_CATALOG_LAYOUTS_H
#define LRCFS_CATALOG_LAYOUTS_H

#include "catalog/catalog.h"
#include "object/object.h"

int catalog_coding(struct catalog *catalog, uint64_t number, const struct coding **coding);
int catalog_layout(struct catalog *catalog, uint64_t number, const struct layout **layout);

/* Each finds the equal one, or adds it. Not within a transaction, which could undo the cache. */
int catalog_provide_coding(struct catalog *catalog, const char *name, const struct blrc_code *code,
                           const struct coding **coding);
int catalog_provide_array(struct catalog *catalog, unsigned columns, unsigned survives,
                          const struct coding **coding);
int catalog_provide_layout(struct catalog *catalog, const struct coding *coding,
                           const uint8_t *node_of_column, const struct layout **layout);

struct layout_use {
    const struct layout *layout;
    uint64_t objects, rows;
};

struct layout_uses ARRAY_OF(struct layout_use);

/* Appends the layouts that some object has. */
int catalog_layout_uses(struct catalog *catalog, struct layout_uses *uses);

#endif
