/* Reading everything, to find what no user's read would have. */
#include "base/text.h"
#include "object/rebuild.h"
#include "volume/admin/admin.h"
#include "volume/commit/commit.h"
#include "volume/scrub/internal.h"

#include <inttypes.h>
#include <stdio.h>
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
    struct catalog_scrub catalog;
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
    *volume->scrubbing = scrub->progress;
    volume_unlock(volume);

    double seconds = options->rate ? (double)scrub->totals->bytes_read / (double)options->rate : 0;
    return volume_rest(volume, scrub->started + (uint64_t)(seconds * (double)SECOND),
                       &options->observer, &scrub->progress);
}

static bool go_on(void *scrub)
{
    return pace_step(scrub, 0, 0);
}

/* Passes on `error`, which comes from the catalog's record of the objects. */
static int note_unreadable(struct scrub *scrub, int error)
{
    if (error == -EIO && !(scrub->catalog.faults & FAULTS_OF_PAGES))
        scrub_complain(&scrub->catalog, FAULT_OBJECT, "the record of an object makes no sense");
    return error;
}

/*
 * Under the lock: the extents of an object must add up to what it says, and lie within it. Very
 * many are read in steps, and their sum tells nothing if something was changed in between.
 */
static int check_extents(struct scrub *scrub, const struct object *object, uint64_t live)
{
    struct volume *volume = scrub->volume;
    struct object_walk walk = object_walk_over(object->number, 0, NO_END);
    uint64_t changes = volume->changes;
    bool open = open_object_find(volume, object->number) != NULL;
    bool inside = true;
    int error = 0;
    while (!error && !walk.ended) {
        error = step_walk(volume, &walk);
        for (size_t i = 0; i < walk.extents.count; i++) {
            const struct extent *extent = &walk.extents.items[i];
            struct cell_address place;
            live -= extent->length;
            inside &= open || !object_locate(object, extent->address + extent->length - 1, &place);
        }
    }
    free(walk.extents.items);
    bool adds_up = live == 0 || volume->changes != changes;
    if (!error && (!adds_up || !inside)) {
        char id[ID_TEXT_SIZE], text[ID_TEXT_SIZE + 40];
        snprintf(text, sizeof text, "the extents of object %s do not fit it",
                 id_format(&object->id, id));
        scrub_complain(&scrub->catalog, FAULT_OBJECT, text);
    }
    /* Its shards can be checked without the extents. */
    return note_unreadable(scrub, error) == -EIO ? 0 : error;
}

/* Under the lock. A dry run mends nothing, but what it finds becomes known. */
static int note_findings(struct scrub *scrub, const struct object *object,
                         const struct spans *faults, uint64_t bad_rows)
{
    struct volume *volume = scrub->volume;
    int error = debts_note_damage(volume, object, faults);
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
               : object_set_headroom(volume, object->number, HEADROOM_CONDEMNED);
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
    int error = object_after(volume, *number, object, &use);
    if (!error)
        error = object_pin(volume, object->number);
    if (error)
        return error;
    *number = object->number;
    const struct open_object *open = open_object_find(volume, *number);
    if (open)
        *object = writer_synced_part(open->writer);
    error = check_extents(scrub, object, use.live);
    if (error)
        object_unpin(volume, *number);
    if (use.live == 0)
        object->rows = object->gap_count = 0;
    return error;
}

static int scrub_next(struct scrub *scrub, uint64_t *number)
{
    struct volume *volume = scrub->volume;
    struct object object;
    int error = LOCKED(volume, note_unreadable(scrub, pin_next(scrub, number, &object)));
    if (error)
        return error;

    struct spans faults = {0};
    uint64_t bad_rows = 0;
    error = object_verify(&volume->shards, &object, &(struct pace){pace_step, scrub}, &faults,
                          &bad_rows);
    volume_lock(volume);
    struct object now;
    int noted = object_load(volume, *number, &now);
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
    if (!error && !scrub->options->dry_run && !volume->started)
        committer_step(volume);
    return error;
}

/* Under the lock. Finds where to start, and how much there is to do. */
static int measure(struct scrub *scrub, uint64_t *cursor)
{
    struct catalog *catalog = scrub->volume->catalog;
    struct holdings holdings;
    int error = placement_holdings(scrub->volume, &holdings);
    scrub->progress.total = holdings.shards;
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
            if (owed.items[j].column == finding->span.column && first < end)
                mended -= end - first;
        }
        scrub->totals->mended_blocks += mended;
    }
    free(owed.items);
    return error;
}

static int verify_objects(struct scrub *scrub, uint64_t number)
{
    int error = 0;
    while (!error)
        error = scrub_next(scrub, &number);
    if (error != -ENOENT)
        return error;
    return LOCKED(scrub->volume, save_position(scrub, 0));
}

static int verify_all(struct scrub *scrub)
{
    struct volume *volume = scrub->volume;
    uint64_t number = 0;
    volume_probe_nodes(volume);
    int unmeasured = LOCKED(volume, measure(scrub, &number));
    int error = scrub_catalog(&scrub->catalog);
    /* The objects may take days, so what has been found is told at once. */
    if (!error && scrub->catalog.faults)
        error = scrub_record_faults(&scrub->catalog);
    if (!error)
        error = unmeasured ? note_unreadable(scrub, unmeasured) : verify_objects(scrub, number);
    if (!error && !scrub->totals->resumed)
        scrub->catalog.checked |= FAULT_OBJECT;
    int unrecorded = scrub_record_faults(&scrub->catalog);
    return error ? error : unrecorded;
}

static int explain_failure(struct scrub *scrub, int error, struct problem *problem)
{
    const struct problem *alert = &scrub->catalog.alert;
    if (error != -EIO || !alert->cause[0])
        return problem_set(problem, error, "cannot scrub: %s", strerror(-error));
    problem_set(problem, error, "the scrub cannot go on: %.900s", alert->cause);
    problem_advise(problem, "%s", alert->advice);
    return error;
}

static int run_scrub(struct scrub *scrub, struct problem *problem)
{
    struct volume *volume = scrub->volume;
    bool mend = !scrub->options->dry_run;
    int error = mend ? volume_need_majority(volume, problem) : 0;
    if (!error && mend)
        error = commit_now(volume, problem);
    if (error)
        return error;
    error = verify_all(scrub);
    if (error == -EINTR) {
        problem_set(problem, error, "stopped before the scrub was done");
        if (mend && !commit_now(volume, problem))
            problem_advise(problem, "The next scrub goes on from here.");
        return error;
    }
    if (!error && mend) {
        struct repair_totals repaired;
        error =
            volume_repair(volume, &(struct repair_options){.observer = scrub->options->observer},
                          &repaired, problem);
        if (error && (error != -EIO || !scrub->catalog.faults))
            return error;
        error = LOCKED(volume, error ? error : count_mended(scrub));
    }
    return error ? explain_failure(scrub, error, problem) : 0;
}

int volume_scrub(struct volume *volume, const struct scrub_options *options,
                 struct scrub_totals *totals, struct problem *problem)
{
    struct scrub scrub = {volume, options, totals, .progress.activity = "scrubbing",
                          .started = volume_now(volume)};
    scrub.catalog = (struct catalog_scrub){
        .volume = volume, .mend = !options->dry_run, .patience = {go_on, &scrub}, .totals = totals};
    *totals = (struct scrub_totals){0};
    volume_lock(volume);
    bool busy = volume->scrubbing->activity != NULL;
    if (!busy)
        *volume->scrubbing = scrub.progress;
    volume_unlock(volume);
    if (busy) {
        problem_set(problem, -EBUSY, "a scrub is already running");
        problem_advise(problem, "To follow it: lrcfs status --watch %s",
                       QUOTED(pool_path(volume->pool)));
        return -EBUSY;
    }
    int error = run_scrub(&scrub, problem);
    volume_lock(volume);
    *volume->scrubbing = (struct progress){0};
    volume_unlock(volume);
    free(scrub.findings.items);
    return error;
}
