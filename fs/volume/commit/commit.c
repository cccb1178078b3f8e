/*
 * A commit: flush the files, seal the catalog, sync the shards, and only then write the catalog's
 * record. Users go on working while the nodes are waited for, and share the next commit.
 */
#include "object/rebuild.h"
#include "volume/core/core.h"

#include <stdlib.h>

/* Leaves time to finish within the 5 s of promise 2. */
#define COMMIT_DELAY (3 * SECOND)
/* A stream is synced as it goes, so that the disks never have much to catch up on. */
#define MOST_UNSYNCED_BYTES (64 * MIB)
#define IDLE_TIME (5 * SECOND)

struct syncs ARRAY_OF(struct output *);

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

/* Gives up what a writer cannot get to the nodes, if no file wants it any more. */
static int abandon_if_unused(struct volume *volume, size_t index)
{
    const struct output *output = volume->outputs.items[index];
    if (!writer_dirty(output->writer) || !blrc_set_equal(output->recorded, output->writer->broken))
        return 0;
    struct object object = writer_synced_part(output->writer);
    int error =
        reclaim_object_end(volume, object.number, object.rows * layout_row_bytes(object.layout));
    if (error)
        return error == -EBUSY ? 0 : error;
    error = transaction_begin(volume);
    if (!error)
        error = transaction_end(volume, catalog_update_object(volume->catalog, &object));
    if (!error)
        output_close(volume, index);
    return error;
}

static int record_outputs(struct volume *volume)
{
    int error = 0;
    for (size_t i = 0; !error && i < volume->outputs.count; i++) {
        struct output *output = volume->outputs.items[i];
        const struct writer *writer = output->writer;
        if (output->recorded_rows == writer->object.rows &&
            blrc_set_equal(output->recorded, writer->broken))
            continue;
        error = transaction_begin(volume);
        if (!error)
            error = transaction_end(volume, volume_record_writer(volume, writer));
        if (!error) {
            output->recorded = writer->broken;
            output->recorded_rows = writer->object.rows;
        }
    }
    return error;
}

static int seal(struct volume *volume, struct syncs *syncs)
{
    int error = 0;
    for (size_t i = volume->outputs.count; !error && volume->commit_error && i-- > 0;)
        error = abandon_if_unused(volume, i);
    if (!error)
        error = files_flush_all(volume);
    if (!error)
        error = ARRAY_RESERVE(syncs, volume->outputs.count);
    for (size_t i = 0; !error && i < volume->outputs.count; i++) {
        struct output *output = volume->outputs.items[i];
        if (!writer_dirty(output->writer))
            continue;
        error = writer_sync_begin(output->writer, &output->sync);
        if (!error)
            syncs->items[syncs->count++] = output;
    }
    if (!error)
        error = record_outputs(volume);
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
    volume->sealing = true;
    int error = seal(volume, &syncs);
    volume->sealing = false;
    *sealed = volume->changes;
    if (error)
        commit_explain_catalog(volume, error, problem);
    unlock_writers(volume);

    for (size_t i = 0; i < syncs.count; i++)
        wait_run(&syncs.items[i]->sync);

    *again = false;
    int failure = 0;
    lock_writers(volume);
    for (size_t i = 0; i < syncs.count; i++) {
        struct output *output = syncs.items[i];
        int result = writer_sync_end(output->writer, &output->sync);
        failure = failure ? failure : result;
        *again |= !blrc_set_equal(output->recorded, output->writer->broken);
    }
    volume->commit_repeats |= *again;
    if (failure && !error)
        error = commit_explain_shards(volume, failure, problem);
    unlock_writers(volume);
    free(syncs.items);
    return error;
}

static bool can_spare_nodes(void *context, struct node_set absent)
{
    const struct layout *layout = context;
    return layout_margin(layout, layout_points_on(layout, absent), 1) >= 1;
}

static void conclude(struct volume *volume, int error, uint64_t sealed, uint64_t started,
                     const struct problem *problem)
{
    if (error && !volume->commit_error)
        environment_log(volume->environment, LOG_ERR, "changes are refused: %s. %s", problem->cause,
                        problem->advice);
    if (!error && volume->commit_error)
        environment_log(volume->environment, LOG_NOTICE, "changes are accepted again");
    volume->commit_repeats = false;
    volume->commit_error = error;
    if (error) {
        volume->commit_problem = *problem;
        return;
    }
    volume->committed = sealed;
    volume->uncommitted_since = started;
    for (size_t i = volume->outputs.count; i-- > 0;) {
        const struct output *output = volume->outputs.items[i];
        if (output->retired && !writer_dirty(output->writer))
            output_close(volume, i);
    }
}

/* Under the lock: the doubtful points that are worth a try, as their nodes are back. */
static struct blrc_set points_to_rewrite(struct volume *volume, const struct writer *writer)
{
    const struct layout *layout = writer->object.layout;
    struct blrc_set lost =
        blrc_set_or(writer->broken, layout_points_off(layout, volume_online(volume)));
    bool hopeful = writer->queued_bytes == 0 && blrc_decodable(layout->coding->code, lost);
    return hopeful ? blrc_set_minus(writer->doubtful, lost) : (struct blrc_set){0};
}

/* With `keeper` held, so no output is closed meanwhile. Returns whether it cleared any doubt. */
static bool rewrite_doubtful(struct volume *volume)
{
    bool cleared = false;
    volume_lock(volume);
    for (size_t i = 0; i < volume->outputs.count; i++) {
        struct writer *writer = volume->outputs.items[i]->writer;
        struct blrc_set points = points_to_rewrite(volume, writer);
        if (blrc_set_empty(points))
            continue;
        struct object object = writer->object;
        uint32_t first_row = writer->synced_rows;
        volume_unlock(volume);
        object_rewrite(&volume->shards, &object, first_row, &points);
        volume_lock(volume);
        writer_trust(writer, points, object.rows);
        cleared |= !blrc_set_empty(points);
    }
    volume_unlock(volume);
    return cleared;
}

/* With `keeper` held. */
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
        error = store_commit(volume->store, can_spare_nodes, (void *)layout, &cause);
    lock_writers(volume);
    conclude(volume, error, sealed, started, &cause);
    unlock_writers(volume);
    if (error && problem)
        *problem = cause;
    return error;
}

int volume_commit(struct volume *volume, struct problem *problem)
{
    if (!volume_is_writable(volume))
        return 0;
    volume_lock(volume);
    uint64_t wanted = volume->changes;
    bool done = volume->committed == wanted;
    volume_unlock(volume);
    if (done)
        return 0;

    pthread_mutex_lock(&volume->keeper);
    volume_lock(volume);
    done = volume->committed >= wanted;
    const struct layout *layout = volume->layout;
    volume_unlock(volume);
    int error = done ? 0 : commit(volume, layout, problem);
    pthread_mutex_unlock(&volume->keeper);
    return error;
}

static uint64_t unsynced_bytes(const struct volume *volume)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < volume->outputs.count; i++) {
        const struct writer *writer = volume->outputs.items[i]->writer;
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
        volume_commit(volume, NULL); /* a failure is logged, and shown by the status */

    pthread_mutex_lock(&volume->keeper);
    bool more = store_maintain(volume->store, idle);
    pthread_mutex_unlock(&volume->keeper);
    return more;
}
