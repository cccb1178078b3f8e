/*
 * Debts: rows of shards that are known to be missing or bad on their node. They order the work of
 * healing, but are not trusted to be complete. An absent node lacks everything, debt or no debt.
 */
#ifndef LRCFS_CATALOG_DEBTS_H
#define LRCFS_CATALOG_DEBTS_H

#include "catalog/catalog.h"
#include "object/object.h"

int catalog_has_debt(struct catalog *catalog, uint64_t object, struct span span, bool *known);
/* Sets `grew` if any of it is new, and otherwise leaves that alone. */
int catalog_add_debt(struct catalog *catalog, uint64_t object, struct span span, bool *grew);
int catalog_pay_debt(struct catalog *catalog, uint64_t object, struct span span);

/* Replaces `spans` by the object's debts, by column and row. No two touch. */
int catalog_read_debts(struct catalog *catalog, const struct object *object, struct spans *spans);

/* The lowest object above `after` that has debts, or -ENOENT. */
int catalog_next_debtor(struct catalog *catalog, uint64_t after, uint64_t *object);

#endif
