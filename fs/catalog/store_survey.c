/* Finds out what nodes hold. Writes nothing. */
#include "catalog/store_parts.h"
#include "node/promise.h"

#include <stdlib.h>
#include <string.h>

/* Logs are read from many nodes at once, as far as they fit in this. */
#define SURVEY_MEMORY (32 * MIB)
/* A log that gives an error this often in a row is taken for lost, not for out of reach. */
#define READ_ATTEMPTS 3

struct survey {
    struct store *store;
    struct blrc_set open, done;
    struct outcome listings[MAX_NODES];
    size_t left[MAX_NODES]; /* files of the listing that were not tried yet; the newest is last */
    struct log_state state;
    /* The last log replayed. Most nodes have the very same bytes. */
    struct buffer *replayed;
    size_t replayed_size;
    struct position claim;
};

int store_read_file(struct store *store, unsigned slot, const char *file, uint64_t size,
                    struct buffer **bytes, size_t *length)
{
    struct buffer *buffer = buffer_new(size);
    if (!buffer)
        return -ENOMEM;
    struct round round = round_begin(store, only_node(slot), 1);
    size_t call = round_read(&round, slot, file, buffer, 0);
    if (!blrc_set_empty(round_wait(&round, NULL, NULL)))
        *length = batch_outcome(round.batch, call).length;
    if (blrc_set_empty(round_end(&round))) {
        buffer_drop(buffer);
        return store->copies[slot].error;
    }
    *bytes = buffer;
    return 0;
}

/* Moves on to the node's next older log, if it has one. */
static bool next_log(struct survey *survey, unsigned slot)
{
    struct finding *found = &survey->store->copies[slot].found;
    while (survey->left[slot] > 0) {
        const struct listed_file *file = &survey->listings[slot].files[--survey->left[slot]];
        uint64_t epoch, serial;
        if (!log_file_parse(file->name, &epoch, &serial))
            continue;
        /* Two sides of a force may share an epoch, and no name must come up twice on a node. */
        if (serial < MAX_COUNTER)
            survey->store->serial = larger(survey->store->serial, serial);
        found->has_logs = true;
        found->log = log_file_name(epoch, serial);
        found->log_size = smaller(file->size, MAX_LOG_SIZE);
        return true;
    }
    return false;
}

static void conclude(struct survey *survey, unsigned slot)
{
    blrc_set_remove(&survey->open, slot);
    blrc_set_add(&survey->done, slot);
}

static int replay(struct survey *survey, struct buffer *bytes, size_t size)
{
    if (survey->replayed && survey->replayed_size == size &&
        memcmp(survey->replayed->bytes, bytes->bytes, size) == 0)
        return 0;
    log_state_clear(&survey->state);
    survey->claim = (struct position){0};
    int error =
        log_replay(&survey->store->volume, bytes->bytes, size, &survey->state, &survey->claim);
    layer_clear(&survey->state.overlay);
    buffer_drop(survey->replayed);
    survey->replayed = error ? NULL : buffer_hold(bytes);
    survey->replayed_size = size;
    return error;
}

static void judge_log(struct survey *survey, unsigned slot)
{
    struct finding *found = &survey->store->copies[slot].found;
    if (position_before(found->claim, survey->claim))
        found->claim = survey->claim;
    /* Under the name of a later epoch, a log would hide every one that is written after it. */
    uint64_t epoch = survey->state.history.head.epoch, named_epoch, serial;
    if (epoch == 0 || !log_file_parse(found->log.text, &named_epoch, &serial) ||
        named_epoch != epoch) {
        if (survey->claim.epoch == 0)
            found->debris = found->log;
        if (!next_log(survey, slot))
            conclude(survey, slot);
        return;
    }
    found->history = survey->state.history;
    if (position_before(found->history.head, found->claim))
        found->history.beyond = found->claim;
    /* A writer that was superseded may have appended after the node had promised a later epoch. */
    if (survey->store->copies[slot].promised <= epoch)
        found->history.holders = only_node(slot);
    found->voters = roster_voters(&survey->state.roster);
    found->ancestry_size =
        listed_size(&survey->listings[slot], ancestry_file_name(&found->history.token).text);
    found->checkpoint = survey->state.checkpoint;
    found->has_map =
        listed_size(&survey->listings[slot], map_file_name(&found->checkpoint.digest).text) >=
        map_size(found->checkpoint.page_count);
    conclude(survey, slot);
}

static void take_log(struct survey *survey, struct outcome outcome, struct buffer *bytes)
{
    struct copy *copy = &survey->store->copies[outcome.slot];
    int error = outcome.error ? outcome.error : replay(survey, bytes, outcome.length);
    copy->unreadable_logs = error == -EIO ? copy->unreadable_logs + 1 : 0;
    if (!error) {
        judge_log(survey, outcome.slot);
    } else if (copy->unreadable_logs >= READ_ATTEMPTS) {
        copy->found.unread = true;
        conclude(survey, outcome.slot);
    } else if (error != -EIO) {
        copy->error = error;
        blrc_set_remove(&survey->open, outcome.slot);
    }
}

static struct blrc_set next_group(const struct survey *survey)
{
    struct blrc_set group = {0};
    uint64_t memory = 0;
    BLRC_EACH (slot, survey->open) {
        memory += survey->store->copies[slot].found.log_size;
        if (memory > SURVEY_MEMORY && !blrc_set_empty(group))
            break;
        blrc_set_add(&group, slot);
    }
    return group;
}

static void read_logs(struct survey *survey, struct blrc_set group)
{
    struct store *store = survey->store;
    struct buffer *buffers[MAX_NODES] = {0};
    size_t calls[MAX_NODES];
    struct round round = round_begin(store, group, 1);
    BLRC_EACH (slot, group) {
        struct finding *found = &store->copies[slot].found;
        buffers[slot] = buffer_new(found->log_size);
        if (buffers[slot])
            calls[slot] = round_read(&round, slot, found->log.text, buffers[slot], 0);
        else
            store->copies[slot].error = -ENOMEM;
    }
    struct blrc_set ended = round_wait(&round, NULL, NULL);
    BLRC_EACH (slot, group) {
        if (buffers[slot] && blrc_set_has(ended, slot))
            take_log(survey, batch_outcome(round.batch, calls[slot]), buffers[slot]);
        else
            blrc_set_remove(&survey->open, slot);
        buffer_drop(buffers[slot]);
    }
    round_end(&round);
}

static void take_listing(struct survey *survey, struct outcome listing)
{
    unsigned slot = listing.slot;
    if (listing.error && listing.error != -ENOENT)
        return;
    struct copy *copy = &survey->store->copies[slot];
    uint64_t promised = pool_label_epoch(survey->store->pool, slot);
    if (survey->store->taking == 0 || promised != survey->store->taking)
        copy->promised = promised; /* our own promise says nothing about the node's past */
    buffer_drop(copy->found.history.ancestry);
    copy->found = (struct finding){.pages_size = listed_size(&listing, PAGES_FILE),
                                   .lists_lost_pages = listed_size(&listing, LOST_FILE) > 0};
    survey->listings[slot] = listing;
    survey->left[slot] = listing.error ? 0 : listing.length;
    blrc_set_add(next_log(survey, slot) ? &survey->open : &survey->done, slot);
}

int store_read_ancestry(struct store *store, unsigned slot, struct buffer **ancestry)
{
    const struct finding *found = &store->copies[slot].found;
    const struct id *token = &found->history.token;
    if (found->ancestry_size == 0)
        return -EBADMSG;
    struct buffer *file;
    size_t length = 0;
    int error = store_read_file(store, slot, ancestry_file_name(token).text,
                                smaller(found->ancestry_size, ancestry_file_size(MAX_ANCESTORS)),
                                &file, &length);
    if (error)
        return error;
    error = ancestry_decode(&store->volume, token, file->bytes, length, ancestry);
    buffer_drop(file);
    return error;
}

static void share_ancestry(struct store *store, const struct history *from, struct blrc_set nodes)
{
    BLRC_EACH (slot, nodes) {
        struct history *history = &store->copies[slot].found.history;
        if (from->ancestry && !history->ancestry && id_equal(&history->token, &from->token))
            history->ancestry = buffer_hold(from->ancestry);
    }
}

/* An epoch has one ancestry, so one good copy serves all its nodes. Some epochs have none. */
static void read_ancestries(struct survey *survey)
{
    struct store *store = survey->store;
    struct blrc_set nodes = survey->done, failed = {0};
    share_ancestry(store, &store->state.history, nodes);
    BLRC_EACH (slot, nodes) {
        struct history *history = &store->copies[slot].found.history;
        int error = history->ancestry ? 0 : store_read_ancestry(store, slot, &history->ancestry);
        if (!error)
            share_ancestry(store, history, nodes);
        else if (error != -EBADMSG && error != -EIO)
            blrc_set_add(&failed, slot);
    }
    BLRC_EACH (slot, failed)
        if (!store->copies[slot].found.history.ancestry)
            blrc_set_remove(&survey->done, slot);
}

struct blrc_set store_survey(struct store *store, struct blrc_set nodes)
{
    struct survey *survey = blrc_set_empty(nodes) ? NULL : calloc(1, sizeof *survey);
    if (!survey) {
        BLRC_EACH (slot, nodes)
            store->copies[slot].error = -ENOMEM;
        return (struct blrc_set){0};
    }
    survey->store = store;
    size_t calls[MAX_NODES];
    struct round round = round_begin(store, nodes, 1);
    BLRC_EACH (slot, nodes)
        calls[slot] = round_list(&round, slot);
    struct blrc_set ended = round_wait(&round, NULL, NULL);
    BLRC_EACH (slot, ended)
        take_listing(survey, batch_outcome(round.batch, calls[slot]));

    while (!blrc_set_empty(survey->open)) {
        struct blrc_set lost = blrc_set_minus(nodes, blrc_set_or(survey->open, survey->done));
        store->hopeful = blrc_set_minus(store->hopeful, lost);
        read_logs(survey, next_group(survey));
    }
    round_end(&round);
    read_ancestries(survey);

    struct blrc_set done = survey->done;
    store->hopeful = blrc_set_minus(store->hopeful, blrc_set_minus(nodes, done));
    log_state_clear(&survey->state);
    buffer_drop(survey->replayed);
    free(survey);
    return done;
}

bool store_has_diverged(const struct store *store, const struct finding *found)
{
    const struct history *ours = &store->state.history;
    bool damaged = position_before(found->history.head, found->claim);
    return (damaged && history_lacks_epoch(ours, found->claim.epoch)) ||
           (found->history.head.epoch != 0 && !history_covers(ours, &found->history));
}

void store_report_diverged(const struct store *store, unsigned slot)
{
    environment_log(store->environment, LOG_ERR,
                    "%s holds changes that were made apart from this volume, and is left "
                    "untouched; put the volume's own node back if it has one, or else move that "
                    "node with lrcfs replace",
                    NODE_NAME(slot));
}

struct blrc_set store_examine(struct store *store, struct blrc_set nodes)
{
    struct blrc_set unknown = {0};
    BLRC_EACH (slot, nodes)
        if (!store->copies[slot].examined)
            blrc_set_add(&unknown, slot);
    struct blrc_set surveyed = store_survey(store, unknown);
    store->judged = blrc_set_or(store->judged, surveyed);

    struct blrc_set fit = blrc_set_minus(nodes, unknown);
    BLRC_EACH (slot, surveyed) {
        const struct finding *found = &store->copies[slot].found;
        bool known = blrc_set_has(store->diverged, slot);
        /* A log of a later epoch would hide ours, even if it changed nothing. */
        bool diverged = store_has_diverged(store, found) || (known && found->unread) ||
                        found->claim.epoch > store->state.history.head.epoch;
        if (diverged && !known)
            store_report_diverged(store, slot);
        store_lock(store);
        (diverged ? blrc_set_add : blrc_set_remove)(&store->diverged, slot);
        store_unlock(store);
        store->copies[slot].examined = !diverged;
        if (!diverged)
            blrc_set_add(&fit, slot);
    }
    return fit;
}
