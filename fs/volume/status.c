/* How the volume is, and how much more it can take. */
#include "volume/status.h"
#include "catalog/debts.h"
#include "catalog/layouts.h"
#include "volume/internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Up to so many objects, a status lists the nodes afresh; beyond, it relies on the paced survey. */
#define MOST_OBJECTS_LISTED 2000
#define MOST_PATTERNS 256

/* A loss that some object has suffered. */
struct pattern {
    const struct layout *layout;
    struct blrc_set lost;
};

struct census {
    struct volume *volume;
    struct blrc_set present; /* online nodes whose debts are known */
    struct blrc_set current; /* nodes with the last commit */
    struct shape shape;
    uint64_t misplaced;
    struct layout_uses uses;
    struct ARRAY_OF(struct pattern) patterns;
    uint64_t owed_shards[MAX_NODES], owed_bytes[MAX_NODES];
};

static int add_pattern(struct census *census, const struct layout *layout, struct blrc_set lost)
{
    lost = blrc_set_or(lost, layout_points_off(layout, census->present));
    struct pattern *kin = NULL;
    for (size_t i = 0; i < census->patterns.count; i++) {
        struct pattern *pattern = &census->patterns.items[i];
        if (pattern->layout != layout)
            continue;
        if (blrc_set_empty(blrc_set_minus(lost, pattern->lost)))
            return 0;
        kin = pattern;
    }
    if (!kin || census->patterns.count < MOST_PATTERNS)
        return ARRAY_PUSH(&census->patterns, ((struct pattern){layout, lost}));
    kin->lost = blrc_set_or(kin->lost, lost); /* errs on the safe side */
    return 0;
}

/* Under the lock. */
static int count_debtor(struct census *census, uint64_t number, struct spans *owed)
{
    struct catalog *catalog = census->volume->catalog;
    struct object object;
    struct object_use use;
    int error = catalog_read_object(catalog, number, &object, &use);
    if (error || use.live == 0 || object.kind == OBJECT_LOOSE)
        return error == -ENOENT ? 0 : error;
    error = catalog_read_debts(catalog, &object, owed);
    for (size_t i = 0; !error && i < owed->count; i++) {
        const struct span *span = &owed->items[i];
        unsigned slot = object.layout->node_of_point[span->point];
        if (!blrc_set_has(census->present, slot))
            continue;
        census->owed_shards[slot] += i == 0 || span->point != span[-1].point;
        census->owed_bytes[slot] += shard_size(span->end) - shard_size(span->first);
    }
    return error ? error : add_pattern(census, object.layout, spans_points(owed));
}

static int count_absent(struct census *census, const struct layout_use *use)
{
    struct blrc_set absent = layout_points_off(use->layout, census->present);
    BLRC_EACH (point, absent) {
        unsigned slot = use->layout->node_of_point[point];
        census->owed_shards[slot] += use->objects;
        census->owed_bytes[slot] += use->objects * HEADER_BYTES + use->rows * CELL_BYTES;
    }
    return add_pattern(census, use->layout, absent);
}

static int take_census(struct census *census)
{
    struct volume *volume = census->volume;
    volume_lock(volume);
    census->present = blrc_set_minus(volume_online(volume), volume->hollow);
    BLRC_EACH (slot, census->present)
        if (volume->listed[slot] != pool_generation(volume->pool, slot))
            blrc_set_remove(&census->present, slot);
    census->current = store_current(volume->store);
    int error = add_pattern(census, volume->layout, (struct blrc_set){0});
    if (!error)
        error = catalog_layout_uses(volume->catalog, &census->uses);
    census->shape = volume->shape;
    for (size_t i = 0; i < census->uses.count; i++)
        if (!placement_admits(volume, census->uses.items[i].layout))
            census->misplaced += census->uses.items[i].objects;
    volume_unlock(volume);
    for (size_t i = 0; !error && i < census->uses.count; i++)
        error = count_absent(census, &census->uses.items[i]);

    struct spans owed = {0};
    for (uint64_t number = 0; !error;) {
        volume_lock(volume);
        error = catalog_next_debtor(volume->catalog, number, &number);
        if (!error)
            error = count_debtor(census, number, &owed);
        volume_unlock(volume);
    }
    free(owed.items);
    return error == -ENOENT ? 0 : error;
}

static void census_clear(struct census *census)
{
    free(census->uses.items);
    free(census->patterns.items);
}

static bool is_whole(const struct census *census, unsigned slot)
{
    return blrc_set_has(census->present, slot) && census->owed_shards[slot] == 0 &&
           blrc_set_has(census->current, slot);
}

static enum volume_state state_of(const struct census *census, uint64_t damaged)
{
    if (damaged > 0)
        return VOLUME_DAMAGED;
    struct blrc_set members = pool_members(census->volume->pool);
    BLRC_EACH (slot, members)
        if (!is_whole(census, slot))
            return VOLUME_DEGRADED;
    return census->volume->options.refusal ? VOLUME_DEGRADED : VOLUME_HEALTHY;
}

const char *volume_state_name(enum volume_state state)
{
    static const char *const names[] = {
        [VOLUME_HEALTHY] = "healthy", [VOLUME_DEGRADED] = "degraded", [VOLUME_DAMAGED] = "damaged"};
    return names[state];
}

int volume_state(struct volume *volume, enum volume_state *state)
{
    struct census census = {.volume = volume};
    uint64_t damaged = 0;
    int error = take_census(&census);
    if (!error)
        error = volume_count_damaged(volume, 1, &damaged);
    *state = state_of(&census, damaged);
    census_clear(&census);
    return error;
}

static void add_margins(const struct census *census, struct volume_status *status)
{
    status->has_domains = census->shape.has_domains;
    status->misplaced_objects = census->misplaced;
    status->margin = status->healthy_margin = status->domain_margin = MAX_NODES;
    for (size_t i = 0; i < census->patterns.count; i++) {
        const struct pattern *pattern = &census->patterns.items[i];
        if (i <= census->uses.count)
            status->healthy_margin =
                layout_margin(pattern->layout, (struct blrc_set){0}, status->healthy_margin);
        if (status->margin > 0)
            status->margin = layout_margin(pattern->layout, pattern->lost, status->margin);
        struct shape shape = census->shape;
        shape.code = pattern->layout->coding->code;
        if (status->has_domains && status->domain_margin > 0)
            status->domain_margin = shape_domain_margin(&shape, pattern->layout->node_of_point,
                                                        pattern->lost, status->domain_margin);
    }
    /* What is in the catalog alone lasts as long as one copy of that does. */
    int copies = (int)blrc_set_count(census->current);
    if (status->margin >= copies)
        status->margin = copies - 1;
    if (status->margin < 0 || status->damaged_objects > 0)
        status->margin = status->damaged_objects > 0 ? -1 : 0;
    if (status->domain_margin > status->margin || status->domain_margin < 0)
        status->domain_margin = status->margin;
}

static int add_nodes(const struct census *census, struct volume_status *status)
{
    struct volume *volume = census->volume;
    struct roster roster = {0};
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    int error = pool_roster(volume->pool, &roster);
    struct blrc_set members = roster_members(&roster);
    status->majority = roster_majority(&roster, volume_online(volume));
    BLRC_EACH (slot, members) {
        struct node_status node = {
            .slot = slot,
            .role = roster.members[slot].role,
            .whole = is_whole(census, slot),
            .catalog_current = blrc_set_has(census->current, slot),
            .diverged = blrc_set_has(store_diverged(volume->store), slot),
            .owed_shards = census->owed_shards[slot],
            .owed_bytes = census->owed_bytes[slot],
            .space = space[slot],
        };
        pool_report(volume->pool, slot, &node.report);
        memcpy(node.domain, roster.members[slot].domain, sizeof node.domain);
        status->owed_shards += node.owed_shards;
        status->owed_bytes += node.owed_bytes;
        error = error ? error : ARRAY_PUSH(&status->nodes, node);
    }
    roster_clear(&roster);
    struct problem stranger;
    for (size_t i = 0; !error && pool_stranger(volume->pool, i, &stranger); i++)
        error = ARRAY_PUSH(&status->strangers, stranger);
    return error;
}

/* Under the lock. */
static int add_facts(struct volume *volume, struct volume_status *status)
{
    const struct layout *layout = volume->layout;
    status->id = pool_volume_id(volume->pool);
    snprintf(status->path, sizeof status->path, "%s", pool_path(volume->pool));
    memcpy(status->code_name, layout->coding->name, CODE_NAME_SIZE);
    memcpy(status->node_of_point, layout->node_of_point, sizeof status->node_of_point);
    status->code = layout->coding->code;
    status->healing_enabled = volume->options.heal;
    status->progress = volume->progress.activity ? volume->progress
                       : volume->moving.activity ? volume->moving
                                                 : volume->scrubbing;
    status->healing_read = volume->healing_read;
    status->healing_written = volume->healing_written;
    if (volume_is_writable(volume) && !volume_need_majority(volume, &status->obstacle))
        status->obstacle = volume->commit_error ? volume->commit_problem : (struct problem){0};
    if (volume->options.refusal)
        status->obstacle = *volume->options.refusal;

    uint64_t cursor = 0;
    int error = catalog_get(volume->catalog, SETTING_SCRUB_CURSOR, &cursor);
    status->scrub_unfinished = cursor > 0;
    if (!error)
        error = catalog_get(volume->catalog, SETTING_SCRUB_FINISHED, &status->scrub_finished);
    return error ? error
                 : catalog_get(volume->catalog, SETTING_SCRUB_FAULTS, &status->scrub_faults);
}

static int count_objects(struct volume *volume, uint64_t *objects)
{
    struct layout_uses uses = {0};
    volume_lock(volume);
    int error = catalog_layout_uses(volume->catalog, &uses);
    volume_unlock(volume);
    for (size_t i = 0; i < uses.count; i++)
        *objects += uses.items[i].objects;
    free(uses.items);
    return error;
}

static int look_at_nodes(struct volume *volume, uint64_t objects)
{
    pool_probe(volume->pool);
    /* While a commit is under way, the store is finding out for itself. */
    if (pthread_mutex_trylock(&volume->keeper) == 0) {
        store_inspect(volume->store);
        pthread_mutex_unlock(&volume->keeper);
    }
    if ((volume_is_started(volume) && objects > MOST_OBJECTS_LISTED) || !volume_try_work(volume))
        return 0;
    int error = survey_all(volume, false);
    pthread_mutex_unlock(&volume->work);
    return error;
}

int volume_status(struct volume *volume, struct volume_status *status)
{
    struct census census = {.volume = volume};
    *status = (struct volume_status){0};
    int error = count_objects(volume, &status->objects);
    if (!error)
        error = look_at_nodes(volume, status->objects);
    if (!error)
        error = volume_space(volume, &status->space);
    if (!error)
        error = take_census(&census);
    if (!error)
        error = volume_count_damaged(volume, UINT64_MAX, &status->damaged_objects);
    if (!error)
        error = add_nodes(&census, status);
    if (!error) {
        status->state = state_of(&census, status->damaged_objects);
        add_margins(&census, status);
        volume_lock(volume);
        error = add_facts(volume, status);
        volume_unlock(volume);
    }
    census_clear(&census);
    if (error)
        volume_status_clear(status);
    return error;
}

void volume_status_clear(struct volume_status *status)
{
    free(status->nodes.items);
    free(status->strangers.items);
    *status = (struct volume_status){0};
}
