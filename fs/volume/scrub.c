/* Reading everything, to find what no user's read would have. */
#include "volume/scrub.h"
#include "base/text.h"
#include "catalog/debts.h"
#include "catalog/layouts.h"
#include "object/rebuild.h"
#include "volume/internal.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct finding {
    uint64_t object;
    struct span span;
};

struct scrub {
    struct volume *volume;
    const struct scrub_options *options;
    struct scrub_totals *totals;
    struct progress progress;
    uint64_t started;
    uint64_t earlier_faults; /* found before it was interrupted */
    struct ARRAY_OF(struct finding) findings;
};

static bool pace_step(void *context, uint64_t read, uint64_t written)
{
    (void)written;
    struct scrub *scrub = context;
    struct volume *volume = scrub->volume;
    const struct scrub_options *options = scrub->options;
    scrub->totals->bytes_read += read;
    scrub->progress.done = smaller(scrub->progress.done + read, scrub->progress.total);
    volume_lock(volume);
    volume->scrubbing = scrub->progress;
    volume_unlock(volume);

    double seconds = options->rate ? (double)scrub->totals->bytes_read / (double)options->rate : 0;
    return volume_rest(volume, scrub->started + (uint64_t)(seconds * (double)SECOND),
                       &options->observer, &scrub->progress);
}

static void complain(void *context, const char *text)
{
    struct scrub *scrub = context;
    scrub->totals->inconsistencies++;
    environment_log(scrub->volume->environment, LOG_ERR, "the catalog is inconsistent: %s",
                    SHOWN(text));
}

static int scrub_catalog(struct scrub *scrub)
{
    struct volume *volume = scrub->volume;
    struct store_scrub pages = {0};
    int error = 0;
    while (!error && !pages.done) {
        pthread_mutex_lock(&volume->keeper);
        error = store_scrub(volume->store, !scrub->options->dry_run, &pages);
        pthread_mutex_unlock(&volume->keeper);
        if (!error && !pace_step(scrub, 0, 0))
            error = -EINTR;
    }
    scrub->totals->bad_pages = pages.bad;
    scrub->totals->mended_pages = pages.mended;
    if (!error)
        error = catalog_check(volume->catalog, &volume->lock, complain, scrub);
    if (error != -EAGAIN)
        return error;
    scrub->totals->structure_skipped = true;
    environment_log(volume->environment, LOG_WARNING,
                    "the catalog changes too fast to have its structure checked now");
    return 0;
}

/* Under the lock: the extents of an object must add up to what it says, and lie within it. */
static int check_extents(struct scrub *scrub, const struct object *object, uint64_t live)
{
    struct volume *volume = scrub->volume;
    struct extents extents = {0};
    int error = catalog_object_extents(volume->catalog, object->number, 0, NO_END, &extents);
    bool open = output_find(volume, object->number) != NULL;
    bool inside = true;
    for (size_t i = 0; i < extents.count; i++) {
        const struct extent *extent = &extents.items[i];
        struct place place;
        live -= extent->length;
        inside &= open || !object_locate(object, extent->address + extent->length - 1, &place);
    }
    free(extents.items);
    char id[ID_TEXT_SIZE];
    if (!error && (live != 0 || !inside)) {
        scrub->totals->inconsistencies++;
        environment_log(volume->environment, LOG_ERR, "the extents of object %s do not fit it",
                        id_format(&object->id, id));
    }
    return error;
}

/* Under the lock. A dry run mends nothing, but what it finds becomes known. */
static int note_findings(struct scrub *scrub, const struct object *object,
                         const struct spans *faults, uint64_t bad_rows)
{
    struct volume *volume = scrub->volume;
    int error = volume_note_damage(volume, object, faults);
    struct spans owed = {0};
    if (!error)
        error = catalog_read_debts(volume->catalog, object, &owed);
    for (size_t i = 0; !error && i < owed.count; i++) {
        scrub->totals->bad_blocks += owed.items[i].end - owed.items[i].first;
        error = ARRAY_PUSH(&scrub->findings, ((struct finding){object->number, owed.items[i]}));
    }
    free(owed.items);
    if (error || bad_rows == 0)
        return error;

    /* A position never gets a second value, so wrong parity is mended by coding the data anew. */
    char id[ID_TEXT_SIZE];
    scrub->totals->bad_lines += bad_rows;
    environment_log(volume->environment, LOG_ERR, "object %s has %" PRIu64 " rows of wrong parity",
                    id_format(&object->id, id), bad_rows);
    return scrub->options->dry_run
               ? 0
               : volume_set_headroom(volume, object->number, HEADROOM_CONDEMNED);
}

static uint64_t fault_count(const struct scrub *scrub)
{
    const struct scrub_totals *totals = scrub->totals;
    return scrub->earlier_faults + totals->bad_blocks + totals->bad_lines + totals->bad_pages +
           totals->inconsistencies;
}

/* Under the lock. A cursor of 0 marks the end. */
static int save_position(struct scrub *scrub, uint64_t cursor)
{
    struct volume *volume = scrub->volume;
    if (scrub->options->dry_run)
        return 0;
    int error = transaction_begin(volume);
    if (error)
        return error;
    error = catalog_set(volume->catalog, SETTING_SCRUB_CURSOR, cursor);
    if (!error)
        error = catalog_set(volume->catalog, SETTING_SCRUB_FAULTS, fault_count(scrub));
    if (!error && cursor == 0)
        error = catalog_set(volume->catalog, SETTING_SCRUB_FINISHED,
                            (uint64_t)volume_time(volume).tv_sec);
    return transaction_end(volume, error);
}

/* Under the lock. Of an open object, only what is on the nodes for certain is read. */
static int pin_next(struct scrub *scrub, uint64_t *number, struct object *object)
{
    struct volume *volume = scrub->volume;
    struct object_use use;
    int error = catalog_next_object(volume->catalog, OBJECTS_CODED, *number, number);
    if (!error)
        error = catalog_read_object(volume->catalog, *number, object, &use);
    if (!error)
        error = check_extents(scrub, object, use.live);
    if (error)
        return error;
    const struct output *output = output_find(volume, *number);
    if (output)
        *object = writer_synced_part(output->writer);
    if (use.live == 0)
        object->rows = object->gap_count = 0;
    return object_pin(volume, *number);
}

static int scrub_next(struct scrub *scrub, uint64_t *number)
{
    struct volume *volume = scrub->volume;
    struct object object;
    volume_lock(volume);
    int error = pin_next(scrub, number, &object);
    volume_unlock(volume);
    if (error)
        return error;

    struct spans faults = {0};
    uint64_t bad_rows = 0;
    error = object_verify(&volume->shards, &object, &(struct pace){pace_step, scrub}, &faults,
                          &bad_rows);
    volume_lock(volume);
    struct object now;
    int noted = volume_object(volume, *number, &now);
    /* If its shards have moved meanwhile, they were looked for in the wrong place. */
    bool moved = !noted && now.layout != object.layout;
    if (moved)
        --*number;
    else if (!noted)
        noted = note_findings(scrub, &object, &faults, bad_rows);
    if (!error && !moved)
        error = noted ? noted : save_position(scrub, *number);
    object_unpin(volume, object.number);
    volume_unlock(volume);
    free(faults.items);
    scrub->totals->objects += !error && !moved;
    /* A volume that is not started commits only when asked. */
    if (!error && !scrub->options->dry_run && !volume_is_started(volume))
        keeper_step(volume);
    return error;
}

static uint64_t bytes_on_nodes(const struct layout *layout, uint64_t rows)
{
    return rows * CELL_BYTES * layout_points(layout);
}

/* Under the lock. Finds where to start, and how much there is to do. */
static int measure(struct scrub *scrub, uint64_t *cursor)
{
    struct catalog *catalog = scrub->volume->catalog;
    struct layout_uses uses = {0};
    int error = catalog_layout_uses(catalog, &uses);
    for (size_t i = 0; i < uses.count; i++)
        scrub->progress.total += bytes_on_nodes(uses.items[i].layout, uses.items[i].rows);
    free(uses.items);
    if (error || scrub->options->restart || scrub->options->dry_run)
        return error;
    error = catalog_get(catalog, SETTING_SCRUB_CURSOR, cursor);
    if (error || *cursor == 0)
        return error;
    scrub->totals->resumed = true;
    error = catalog_get(catalog, SETTING_SCRUB_FAULTS, &scrub->earlier_faults);
    if (!error)
        error = catalog_shard_rows_up_to(catalog, *cursor, &scrub->progress.done);
    scrub->progress.done *= CELL_BYTES;
    return error;
}

/* Under the lock. A finding is mended if its debt is gone, if need be with its whole object. */
static int count_mended(struct scrub *scrub)
{
    struct catalog *catalog = scrub->volume->catalog;
    struct spans owed = {0};
    int error = 0;
    for (size_t i = 0; !error && i < scrub->findings.count; i++) {
        const struct finding *finding = &scrub->findings.items[i];
        struct object object;
        owed.count = 0;
        error = catalog_read_object(catalog, finding->object, &object, NULL);
        error = error == -ENOENT ? 0 : error ? error : catalog_read_debts(catalog, &object, &owed);
        uint64_t mended = finding->span.end - finding->span.first;
        for (size_t j = 0; j < owed.count; j++) {
            uint64_t first = larger(owed.items[j].first, finding->span.first);
            uint64_t end = smaller(owed.items[j].end, finding->span.end);
            if (owed.items[j].point == finding->span.point && first < end)
                mended -= end - first;
        }
        scrub->totals->mended_blocks += mended;
    }
    free(owed.items);
    return error;
}

static int verify_all(struct scrub *scrub)
{
    struct volume *volume = scrub->volume;
    uint64_t number = 0;
    volume_look_around(volume);
    volume_lock(volume);
    int error = measure(scrub, &number);
    volume_unlock(volume);
    if (!error)
        error = scrub_catalog(scrub);
    while (!error)
        error = scrub_next(scrub, &number);
    if (error != -ENOENT)
        return error;
    volume_lock(volume);
    error = save_position(scrub, 0);
    volume_unlock(volume);
    return error;
}

static int run_scrub(struct scrub *scrub, struct problem *problem)
{
    struct volume *volume = scrub->volume;
    bool mend = !scrub->options->dry_run;
    int error = mend ? volume_need_majority(volume, problem) : 0;
    if (!error && mend)
        error = volume_commit(volume, problem);
    if (error)
        return error;
    error = verify_all(scrub);
    if (error == -EINTR) {
        problem_set(problem, error, "stopped before the scrub was done");
        if (mend && !volume_commit(volume, problem))
            problem_advise(problem, "The next scrub goes on from here.");
        return error;
    }
    if (!error && mend) {
        struct repair_totals repaired;
        error =
            volume_repair(volume, &(struct repair_options){.observer = scrub->options->observer},
                          &repaired, problem);
        if (error)
            return error;
        volume_lock(volume);
        error = count_mended(scrub);
        volume_unlock(volume);
    }
    return error ? problem_set(problem, error, "cannot scrub: %s", strerror(-error)) : 0;
}

int volume_scrub(struct volume *volume, const struct scrub_options *options,
                 struct scrub_totals *totals, struct problem *problem)
{
    struct scrub scrub = {volume, options, totals, .progress.activity = "scrubbing",
                          .started = volume_now(volume)};
    *totals = (struct scrub_totals){0};
    volume_lock(volume);
    bool busy = volume->scrubbing.activity != NULL;
    if (!busy)
        volume->scrubbing = scrub.progress;
    volume_unlock(volume);
    if (busy) {
        problem_set(problem, -EBUSY, "a scrub is already running");
        problem_advise(problem, "To follow it: lrcfs status --watch %s",
                       QUOTED(pool_path(volume->pool)));
        return -EBUSY;
    }
    int error = run_scrub(&scrub, problem);
    volume_lock(volume);
    volume->scrubbing = (struct progress){0};
    volume_unlock(volume);
    free(scrub.findings.items);
    return error;
}
