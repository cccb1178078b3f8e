/*
 * Comparing the nodes' listings with the catalog, a bucket at a time. What is missing or short
 * becomes a debt, and what the catalog does not know is swept.
 */
#include "volume/inventory/inventory.h"
#include "volume/reclaim/reclaim.h"

#include <stdlib.h>
#include <string.h>

#define TRACES_PER_LOCK 2048

/* The paced round rests this many times as long as it worked. */
#define REST_FACTOR 50

enum purpose {
    INVENTORY_HASTY, /* leaves late nodes for later */
    INVENTORY_PATIENT,
    INVENTORY_KEEPING, /* fails unless every node answers, and keeps what it would sweep */
};

struct listing {
    struct volume *volume;
    enum purpose purpose;
    unsigned bucket;
    struct object_traces traces; /* taken first, so that each is older than the listing */
    struct shard_listing *found;
    struct node_set replacements;
    struct shard_files strays;
};

static int take_traces(struct listing *listing)
{
    struct volume *volume = listing->volume;
    struct object_traces *traces = &listing->traces;
    int error;
    size_t before;
    do {
        before = traces->count;
        volume_lock(volume);
        error = catalog_trace_objects(volume->catalog, listing->bucket, TRACES_PER_LOCK, traces);
        for (size_t i = before; i < traces->count; i++) {
            const struct open_object *open = open_object_find(volume, traces->items[i].number);
            if (open)
                traces->items[i].rows = open->writer->synced_rows;
        }
        volume_unlock(volume);
    } while (!error && traces->count - before == TRACES_PER_LOCK);
    return error;
}

static int compare_ids(const void *id, const void *trace)
{
    return memcmp(id, ((const struct object_trace *)trace)->id.bytes, ID_SIZE);
}

static int find_lacking(struct listing *listing, unsigned slot)
{
    struct volume *volume = listing->volume;
    int error = 0;
    for (size_t i = 0; !error && i < listing->traces.count; i++) {
        const struct object_trace *trace = &listing->traces.items[i];
        for (unsigned column = 0; !error && column < layout_columns(trace->layout); column++) {
            if (trace->layout->node_of_column[column] != slot)
                continue;
            struct shard_file file = {trace->id, column, slot};
            struct span lack = {column, shard_listing_rows(listing->found, &file), trace->rows};
            if (lack.first >= lack.end)
                continue;
            error = LOCKED(volume, debts_add(volume, trace->number, trace->layout,
                                             &(struct spans){&lack, 1, 1}, NULL));
        }
    }
    return error;
}

/* A shard that has moved to another node goes only while all is well with the object. */
static bool is_left_behind(const struct listing *listing, const struct object_trace *trace,
                           const struct shard_file *file)
{
    struct volume *volume = listing->volume;
    if (file->column >= layout_columns(trace->layout) ||
        node_set_has(listing->replacements, file->slot) ||
        trace->layout->node_of_column[file->column] == file->slot)
        return false;
    uint64_t debtor = 0;
    volume_lock(volume);
    int error = catalog_next_debtor(volume->catalog, trace->number - 1, &debtor);
    struct node_set sound = node_set_minus(volume_online(volume), volume->debts->unlisted);
    volume_unlock(volume);
    return (error == -ENOENT || debtor > trace->number) &&
           blrc_set_empty(layout_columns_off(trace->layout, sound));
}

/* An object that is not among the traces may just be newer than they are. */
static int is_stray(struct listing *listing, const struct shard_file *file, bool *stray)
{
    struct volume *volume = listing->volume;
    const struct object_traces *traces = &listing->traces;
    const struct object_trace *trace = traces->count > 0
                                           ? bsearch(file->id.bytes, traces->items, traces->count,
                                                     sizeof *traces->items, compare_ids)
                                           : NULL;
    if (trace) {
        *stray = listing->purpose != INVENTORY_KEEPING && is_left_behind(listing, trace, file);
        return 0;
    }
    uint64_t number;
    int error = LOCKED(volume, catalog_find_object(volume->catalog, &file->id, &number));
    *stray = error == -ENOENT;
    return *stray ? 0 : error;
}

/* A node that is behind may hold shards of another history. */
static struct node_set nodes_to_sweep(const struct listing *listing)
{
    struct volume *volume = listing->volume;
    if (listing->purpose == INVENTORY_KEEPING)
        return pool_members(volume->pool);
    bool allowed = volume_is_writable(volume) && !forced_is_open(volume);
    return allowed ? store_current(volume->store) : (struct node_set){0};
}

static int find_strays(struct listing *listing, unsigned slot)
{
    int error = 0;
    struct shard_file file;
    for (size_t cursor = 0; !error && shard_listing_next(listing->found, slot, &cursor, &file);) {
        bool stray = false;
        error = is_stray(listing, &file, &stray);
        if (stray)
            error = ARRAY_PUSH(&listing->strays, file);
    }
    return error;
}

static int compare_listings(struct listing *listing, struct node_set nodes)
{
    EACH_NODE (slot, nodes) {
        int error = shard_listing_error(listing->found, slot);
        if (error && listing->purpose != INVENTORY_KEEPING)
            continue;
        if (!error)
            error = find_lacking(listing, slot);
        if (error)
            return error;
        node_set_remove(&listing->volume->inventory->due[listing->bucket], slot);
    }
    struct node_set swept = node_set_and(nodes, nodes_to_sweep(listing));
    EACH_NODE (slot, swept) {
        int error = find_strays(listing, slot);
        if (error)
            return error;
    }
    return 0;
}

static struct node_set all_due(const struct inventory *inventory)
{
    struct node_set due = {0};
    for (unsigned bucket = 0; bucket < SHARD_BUCKETS; bucket++)
        due = node_set_or(due, inventory->due[bucket]);
    return due;
}

static int keep_strays(struct volume *volume, const struct shard_files *files)
{
    volume_lock(volume);
    int error = transaction_begin(volume);
    if (!error) {
        for (size_t i = 0; !error && i < files->count; i++)
            error = catalog_keep_foreign_object(volume->catalog, &files->items[i].id);
        error = transaction_end(volume, error);
    }
    volume_unlock(volume);
    if (!error)
        environment_log(volume->environment, LOG_NOTICE,
                        "keeping %zu shard file%s that may be of use to a node that was given up",
                        files->count, files->count == 1 ? "" : "s");
    return error;
}

static int dispose_of_strays(struct listing *listing)
{
    if (listing->purpose == INVENTORY_KEEPING)
        return keep_strays(listing->volume, &listing->strays);
    /* An object may have been deleted only in memory, so a commit comes first. */
    if (commit_now(listing->volume, NULL) == 0)
        reclaim_shards(listing->volume, &listing->strays);
    return 0;
}

/* A node that is merely readable is never due, and its listing says nothing of its successor. */
static void note_listed(struct volume *volume, struct node_set nodes)
{
    const struct inventory *inventory = volume->inventory;
    volume_lock(volume);
    struct node_set known = node_set_and(nodes, pool_online(volume->pool));
    EACH_NODE (slot, node_set_minus(known, all_due(inventory))) {
        if (inventory->generations[slot] != pool_generation(volume->pool, slot) + 1)
            continue;
        debts_mark_listed(volume, slot, inventory->generations[slot] - 1);
    }
    volume_unlock(volume);
}

static int take_bucket(struct volume *volume, unsigned bucket, struct node_set nodes,
                       enum purpose purpose)
{
    struct listing listing = {.volume = volume, .purpose = purpose, .bucket = bucket};
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    listing.replacements = members_in_role(&roster, MEMBER_REPLACEMENT);
    roster_clear(&roster);
    if (!error)
        error = take_traces(&listing);
    if (!error)
        error =
            shards_list(&volume->shards, bucket, nodes, purpose != INVENTORY_HASTY, &listing.found);
    if (!error)
        error = compare_listings(&listing, nodes);
    shard_listing_free(listing.found);
    if (!error && listing.strays.count > 0)
        error = dispose_of_strays(&listing);
    free(listing.traces.items);
    free(listing.strays.items);
    note_listed(volume, nodes);
    return error;
}

/* The online nodes, diverged ones too. Those that have just come are made due. */
static struct node_set welcome_nodes(struct volume *volume)
{
    struct inventory *inventory = volume->inventory;
    struct node_set online = pool_online(volume->pool);
    EACH_NODE (slot, online) {
        uint64_t generation = pool_generation(volume->pool, slot) + 1;
        if (inventory->generations[slot] == generation)
            continue;
        inventory->generations[slot] = generation;
        for (unsigned bucket = 0; bucket < SHARD_BUCKETS; bucket++)
            node_set_add(&inventory->due[bucket], slot);
        volume_lock(volume);
        debts_want_healing(volume, true);
        volume_unlock(volume);
    }
    return online;
}

int inventory_take_all(struct volume *volume, bool patient)
{
    /* Old, failing and diverged nodes are read from, so what they lack counts too. */
    struct node_set nodes = node_set_or(welcome_nodes(volume), pool_readable(volume->pool));
    if (patient)
        forced_close(volume);
    int error = 0;
    for (unsigned bucket = 0; !error && bucket < SHARD_BUCKETS; bucket++) {
        if (!patient)
            nodes = node_set_minus(nodes, pool_slow(volume->pool));
        error = take_bucket(volume, bucket, nodes, patient ? INVENTORY_PATIENT : INVENTORY_HASTY);
    }
    return error;
}

int inventory_keep_unknown(struct volume *volume)
{
    int error = 0;
    for (unsigned bucket = 0; !error && bucket < SHARD_BUCKETS; bucket++)
        error = take_bucket(volume, bucket, pool_members(volume->pool), INVENTORY_KEEPING);
    return error;
}

bool inventory_step(struct volume *volume)
{
    struct inventory *inventory = volume->inventory;
    struct node_set online = welcome_nodes(volume);
    for (unsigned bucket = 0; bucket < SHARD_BUCKETS; bucket++) {
        struct node_set due = node_set_and(inventory->due[bucket], online);
        if (node_set_empty(due))
            continue;
        take_bucket(volume, bucket, due, INVENTORY_PATIENT); /* what fails stays due */
        if (!node_set_equal(due, node_set_and(inventory->due[bucket], online)))
            return true;
    }
    uint64_t started = volume_now(volume);
    if (started < inventory->next_at)
        return false;
    forced_close(volume);
    take_bucket(volume, inventory->next_bucket, online, INVENTORY_HASTY);
    inventory->next_bucket = (inventory->next_bucket + 1) % SHARD_BUCKETS;
    uint64_t rest = REST_FACTOR * (volume_now(volume) - started);
    inventory->next_at = started + smaller(larger(rest, 200 * MILLISECOND), 60 * SECOND);
    return false;
}

void inventory_request(struct volume *volume, unsigned bucket, struct node_set nodes)
{
    volume->inventory->due[bucket] = node_set_or(volume->inventory->due[bucket], nodes);
}
