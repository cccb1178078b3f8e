/* Reads the label of a node, and replaces it unless another writer has. */
#include "node/discovery/internal.h"

#include <stdlib.h>
#include <string.h>

/* An unreadable half stays zero, and the other copy serves. */
static int read_halves(struct pool *pool, int file, struct buffer *bytes)
{
    memset(bytes->bytes, 0, bytes->size);
    ssize_t whole = read_fully(pool, file, bytes->bytes, bytes->size, 0);
    if (whole != -EIO)
        return whole < 0 ? (int)whole : 0;
    size_t half = bytes->size / 2;
    ssize_t first = read_fully(pool, file, bytes->bytes, half, 0);
    ssize_t second = read_fully(pool, file, bytes->bytes + half, bytes->size - half, half);
    return first < 0 && second < 0 ? -EIO : 0;
}

static int read_label_file(struct root *root, struct buffer **bytes)
{
    struct pool *pool = root->pool;
    int file = BACKEND(pool, open, root->handle, LABEL_FILE, OPEN_READ);
    if (file < 0)
        return file == -EINVAL ? -EBADMSG : file;
    struct file_facts facts;
    int error = BACKEND(pool, stat, file, NULL, &facts);
    if (!error && facts.size > LABEL_MAX_SIZE)
        error = -EBADMSG;
    if (!error && !(*bytes = buffer_new((size_t)facts.size)))
        error = -ENOMEM;
    if (!error)
        error = read_halves(pool, file, *bytes);
    BACKEND(pool, close, file);
    return error;
}

int label_unpack(const struct buffer *bytes, struct label **label, bool *damaged)
{
    *label = malloc(sizeof **label);
    int error = *label ? label_decode(bytes->bytes, bytes->size, *label, damaged) : -ENOMEM;
    if (error)
        free(*label);
    return error;
}

static int decode_head(const struct buffer *bytes, struct probe *probe)
{
    struct label *label;
    int error = label_unpack(bytes, &label, &probe->label_damaged);
    if (error)
        return error;
    probe->head = label->head;
    label_clear(label);
    free(label);
    return 0;
}

/* Bytes that the probe already has are not decoded again. -ENOENT or -EBADMSG for no label. */
int probe_read_label(struct root *root, struct probe *probe)
{
    struct buffer *bytes = NULL;
    const struct buffer *known = probe->label;
    int error = read_label_file(root, &bytes);
    if (!error && known && known->size == bytes->size &&
        memcmp(known->bytes, bytes->bytes, bytes->size) == 0) {
        buffer_drop(bytes);
        return 0;
    }
    if (!error)
        error = decode_head(bytes, probe);
    buffer_drop(probe->label);
    probe->label = error ? NULL : bytes;
    if (error)
        buffer_drop(bytes);
    return error;
}

/* Whether the label that is on the disk right now may be replaced. */
static int check_label(struct task *task, const struct probe *found)
{
    struct pool *pool = task->pool;
    if (pool->fencing->superseded ||
        classify_probe(pool, task->outcome.slot, found) != CATEGORY_ONLINE)
        return -ESTALE;
    if (!is_rival_label(pool, task->site, &found->head))
        return 0;
    /* A node that never had our epoch is for the next probe to weigh. */
    struct node_set promised = node_set_and(pool->fencing->promised, pool->members);
    if (node_set_has(promised, task->outcome.slot) ||
        !roster_majority(&pool->label.roster, promised)) {
        pool->discovery->highest_epoch = larger(pool->discovery->highest_epoch, found->head.epoch);
        epoch_supersede(pool, &found->head.owner);
        classify_nodes(pool);
    }
    return -EBUSY;
}

static void note_written(struct task *task, struct buffer *label, const struct label_head *head)
{
    struct pool *pool = task->pool;
    unsigned slot = task->outcome.slot;
    struct probe *probe = task->site->probe;
    if (probe->root != task->root || !probe->label)
        return;
    buffer_drop(probe->label);
    probe->label = buffer_hold(label);
    probe->head = *head;
    probe->label_damaged = false;
    if (!node_set_has(pool->fencing->promised, slot))
        root_distrust_catalog(task->root);
    epoch_note_promise(pool, slot, head->epoch == pool->label.head.epoch, head->revision);
}

static int replace_label(struct task *task)
{
    struct pool *pool = task->pool;
    struct site *site = task->site;
    unsigned slot = task->outcome.slot;
    struct label_head head = pool->label.head;
    head.slot = slot;
    head.incarnation = pool->label.roster.members[slot].incarnation;
    head.roster_version = pool->label.roster.version;
    struct buffer *label = label_encode(&pool->label, slot);
    if (!label)
        return -ENOMEM;
    bool mend = site->probe->incomplete && site->view->stable;
    site->view->label_changes++;
    pool_unlock(pool);
    int error = mend ? contents_make_folders(task, task->root) : 0;
    if (!error || error == -ENOSPC)
        error = contents_replace_label(task->root, label);
    task_progress(task);
    if (!error)
        heartbeat_beat(&task->root->lock);
    pool_lock(pool);
    site->view->label_changes++;
    task->disk_failed = error != 0;
    if (!error)
        note_written(task, label, &head);
    buffer_drop(label);
    return error;
}

/* Bytes that the last probe has decoded are not decoded again. */
static int read_and_check(struct task *task, unsigned *features)
{
    struct pool *pool = task->pool;
    const struct probe *last = task->site->probe;
    struct probe found = {.content = CONTENT_LABELLED, .head = last->head};
    found.label = last->label ? buffer_hold(last->label) : NULL;
    uint64_t started = pool_now(pool);
    pool_unlock(pool);
    int error = probe_read_label(task->root, &found);
    task_progress(task);
    pool_lock(pool);
    if (!error)
        error = check_label(task, &found);
    if (!error)
        epoch_note_verified(&task->root->lock, started);
    *features = found.head.features;
    probe_clear(&found);
    return error == -EBADMSG ? -ESTALE : error;
}

int label_verify(struct task *task)
{
    return read_and_check(task, &(unsigned){0});
}

int label_task(struct task *task)
{
    pool_lock(task->pool);
    unsigned features;
    int error = read_and_check(task, &features);
    if (!error) {
        epoch_add_flags(task->pool, features);
        error = replace_label(task);
    }
    pool_unlock(task->pool);
    return error;
}
