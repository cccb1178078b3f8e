#include "base/text.h"
#include "volume/core/core.h"
#include "volume/scrub/internal.h"
#include "volume/tree/tree.h"

/* A table of this many inodes takes 16 MiB. */
#define AUDIT_ROOM 750000

/* A cure may uncover a few more flaws. A forged catalog could do so for ever. */
#define MOST_AUDITS 16
/* A cure fails if a user has just renamed what it was for. */
#define MOST_FRUITLESS_AUDITS 2

static int scrub_pages(struct catalog_scrub *scrub)
{
    struct volume *volume = scrub->volume;
    struct store_scrub pages = {0};
    int error = 0;
    while (!error && !pages.done) {
        pthread_mutex_lock(&volume->committer);
        error = store_scrub(volume->store, scrub->mend, &pages);
        pthread_mutex_unlock(&volume->committer);
        if (!error && !scrub->patience.go_on(scrub->patience.context))
            error = -EINTR;
    }
    scrub->totals->bad_pages = pages.bad;
    scrub->totals->mended_pages = pages.mended;
    return error;
}

void scrub_complain(struct catalog_scrub *scrub, enum catalog_fault fault, const char *text)
{
    scrub->faults |= fault;
    scrub->totals->inconsistencies++;
    environment_log(scrub->volume->environment, LOG_ERR, "the catalog is inconsistent: %s", text);
}

static void complain(void *scrub, const char *text)
{
    scrub_complain(scrub, FAULT_STRUCTURE, SHOWN(text));
}

static int check_structure(struct catalog_scrub *scrub)
{
    struct volume *volume = scrub->volume;
    struct catalog *view;
    const int error = view_open(volume->catalog, &volume->lock, &scrub->patience, &view);
    return error ? error : view_close(view, view_check(view, complain, scrub));
}

struct audit_round {
    struct catalog_scrub *scrub;
    uint64_t found, mended;
};

static int mend_flaw(void *context, const struct flaw *flaw)
{
    struct audit_round *round = context;
    struct catalog_scrub *scrub = round->scrub;
    bool mended;
    round->found++;
    const int error = tree_mend(scrub->volume, flaw, &mended);
    /* The volume refuses changes. That must not be taken for a lost page. */
    if (error == -EIO)
        return -EROFS;
    if (error || !mended)
        return error;
    struct problem description;
    flaw_describe(flaw, &description);
    environment_log(scrub->volume->environment, LOG_WARNING, "mended in the catalog: %s",
                    description.cause);
    round->mended++;
    scrub->totals->inconsistencies++;
    scrub->totals->mended_inconsistencies++;
    return 0;
}

static int report_flaw(void *context, const struct flaw *flaw)
{
    struct catalog_scrub *scrub = ((struct audit_round *)context)->scrub;
    struct problem description;
    flaw_describe(flaw, &description);
    const bool curable = !scrub->mend && flaw_has_cure(flaw);
    scrub_complain(scrub, curable ? FAULT_CURABLE : FAULT_STRUCTURE, description.cause);
    return 0;
}

static int audit(struct audit_round *round, flaw_visitor *visit)
{
    struct catalog_scrub *scrub = round->scrub;
    struct volume *volume = scrub->volume;
    struct catalog *view;
    const int error = view_open(volume->catalog, &volume->lock, &scrub->patience, &view);
    return error ? error : view_close(view, tree_audit(view, AUDIT_ROOM, visit, round));
}

/* Mends until nothing more can be mended, and reports what is left then. */
static int check_tree(struct catalog_scrub *scrub)
{
    unsigned count = 0, fruitless = 0;
    while (scrub->mend && count < MOST_AUDITS && fruitless < MOST_FRUITLESS_AUDITS) {
        struct audit_round round = {.scrub = scrub};
        const int error = audit(&round, mend_flaw);
        /* The cures themselves may have been too many changes for the view. */
        if (error == -EAGAIN && round.mended > 0)
            continue;
        if (error || round.found == 0)
            return error;
        count++;
        fruitless += round.mended == 0;
    }
    return audit(&(struct audit_round){.scrub = scrub}, report_flaw);
}

/* The tree is read through its indexes, so nothing is mended unless those are sound. */
static int check_contents(struct catalog_scrub *scrub)
{
    const int error = check_structure(scrub);
    return error || scrub->faults ? error : check_tree(scrub);
}

static void note_lost_page(struct catalog_scrub *scrub)
{
    struct pool *pool = scrub->volume->pool;
    const bool all_there = node_set_empty(node_set_minus(pool_members(pool), pool_readable(pool)));
    scrub_complain(scrub, all_there ? FAULT_PAGE_LOST : FAULT_PAGE_AWAY,
                   "no node that is there has a good copy of some page");
}

int scrub_catalog(struct catalog_scrub *scrub)
{
    int error = scrub_pages(scrub);
    if (error)
        return error;
    error = check_contents(scrub);
    /* The nodes may have failed for only a moment. */
    if (error == -EIO && !scrub->faults)
        error = check_contents(scrub);
    if (error == -EIO)
        note_lost_page(scrub);
    if (!error || error == -EIO)
        scrub->checked |= error ? FAULTS_OF_PAGES : FAULTS_OF_PAGES | FAULT_STRUCTURE;
    if (error == -EAGAIN) {
        scrub->totals->structure_skipped = true;
        environment_log(scrub->volume->environment, LOG_WARNING,
                        "the catalog changes too fast to have its structure checked now");
    }
    return error == -EIO || error == -EAGAIN ? 0 : error;
}

static void explain(const char *path, uint64_t faults, struct problem *problem)
{
    if (faults & FAULTS_OF_PAGES)
        problem_set(problem, 0,
                    "part of the catalog has no good copy, so some names or files give I/O errors");
    else if (faults == FAULT_CURABLE)
        problem_set(problem, 0, "the catalog has contradictions, which may hide names");
    else
        problem_set(problem, 0, "the catalog has contradictions that a scrub cannot mend");

    if (faults == FAULT_CURABLE)
        problem_advise(problem, "To mend them: lrcfs scrub %s", QUOTED(path));
    else if (faults & FAULT_PAGE_AWAY)
        problem_advise(
            problem,
            "A node that the last scrub lacked may have one. Bring it back, and scrub again. "
            "If it is gone, copy the files out for a new volume: lrcfs extract %s DEST",
            QUOTED(path));
    else
        problem_advise(problem,
                       "This cannot be mended in place. Copy the files out for a new volume, and "
                       "see which are lost: lrcfs extract %s DEST",
                       QUOTED(path));
}

static void show_faults(struct volume *volume, uint64_t faults, struct problem *alert)
{
    if (faults == 0) {
        alert_clear(&volume->alerts, ALERT_CATALOG, WHOLE_VOLUME);
        return;
    }
    explain(pool_path(volume->pool), faults, alert);
    alert_raise(&volume->alerts, ALERT_CATALOG, WHOLE_VOLUME, alert);
}

static int load_faults(struct volume *volume, uint64_t *faults)
{
    const int error = catalog_get(volume->catalog, SETTING_CATALOG_FAULTS, faults);
    if (error == -EIO)
        *faults = FAULT_PAGE_LOST;
    return error == -EIO ? 0 : error;
}

int scrub_recall(struct volume *volume)
{
    uint64_t faults;
    const int error = load_faults(volume, &faults);
    if (!error)
        show_faults(volume, faults, &(struct problem){0});
    return error;
}

int scrub_record_faults(struct catalog_scrub *scrub)
{
    struct volume *volume = scrub->volume;
    uint64_t earlier;
    volume_lock(volume);
    int error = load_faults(volume, &earlier);
    const uint64_t faults = (scrub->mend ? earlier & ~scrub->checked : earlier) | scrub->faults;
    if (!error || faults)
        show_faults(volume, faults, &scrub->alert);
    if (!error && scrub->mend && faults != earlier)
        error = TRANSACT(volume, catalog_set(volume->catalog, SETTING_CATALOG_FAULTS, faults));
    volume_unlock(volume);
    return error;
}
