/* How the volume is, and how much more it can take. */
#include "volume/health/internal.h"
#include "volume/inventory/inventory.h"
#include "volume/migration/migration.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Up to so many objects, a status lists the nodes afresh; beyond, it relies on the paced inventory.
 */
#define MOST_OBJECTS_LISTED 2000

const char *volume_state_name(enum volume_state state)
{
    static const char *const names[] = {
        [VOLUME_HEALTHY] = "healthy", [VOLUME_DEGRADED] = "degraded", [VOLUME_DAMAGED] = "damaged"};
    return names[state];
}

/* Under the lock. Why changes are refused now; the cause is left empty if they are not. */
static void find_obstacle(struct volume *volume, struct problem *obstacle)
{
    *obstacle = (struct problem){0};
    if (volume->options.refusal)
        *obstacle = *volume->options.refusal;
    else if (volume_is_writable(volume) && !volume_need_majority(volume, obstacle))
        *obstacle = volume->commit_error ? volume->commits->problem : (struct problem){0};
}

static bool lacks_anything(const struct census *census)
{
    struct node_set members = pool_members(census->volume->pool);
    EACH_NODE (slot, members)
        if (!census_is_whole(census, slot))
            return true;
    return false;
}

/* The status is needed most when part of the catalog is lost, so it goes on without that part. */
static int bear_loss(struct volume_status *status, int error)
{
    status->catalog_damaged |= error == -EIO;
    return error == -EIO ? 0 : error;
}

/* Takes the census, and finds the state with all that decides it. */
static int assess(struct census *census, uint64_t most_damaged, struct volume_status *status)
{
    struct volume *volume = census->volume;
    volume_check_room(volume);
    int error = bear_loss(status, census_take(census));
    if (!error)
        error =
            bear_loss(status, damage_find(volume, most_damaged, &status->damaged_objects, NULL));
    if (!error)
        error = alerts_copy(&volume->alerts, &status->alerts);
    status->catalog_damaged |= store_lost_pages(volume->store) > 0;
    if (!error)
        error = symptoms_find(volume, status->catalog_damaged, &status->alerts);
    volume_lock(volume);
    find_obstacle(volume, &status->obstacle);
    volume_unlock(volume);
    if (status->damaged_objects > 0 || status->catalog_damaged)
        status->state = VOLUME_DAMAGED;
    else if (lacks_anything(census) || status->obstacle.cause[0] || status->alerts.count > 0)
        status->state = VOLUME_DEGRADED;
    return error;
}

int volume_state(struct volume *volume, enum volume_state *state)
{
    struct census census = {.volume = volume};
    struct volume_status status = {0};
    int error = assess(&census, 1, &status);
    *state = status.state;
    volume_status_clear(&status);
    census_clear(&census);
    return error;
}

static int group_margin(const struct census *census, const uint8_t *group_of_node, int margin)
{
    int groups = census_group_margin(census, group_of_node);
    return groups < margin ? groups : margin;
}

static void add_margins(const struct census *census, struct volume_status *status)
{
    uint8_t disk_of_node[MAX_NODES]; /* at first, each node by itself */
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        disk_of_node[slot] = (uint8_t)slot;
    status->margin =
        status->state == VOLUME_DAMAGED ? -1 : census_group_margin(census, disk_of_node);
    status->healthy_margin = census_healthy_margin(census);
    status->has_domains = census->shape.has_domains;
    status->domain_margin = status->margin;
    if (status->has_domains)
        status->domain_margin = group_margin(census, census->shape.domain_of_node, status->margin);

    bool shared = false;
    for (size_t i = 0; i < status->nodes.count; i++) {
        const struct node_status *node = &status->nodes.items[i];
        disk_of_node[node->slot] = (uint8_t)node->disk.disk;
        shared |= node->disk.disk != node->slot;
    }
    status->disk_margin = status->margin;
    if (shared)
        status->disk_margin = group_margin(census, disk_of_node, status->margin);
}

static int add_nodes(const struct census *census, struct volume_status *status)
{
    struct volume *volume = census->volume;
    struct roster roster = {0};
    struct node_space space[MAX_NODES];
    struct node_disk disks[MAX_NODES];
    struct error_counts errors[MAX_NODES];
    pool_space(volume->pool, space);
    pool_disks(volume->pool, disks);
    errors_count(volume, errors);
    uint64_t unusable[MAX_NODES];
    int error = bear_loss(status, LOCKED(volume, room_unusable(volume, unusable)));
    if (!error)
        error = pool_roster(volume->pool, &roster);
    struct node_set members = roster_members(&roster);
    status->majority =
        roster_majority(&roster, volume_online(volume)) || !volume_need_majority(volume, NULL);
    EACH_NODE (slot, members) {
        struct node_status node = {
            .slot = slot,
            .report = volume_node(volume, slot),
            .role = roster.members[slot].role,
            .whole = census_is_whole(census, slot),
            .catalog_current = node_set_has(census->current, slot),
            .votes = node_set_has(roster_voters(&roster), slot),
            .diverged = node_set_has(store_diverged(volume->store), slot),
            .owed_shards = census->owed_shards[slot],
            .owed_bytes = census->owed_bytes[slot],
            .simulated = !roster.members[slot].path,
            .space = space[slot],
            .unusable = unusable[slot],
            .disk = disks[slot],
            .errors = errors[slot],
        };

        memcpy(node.domain, roster.members[slot].domain, sizeof node.domain);
        status->owed_shards += node.owed_shards;
        status->owed_bytes += node.owed_bytes;
        error = error ? error : ARRAY_PUSH(&status->nodes, node);
    }
    roster_clear(&roster);
    struct problem stranger;
    for (size_t i = 0; !error && pool_stray_entry(volume->pool, i, &stranger); i++)
        error = ARRAY_PUSH(&status->strangers, stranger);
    return error;
}

/* Under the lock. */
static int add_facts(struct volume *volume, struct volume_status *status)
{
    const struct layout *layout = placement_standard(volume);
    status->id = pool_volume_id(volume->pool);
    snprintf(status->path, sizeof status->path, "%s", pool_path(volume->pool));
    memcpy(status->code_name, layout->coding->name, CODE_NAME_SIZE);
    memcpy(status->node_of_column, layout->node_of_column, sizeof status->node_of_column);
    status->code = layout->coding->code;
    status->healing_enabled = volume->options.heal;
    status->progress = volume->healing->progress.activity     ? volume->healing->progress
                       : volume->migration->progress.activity ? volume->migration->progress
                                                              : *volume->scrubbing;
    status->healing_read = volume->healing->bytes_read;
    status->healing_written = volume->healing->bytes_written;

    uint64_t cursor = 0;
    int error = catalog_get(volume->catalog, SETTING_SCRUB_CURSOR, &cursor);
    status->scrub_unfinished = cursor > 0;
    if (!error)
        error = catalog_get(volume->catalog, SETTING_SCRUB_FINISHED, &status->scrub_finished);
    return error ? error
                 : catalog_get(volume->catalog, SETTING_SCRUB_FAULTS, &status->scrub_faults);
}

static int look_at_nodes(struct volume *volume, uint64_t objects)
{
    pool_probe(volume->pool);
    /* While a commit is under way, the store is finding out for itself. */
    if (pthread_mutex_trylock(&volume->committer) == 0) {
        store_inspect(volume->store);
        pthread_mutex_unlock(&volume->committer);
    }
    if ((volume->started && objects > MOST_OBJECTS_LISTED) || !volume_try_work(volume))
        return 0;
    int error = inventory_take_all(volume, false);
    pthread_mutex_unlock(&volume->work);
    return error;
}

int volume_status(struct volume *volume, struct volume_status *status)
{
    struct census census = {.volume = volume};
    *status = (struct volume_status){0};
    struct holdings holdings;
    int error = bear_loss(status, LOCKED(volume, placement_holdings(volume, &holdings)));
    status->objects = holdings.objects;
    if (!error)
        error = bear_loss(status, look_at_nodes(volume, status->objects));
    if (!error)
        error = bear_loss(status, room_measure(volume, &status->space));
    if (!error) {
        error = LOCKED(volume, bear_loss(status, add_facts(volume, status)));
    }
    if (!error)
        error = assess(&census, UINT64_MAX, status);
    if (!error)
        error = add_nodes(&census, status);
    if (!error) {
        status->misplaced_objects = census.misplaced;
        add_margins(&census, status);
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
    free(status->alerts.items);
    *status = (struct volume_status){0};
}
