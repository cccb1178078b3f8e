/*
 * Debts are the rows of shards that a node should have and lacks. The catalog lists them, and this
 * folder adds to that list. The caller holds the volume's lock, unless a function says "unlocked".
 */
#ifndef LRCFS_VOLUME_DEBTS_DEBTS_H
#define LRCFS_VOLUME_DEBTS_DEBTS_H

#include "catalog/debts.h"
#include "volume/core/core.h"

struct debts {
    bool any;                    /* false only if there is none */
    uint64_t changed;            /* by the count of changes */
    bool healing_wanted;         /* something has happened that a pass could act on */
    uint64_t calm_at[MAX_NODES]; /* when a node that is losing files may be written to again */
    struct node_set unlisted;    /* new incarnations whose debts are not known yet */
    uint64_t listed[MAX_NODES];  /* the generation of each node whose debts are known */
};

/* Records debts, and has them healed. `fresh`, unless NULL, gets the columns that are owed more. */
int debts_add(struct volume *volume, uint64_t object, const struct layout *layout,
              const struct spans *faults, struct blrc_set *fresh);
/* For what a read has met, and so with a line in the log. */
int debts_note_damage(struct volume *volume, const struct object *object,
                      const struct spans *faults);
/* Within a transaction: the rows that it has queued, and the debts of its broken columns. */
int debts_record_writer(struct volume *volume, const struct writer *writer);
/* Moves on to the next object that has debts, starting from 0. -ENOENT after the last. */
int debts_next(struct volume *volume, uint64_t *object);
void debts_want_healing(struct volume *volume, bool wanted);
void debts_mark_unlisted(struct volume *volume, unsigned slot);
void debts_mark_listed(struct volume *volume, unsigned slot, uint64_t generation);
/* Unlocked: the nodes whose shards can be read. */
struct node_set volume_readable(struct volume *volume);

#endif
