/* Finds out what nodes hold. Writes nothing. */
#include "node/promise.h"
#include "store/internal.h"

#include <stdlib.h>
#include <string.h>

/* Logs are read from many nodes at once, as far as they fit in this. */
#define SURVEY_MEMORY (32 * MIB)
/* A log that gives an error this often in a row is taken for lost, not for out of reach. */
#define READ_ATTEMPTS 3

struct survey {
    struct store *store;
    struct node_set open, done;
    struct outcome listings[MAX_NODES];
    size_t left[MAX_NODES]; /* files of the listing that were not tried yet; the newest is last */
    struct node_set flawed; /* their newest log has more in it than could be replayed */
    struct log_state state;
    /* The last log replayed. Most nodes have the very same bytes. */
    struct buffer *replayed;
    size_t replayed_size;
    struct position claim;
    struct id claim_token;
};

void survey_result_clear(struct survey_result *found)
{
    buffer_drop(found->history.ancestry);
    buffer_drop(found->salvaged);
    *found = (struct survey_result){0};
}

int store_read_file(struct store *store, unsigned slot, const char *file, uint64_t offset,
                    uint64_t size, struct buffer **bytes, size_t *length)
{
    struct round round = round_begin(store, only_node(slot), 1);
    round_read_new(&round, slot, file, offset, size);
    bool answered =
        !node_set_empty(round_wait(&round, NULL, NULL)) && !round_outcome(&round, slot).error;
    if (answered) {
        *length = round_outcome(&round, slot).length;
        *bytes = buffer_hold(round.buffers[slot]);
    }
    round_end(&round);
    int error = store->copies[slot].error;
    return answered ? 0 : error ? error : -EIO;
}

int store_read_map(struct store *store, unsigned slot, const struct checkpoint *checkpoint,
                   struct buffer **map)
{
    size_t length = 0;
    struct buffer *bytes = NULL;
    int error = store_read_file(store, slot, map_file_name(&checkpoint->digest).text, 0,
                                map_size(checkpoint->page_count), &bytes, &length);
    if (!error)
        error = length == bytes->size ? digest_check(bytes->bytes, length, &checkpoint->digest)
                                      : -EBADMSG;
    if (!error)
        *map = buffer_hold(bytes);
    buffer_drop(bytes);
    return error;
}

/* Moves on to the node's next older log, if it has one. */
static bool next_log(struct survey *survey, unsigned slot)
{
    struct survey_result *found = &survey->store->copies[slot].found;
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
    node_set_remove(&survey->open, slot);
    node_set_add(&survey->done, slot);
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
    log_token(&survey->store->volume, bytes->bytes, size, &survey->claim_token);
    layer_clear(&survey->state.overlay);
    buffer_drop(survey->replayed);
    survey->replayed = error ? NULL : buffer_hold(bytes);
    survey->replayed_size = size;
    return error;
}

/* Under the name of a later epoch, a log would hide every one that is written after it. */
static bool replayed_well(const struct survey *survey, const char *name)
{
    uint64_t epoch, serial;
    return survey->state.history.head.epoch != 0 && log_file_parse(name, &epoch, &serial) &&
           epoch == survey->state.history.head.epoch;
}

static bool replayed_all(const struct survey *survey)
{
    size_t start = divide_up(survey->state.replayed, RECORD_ALIGNMENT) * RECORD_ALIGNMENT;
    for (size_t at = start; at < survey->replayed_size; at++)
        if (survey->replayed->bytes[at] != 0)
            return false;
    return true;
}

static void take_claim(const struct survey *survey, struct survey_result *found)
{
    if (!position_before(found->claim, survey->claim))
        return;
    found->claim = survey->claim;
    found->claim_token = survey->claim_token;
}

static void take_state(struct survey *survey, unsigned slot)
{
    struct survey_result *found = &survey->store->copies[slot].found;
    found->history = survey->state.history;
    if (position_before(found->history.head, found->claim))
        found->history.beyond = found->claim;
    /* A writer that was superseded may have appended after the node had promised a later epoch. */
    if (survey->store->copies[slot].promised <= found->history.head.epoch && !found->salvaged)
        found->history.holders = only_node(slot);
    found->voters = roster_voters(&survey->state.roster);
    found->ancestry_size =
        listed_size(&survey->listings[slot], ancestry_file_name(&found->history.token).text);
    found->checkpoint = survey->state.checkpoint;
    found->has_map =
        listed_size(&survey->listings[slot], map_file_name(&found->checkpoint.digest).text) >=
        map_size(found->checkpoint.page_count);
}

static void take_replayed(struct survey *survey, unsigned slot)
{
    struct survey_result *found = &survey->store->copies[slot].found;
    take_claim(survey, found);
    if (!replayed_all(survey))
        node_set_add(&survey->flawed, slot);
    if (replayed_well(survey, found->log.text)) {
        take_state(survey, slot);
        conclude(survey, slot);
        return;
    }
    if (survey->claim.epoch == 0)
        found->debris = found->log;
    if (!next_log(survey, slot))
        conclude(survey, slot);
}

static void take_log(struct survey *survey, struct outcome outcome, struct buffer *bytes)
{
    struct copy *copy = &survey->store->copies[outcome.slot];
    int error = outcome.error ? outcome.error : replay(survey, bytes, outcome.length);
    copy->unreadable_logs = error == -EIO ? copy->unreadable_logs + 1 : 0;
    if (!error) {
        take_replayed(survey, outcome.slot);
    } else if (copy->unreadable_logs >= READ_ATTEMPTS) {
        copy->found.unread = true;
        node_set_add(&survey->flawed, outcome.slot);
        conclude(survey, outcome.slot);
    } else if (error != -EIO) {
        copy->error = error;
        node_set_remove(&survey->open, outcome.slot);
    }
}

static struct node_set next_group(const struct survey *survey)
{
    struct node_set group = {0};
    uint64_t memory = 0;
    EACH_NODE (slot, survey->open) {
        memory += survey->store->copies[slot].found.log_size;
        if (memory > SURVEY_MEMORY && !node_set_empty(group))
            break;
        node_set_add(&group, slot);
    }
    return group;
}

static void read_logs(struct survey *survey, struct node_set group)
{
    struct round round = round_begin(survey->store, group, 1);
    EACH_NODE (slot, group) {
        const struct survey_result *found = &survey->store->copies[slot].found;
        round_read_new(&round, slot, found->log.text, 0, found->log_size);
    }
    struct node_set ended = round_wait(&round, NULL, NULL);
    survey->open = node_set_minus(survey->open, node_set_minus(group, ended));
    EACH_NODE (slot, ended)
        take_log(survey, round_outcome(&round, slot), round.buffers[slot]);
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
    survey_result_clear(&copy->found);
    copy->found.pages_size = listed_size(&listing, PAGES_FILE);
    copy->found.lists_lost_pages = listed_size(&listing, LOST_FILE) > 0;
    survey->listings[slot] = listing;
    survey->left[slot] = listing.error ? 0 : listing.length;
    node_set_add(next_log(survey, slot) ? &survey->open : &survey->done, slot);
}

/* The name is empty where the node has no log. */
static struct file_name newest_log(const struct outcome *listing)
{
    uint64_t epoch, serial;
    for (size_t i = listing->error ? 0 : listing->length; i > 0; i--)
        if (log_file_parse(listing->files[i - 1].name, &epoch, &serial))
            return log_file_name(epoch, serial);
    return (struct file_name){0};
}

static int take_salvaged(struct survey *survey, unsigned slot, struct file_name name,
                         struct salvaged_log log)
{
    struct survey_result *found = &survey->store->copies[slot].found;
    int error = replay(survey, log.bytes, log.bytes->size);
    if (error || !replayed_well(survey, name.text) ||
        !position_before(found->history.head, survey->state.history.head))
        return error;
    take_claim(survey, found);
    found->log = name;
    found->debris = (struct file_name){0};
    found->salvaged = buffer_hold(log.bytes);
    found->unread = log.unread;
    take_state(survey, slot);
    return 0;
}

/* Logs of one name were begun together, and so have the same records in the same places. */
static void salvage_group(struct survey *survey, struct file_name name)
{
    struct node_set group = {0};
    uint64_t size = 0;
    EACH_NODE (slot, survey->done) {
        if (strcmp(newest_log(&survey->listings[slot]).text, name.text) != 0)
            continue;
        node_set_add(&group, slot);
        size = larger(size, listed_size(&survey->listings[slot], name.text));
    }
    struct node_set flawed = node_set_and(group, survey->flawed);
    survey->flawed = node_set_minus(survey->flawed, group);

    struct salvaged_log logs[MAX_NODES] = {0};
    int error = salvage_logs(survey->store, group, name.text, smaller(size, MAX_LOG_SIZE), logs);
    EACH_NODE (slot, group) {
        if (!error && logs[slot].bytes && node_set_has(flawed, slot))
            error = take_salvaged(survey, slot, name, logs[slot]);
        buffer_drop(logs[slot].bytes);
    }
    if (!error)
        return;
    /* Without memory it stays unknown what they hold. */
    EACH_NODE (slot, flawed)
        survey->store->copies[slot].error = error;
    survey->done = node_set_minus(survey->done, flawed);
}

static void salvage(struct survey *survey)
{
    survey->flawed = node_set_and(survey->flawed, survey->done);
    while (!node_set_empty(survey->flawed))
        salvage_group(survey, newest_log(&survey->listings[node_set_next(survey->flawed, 0)]));
}

int store_read_ancestry(struct store *store, unsigned slot, struct buffer **ancestry)
{
    const struct survey_result *found = &store->copies[slot].found;
    const struct id *token = &found->history.token;
    if (found->ancestry_size == 0)
        return -EBADMSG;
    struct buffer *file;
    size_t length = 0;
    int error = store_read_file(store, slot, ancestry_file_name(token).text, 0,
                                smaller(found->ancestry_size, ancestry_file_size(MAX_ANCESTORS)),
                                &file, &length);
    if (error)
        return error;
    error = ancestry_decode(&store->volume, token, file->bytes, length, ancestry);
    buffer_drop(file);
    return error;
}

static void share_ancestry(struct store *store, const struct history *from, struct node_set nodes)
{
    EACH_NODE (slot, nodes) {
        struct history *history = &store->copies[slot].found.history;
        if (from->ancestry && !history->ancestry && id_equal(&history->token, &from->token))
            history->ancestry = buffer_hold(from->ancestry);
    }
}

/* Turns to the other nodes' copies if the node's own is flawed. */
static int read_any_ancestry(struct store *store, unsigned slot, struct node_set nodes)
{
    struct survey_result *found = &store->copies[slot].found;
    struct history *history = &found->history;
    int error = store_read_ancestry(store, slot, &history->ancestry);
    if (found->ancestry_size == 0 || (error != -EBADMSG && error != -EIO))
        return error;
    return salvage_ancestry(store, nodes, &history->token,
                            smaller(found->ancestry_size, ancestry_file_size(MAX_ANCESTORS)),
                            &history->ancestry);
}

/* An epoch has one ancestry, so one good copy serves all its nodes. Some epochs have none. */
static void read_ancestries(struct survey *survey)
{
    struct store *store = survey->store;
    struct node_set nodes = survey->done, failed = {0};
    share_ancestry(store, &store->state.history, nodes);
    EACH_NODE (slot, nodes) {
        struct history *history = &store->copies[slot].found.history;
        int error = history->ancestry ? 0 : read_any_ancestry(store, slot, nodes);
        if (!error)
            share_ancestry(store, history, nodes);
        else if (error != -EBADMSG && error != -EIO)
            node_set_add(&failed, slot);
    }
    EACH_NODE (slot, failed)
        if (!store->copies[slot].found.history.ancestry)
            node_set_remove(&survey->done, slot);
}

struct node_set store_survey(struct store *store, struct node_set nodes, bool salvages)
{
    struct survey *survey = node_set_empty(nodes) ? NULL : calloc(1, sizeof *survey);
    if (!survey) {
        EACH_NODE (slot, nodes)
            store->copies[slot].error = -ENOMEM;
        return (struct node_set){0};
    }
    survey->store = store;
    struct round round = round_begin(store, nodes, 1);
    EACH_NODE (slot, nodes)
        round_list(&round, slot);
    struct node_set ended = round_wait(&round, NULL, NULL);
    EACH_NODE (slot, ended)
        take_listing(survey, round_outcome(&round, slot));

    while (!node_set_empty(survey->open)) {
        struct node_set lost = node_set_minus(nodes, node_set_or(survey->open, survey->done));
        store->counted_on = node_set_minus(store->counted_on, lost);
        read_logs(survey, next_group(survey));
    }
    if (salvages)
        salvage(survey);
    round_end(&round);
    read_ancestries(survey);

    struct node_set done = survey->done;
    store->counted_on = node_set_minus(store->counted_on, node_set_minus(nodes, done));
    log_state_clear(&survey->state);
    buffer_drop(survey->replayed);
    free(survey);
    return done;
}
