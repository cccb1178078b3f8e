/*
 * A commit: flush the files, seal the catalog, sync the shards, and only then write the catalog's
 * record. Users go on working while the nodes are waited for, and share the next commit.
 */
#include "volume/commit/commit.h"
#include "object/rebuild.h"

#include <stdlib.h>

/* A commit this small fits the reserve of a full node. */
#define SMALL_COMMIT (256 * KIB)
#define LARGEST_COMMIT (32 * MIB)

/* Leaves time to finish within the 5 s of promise 2. */
#define COMMIT_DELAY (3 * SECOND)
/* A stream is synced as it goes, so that the disks never have much to catch up on. */
#define MOST_UNSYNCED_BYTES (64 * MIB)
#define IDLE_TIME (5 * SECOND)

struct sync {
    struct open_object *open;
    struct wait wait;
};

struct syncs ARRAY_OF(struct sync);

static void lock_writers(struct volume *volume)
{
    pthread_mutex_lock(&volume->flow);
    volume_lock(volume);
}

static void unlock_writers(struct volume *volume)
{
    volume_unlock(volume);
    pthread_mutex_unlock(&volume->flow);
}

/* -EBUSY unless the extent is cut, or an orphan's that nobody holds. */
static int check_unseen(struct volume *volume, const struct extent *extent)
{
    struct inode inode;
    struct cut cut;
    int error = inode_load(volume, extent->inode, &inode);
    if (error || (inode.links == 0 && !inode_is_held(volume, inode.number)))
        return error;
    error = cut_find(volume, inode.number, &cut);
    if (error)
        return error;
    return cut.offset <= extent->offset && extent->offset + extent->length <= cut.end ? 0 : -EBUSY;
}

static int remove_extent(struct volume *volume, const struct extent *extent)
{
    struct inode inode;
    int error = inode_load(volume, extent->inode, &inode);
    if (!error)
        error = catalog_punch(volume->catalog, inode.number, extent->offset,
                              extent->offset + extent->length, &inode.stored);
    return error ? error : inode_store(volume, &inode);
}

static int for_object_end(struct volume *volume, uint64_t object, uint64_t address,
                          int (*visit)(struct volume *volume, const struct extent *extent))
{
    struct object_walk walk = object_walk_over(object, address, NO_END);
    int error = 0;
    while (!error && !walk.ended) {
        error = catalog_walk_object(volume->catalog, &walk, step_extents(volume));
        for (size_t i = 0; !error && i < walk.extents.count; i++)
            error = visit(volume, &walk.extents.items[i]);
    }
    free(walk.extents.items);
    return error;
}

/*
 * Removes the extents of an object from an address on. -EBUSY if users can still see any. They are
 * not committed, so their pages are changed ones already.
 */
static int drop_object_end(struct volume *volume, uint64_t object, uint64_t address)
{
    int error = for_object_end(volume, object, address, check_unseen);
    return error ? error : TRANSACT(volume, for_object_end(volume, object, address, remove_extent));
}

/* Gives up what a writer cannot get to the nodes, if no file wants it any more. */
static int abandon_if_unused(struct volume *volume, size_t index)
{
    const struct open_object *open = volume->objects->open.items[index];
    if (!writer_dirty(open->writer) || !blrc_set_equal(open->recorded, open->writer->broken))
        return 0;
    struct object object = writer_synced_part(open->writer);
    int error =
        drop_object_end(volume, object.number, object.rows * layout_row_bytes(object.layout));
    if (error)
        return error == -EBUSY ? 0 : error;
    error = TRANSACT(volume, catalog_update_object(volume->catalog, &object));
    if (!error)
        open_object_close(volume, index);
    return error;
}

static int seal(struct volume *volume, struct syncs *syncs)
{
    int error = 0;
    for (size_t i = volume->objects->open.count; !error && volume->commit_error && i-- > 0;)
        error = abandon_if_unused(volume, i);
    if (!error)
        error = files_flush_all(volume);
    if (!error)
        error = ARRAY_RESERVE(syncs, volume->objects->open.count);
    for (size_t i = 0; !error && i < volume->objects->open.count; i++) {
        struct open_object *open = volume->objects->open.items[i];
        if (!writer_dirty(open->writer))
            continue;
        struct sync *sync = &syncs->items[syncs->count];
        sync->open = open;
        error = writer_sync_begin(open->writer, &sync->wait);
        syncs->count += !error;
    }
    if (!error)
        error = open_objects_record(volume);
    if (!error)
        error = catalog_finish_undo(volume->catalog);
    return error ? error : store_seal(volume->store);
}

/* Sets `again` if a node failed on the way, as its debt must then be sealed too. */
static int seal_and_sync(struct volume *volume, uint64_t *sealed, bool *again,
                         struct problem *problem)
{
    struct syncs syncs = {0};
    lock_writers(volume);
    changes_set_sealing(volume, true);
    int error = seal(volume, &syncs);
    changes_set_sealing(volume, false);
    *sealed = volume->changes;
    if (error)
        commit_explain_catalog(volume, error, problem);
    unlock_writers(volume);

    for (size_t i = 0; i < syncs.count; i++)
        wait_run(&syncs.items[i].wait);

    *again = false;
    int failure = 0;
    lock_writers(volume);
    for (size_t i = 0; i < syncs.count; i++) {
        struct open_object *open = syncs.items[i].open;
        int result = writer_sync_end(open->writer, &syncs.items[i].wait);
        failure = failure ? failure : result;
        *again |= !blrc_set_equal(open->recorded, open->writer->broken);
    }
    volume->commits->repeats |= *again;
    if (failure && !error)
        error = commit_explain_shards(volume, failure, problem);
    unlock_writers(volume);
    free(syncs.items);
    return error;
}

static bool can_lose_nodes(void *context, struct node_set absent)
{
    const struct layout *layout = context;
    return layout_margin(layout, layout_columns_on(layout, absent), 1) >= 1;
}

static void conclude(struct volume *volume, int error, uint64_t sealed, uint64_t started,
                     const struct problem *problem)
{
    if (error && !volume->commit_error)
        environment_log(volume->environment, LOG_ERR, "changes are refused: %s. %s", problem->cause,
                        problem->advice);
    if (!error && volume->commit_error)
        environment_log(volume->environment, LOG_NOTICE, "changes are accepted again");
    volume->commits->repeats = false;
    changes_conclude(volume, error, sealed, started);
    if (error) {
        volume->commits->problem = *problem;
        return;
    }

    for (size_t i = volume->objects->open.count; i-- > 0;) {
        const struct open_object *open = volume->objects->open.items[i];
        if (!open->holder && !writer_dirty(open->writer))
            open_object_close(volume, i);
    }
}

/* Under the lock: the doubtful columns that are worth a try, as their nodes are back. */
static struct blrc_set columns_to_rewrite(struct volume *volume, const struct writer *writer)
{
    const struct layout *layout = writer->object.layout;
    struct blrc_set lost =
        blrc_set_or(writer->broken, layout_columns_off(layout, volume_online(volume)));
    bool hopeful = writer->queued_bytes == 0 && layout_decodes(layout, lost);
    return hopeful ? blrc_set_minus(writer->doubtful, lost) : (struct blrc_set){0};
}

/* With `committer` held, so no object is closed meanwhile. Returns whether it cleared any doubt. */
static bool rewrite_doubtful(struct volume *volume)
{
    bool cleared = false;
    volume_lock(volume);
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        struct writer *writer = volume->objects->open.items[i]->writer;
        struct blrc_set columns = columns_to_rewrite(volume, writer);
        if (blrc_set_empty(columns))
            continue;
        struct object object = writer->object;
        uint32_t first_row = writer->synced_rows;
        volume_unlock(volume);
        object_rewrite(&volume->shards, &object, first_row, &columns);
        volume_lock(volume);
        writer_trust(writer, columns, object.rows);
        cleared |= !blrc_set_empty(columns);
    }
    volume_unlock(volume);
    return cleared;
}

/* With `committer` held. */
static int commit(struct volume *volume, const struct layout *layout, struct problem *problem)
{
    struct problem cause;
    uint64_t sealed, started;
    bool again;
    bool rewritten = false;
    int error;
    do {
        started = volume_now(volume);
        error = seal_and_sync(volume, &sealed, &again, &cause);
        if (error) {
            again = !rewritten && rewrite_doubtful(volume);
            rewritten = true;
        }
    } while (again);
    if (!error)
        error = store_commit(volume->store, can_lose_nodes, (void *)layout, &cause);
    lock_writers(volume);
    conclude(volume, error, sealed, started, &cause);
    unlock_writers(volume);
    if (error && problem)
        *problem = cause;
    return error;
}

int commit_now(struct volume *volume, struct problem *problem)
{
    if (!volume_is_writable(volume))
        return 0;
    volume_lock(volume);
    uint64_t wanted = volume->changes;
    bool done = volume->committed == wanted;
    volume_unlock(volume);
    if (done)
        return 0;

    pthread_mutex_lock(&volume->committer);
    volume_lock(volume);
    done = volume->committed >= wanted;
    const struct layout *layout = placement_standard(volume);
    volume_unlock(volume);
    int error = done ? 0 : commit(volume, layout, problem);
    pthread_mutex_unlock(&volume->committer);
    return error;
}

bool commit_is_large(struct volume *volume)
{
    uint64_t pending = store_uncommitted(volume->store);
    if (pending > SMALL_COMMIT && volume_now(volume) >= volume->commits->limit_until) {
        uint64_t bytes[MAX_NODES];
        struct node_set online = volume_online(volume);
        nodes_room(volume, online, NULL, bytes);
        volume->commits->limit = LARGEST_COMMIT;
        EACH_NODE (slot, online)
            volume->commits->limit = smaller(volume->commits->limit, bytes[slot] / 4);
        volume->commits->limit_until = volume_now(volume) + 10 * MILLISECOND;
    }
    return pending > larger(SMALL_COMMIT, volume->commits->limit);
}

/*
 * Steps often change the same pages of the index again, so each early commit would write those once
 * more. Only whoever has chosen a size for the steps gets commits to match.
 */
static bool commit_is_due(struct volume *volume)
{
    uint64_t chosen = volume->options.step_extents * CHANGE_PER_EXTENT;
    return commit_is_large(volume) || (chosen > 0 && store_uncommitted(volume->store) >= chosen);
}

int step_pause(struct volume *volume)
{
    step_yield(volume);
    if (volume->commit_error)
        return commit_is_large(volume) ? volume->commit_error : 0;
    if (!commit_is_due(volume))
        return 0;
    volume_unlock(volume);
    int error = commit_now(volume, NULL);
    volume_lock(volume);
    return error;
}

int object_close_and_pin(struct volume *volume, uint64_t number)
{
    struct open_object *open = open_object_find(volume, number);
    if (open) {
        open_object_retire(volume, open);
        volume_unlock(volume);
        int error = commit_now(volume, NULL);
        volume_lock(volume);
        if (error || open_object_find(volume, number))
            return error ? error : -EAGAIN;
    }
    return object_pin(volume, number);
}

static uint64_t unsynced_bytes(const struct volume *volume)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        const struct writer *writer = volume->objects->open.items[i]->writer;
        bytes +=
            (writer->object.rows - writer->synced_rows) * layout_row_bytes(writer->object.layout);
    }
    return bytes;
}

bool committer_step(struct volume *volume)
{
    volume_lock(volume);
    uint64_t now = volume_now(volume);
    bool due = volume->changes != volume->committed &&
               (volume->commit_error || now - volume->uncommitted_since >= COMMIT_DELAY ||
                unsynced_bytes(volume) >= MOST_UNSYNCED_BYTES || commit_is_large(volume));
    bool idle = now - volume->changed_at >= IDLE_TIME;
    volume_unlock(volume);
    if (due)
        commit_now(volume, NULL); /* a failure is logged, and shown by the status */

    pthread_mutex_lock(&volume->committer);
    bool more = store_maintain(volume->store, idle);
    pthread_mutex_unlock(&volume->committer);
    return more;
}
