/*
 * The errors that each node's disk has had. The pool counts those of this process. They are added
 * up here and kept in the catalog, until the operator clears them or the node gets another disk.
 */
#include "volume/health/internal.h"
#include "volume/members/members.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A dying disk has errors without end. They must cause neither endless commits nor endless mail. */
#define SAVE_PAUSE (30 * SECOND)
#define ANNOUNCE_PAUSE (600 * SECOND)

/* Each is a setting of the catalog, so the numbers are part of the format. */
enum field {
    FIELD_READS,
    FIELD_WRITES,
    FIELD_BAD_BLOCKS,
    FIELD_UNANNOUNCED, /* 1 if some of them are news */
    FIELD_INCARNATION, /* with the next: which disk has had them */
    FIELD_PLACE,
    FIELDS
};

struct node_errors {
    uint64_t now[FIELDS];
    uint64_t saved[FIELDS];
    struct error_counts added; /* of the pool's counts */
};

/* Guarded by the volume's lock. */
struct error_log {
    struct node_errors nodes[MAX_NODES];
    uint64_t save_at, announce_at;
};

static enum setting setting_of(unsigned slot, enum field field)
{
    return SETTING_NODE_ERRORS + SETTINGS_PER_NODE * slot + field;
}

static bool has_errors(const struct node_errors *node)
{
    return node->now[FIELD_READS] || node->now[FIELD_WRITES] || node->now[FIELD_BAD_BLOCKS];
}

static void forget(struct node_errors *node)
{
    memset(node->now, 0, sizeof node->now);
}

/* A digest of the directory's path and its filesystem, or 0 if it cannot be made. */
static uint64_t place_of(const char *path, const struct id *filesystem)
{
    unsigned char bytes[sizeof *filesystem + PATH_MAX];
    size_t length = strnlen(path, PATH_MAX);
    memcpy(bytes, filesystem, sizeof *filesystem);
    memcpy(bytes + sizeof *filesystem, path, length);
    struct digest digest;
    if (digest_of(bytes, sizeof *filesystem + length, &digest) != 0)
        return 0;
    struct decoder decoder = decoder_over(digest.bytes, sizeof digest.bytes);
    return take_u64(&decoder) >> 1;
}

/*
 * A node that is rebuilt where it was keeps its errors, and so does one that has only moved. A new
 * incarnation in a new place is another disk.
 */
static void follow_disk(struct node_errors *node, uint32_t incarnation, uint64_t place)
{
    if (node->now[FIELD_INCARNATION] != incarnation && node->now[FIELD_PLACE] != place)
        forget(node);
    if (!has_errors(node))
        return;
    node->now[FIELD_INCARNATION] = incarnation;
    node->now[FIELD_PLACE] = place;
}

static void add(struct node_errors *node, enum field field, uint64_t *added, uint64_t counted)
{
    if (counted <= *added)
        return;
    node->now[field] = smaller(node->now[field] + (counted - *added), INT64_MAX);
    node->now[FIELD_UNANNOUNCED] = 1;
    *added = counted;
}

static void update_node(struct node_errors *node, const struct node_report *report,
                        const struct member *member, const struct node_disk *disk)
{
    bool had_errors = has_errors(node);
    add(node, FIELD_READS, &node->added.reads, report->read_errors);
    add(node, FIELD_WRITES, &node->added.writes, report->write_errors);
    add(node, FIELD_BAD_BLOCKS, &node->added.bad_blocks, report->bad_blocks);
    if (!had_errors && has_errors(node))
        node->now[FIELD_INCARNATION] = member->incarnation;
    if (has_errors(node) && (report->state == NODE_ONLINE || !had_errors))
        follow_disk(node, member->incarnation, place_of(report->path, &disk->identity));
}

/* Under the lock. Without memory, the pool's counts wait for the next time. */
static void update(struct volume *volume)
{
    struct roster roster = {0};
    struct node_disk disks[MAX_NODES];
    if (pool_roster(volume->pool, &roster) != 0)
        return;
    pool_disks(volume->pool, disks);
    for (unsigned slot = 0; slot < roster.slots; slot++) {
        struct node_errors *node = &volume->error_log->nodes[slot];
        struct node_report report = volume_node(volume, slot);
        update_node(node, &report, &roster.members[slot], &disks[slot]);
        if (roster.members[slot].role == MEMBER_NONE)
            forget(node);
    }
    roster_clear(&roster);
}

static bool is_saved(const struct error_log *log)
{
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        if (memcmp(log->nodes[slot].now, log->nodes[slot].saved, sizeof log->nodes[slot].now) != 0)
            return false;
    return true;
}

/* Under the lock. */
static int save(struct volume *volume)
{
    struct node_errors *nodes = volume->error_log->nodes;
    if (!volume_is_writable(volume) || is_saved(volume->error_log))
        return 0;
    int error = transaction_begin(volume);
    if (error)
        return error;
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        for (enum field field = 0; !error && field < FIELDS; field++)
            if (nodes[slot].now[field] != nodes[slot].saved[field])
                error =
                    catalog_set(volume->catalog, setting_of(slot, field), nodes[slot].now[field]);
    error = transaction_end(volume, error);
    for (unsigned slot = 0; !error && slot < MAX_NODES; slot++)
        memcpy(nodes[slot].saved, nodes[slot].now, sizeof nodes[slot].saved);
    return error;
}

int errors_open(struct volume *volume)
{
    struct error_log *log = calloc(1, sizeof *log);
    if (!log)
        return -ENOMEM;
    struct node_set members = pool_members(volume->pool);
    int error = 0;
    EACH_NODE (slot, members) {
        struct node_errors *node = &log->nodes[slot];
        for (enum field field = 0; !error && field < FIELDS; field++)
            error = catalog_get(volume->catalog, setting_of(slot, field), &node->saved[field]);
        memcpy(node->now, node->saved, sizeof node->now);
    }
    /* A rescue needs no counts. */
    if (error == -EIO && !volume_is_writable(volume))
        error = 0;
    if (error)
        free(log);
    else
        volume->error_log = log;
    return error;
}

/* Counts that cannot be committed are no reason to fail, so these two ignore what save() says. */
void errors_close(struct volume *volume)
{
    if (!volume->error_log)
        return;
    volume_lock(volume);
    update(volume);
    (void)save(volume);
    free(volume->error_log);
    volume->error_log = NULL;
    volume_unlock(volume);
}

void errors_save(struct volume *volume)
{
    struct error_log *log = volume->error_log;
    volume_lock(volume);
    if (volume_now(volume) >= log->save_at && !volume->commit_error && !is_saved(log)) {
        log->save_at = volume_now(volume) + SAVE_PAUSE;
        (void)save(volume);
    }
    volume_unlock(volume);
}

void errors_count(struct volume *volume, struct error_counts counts[MAX_NODES])
{
    volume_lock(volume);
    update(volume);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        const uint64_t *now = volume->error_log->nodes[slot].now;
        counts[slot] =
            (struct error_counts){now[FIELD_READS], now[FIELD_WRITES], now[FIELD_BAD_BLOCKS]};
    }
    volume_unlock(volume);
}

void errors_announce(struct volume *volume, enum volume_state state)
{
    struct error_log *log = volume->error_log;
    char names[MAX_NODES * NODE_NAME_SIZE];
    size_t length = 0;
    volume_lock(volume);
    update(volume);
    bool due = volume->options.errors_found && volume_now(volume) >= log->announce_at;
    for (unsigned slot = 0; due && slot < MAX_NODES; slot++) {
        if (!log->nodes[slot].now[FIELD_UNANNOUNCED])
            continue;
        log->nodes[slot].now[FIELD_UNANNOUNCED] = 0;
        log->announce_at = volume_now(volume) + ANNOUNCE_PAUSE;
        length += (size_t)snprintf(names + length, sizeof names - length, "%s%s", length ? " " : "",
                                   volume_node(volume, slot).name);
    }
    volume_unlock(volume);
    if (length > 0)
        volume->options.errors_found(volume->options.context, state, names);
}

int volume_clear_errors(struct volume *volume, const char *node, struct problem *problem)
{
    unsigned chosen = 0;
    int error = volume_need_majority(volume, problem);
    if (!error && node)
        error = members_find(volume, node, &chosen, problem);
    if (error)
        return error;
    volume_lock(volume);
    update(volume);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        if (!node || slot == chosen)
            forget(&volume->error_log->nodes[slot]);
    volume->error_log->announce_at = 0;
    error = save(volume);
    volume_unlock(volume);
    return error ? error : commit_now(volume, problem);
}
