/* Recovers maps, pages and records of which every copy is flawed. Writes nothing. */
#include "store/internal.h"

#include <stdio.h>
#include <string.h>

/* Copies are held at once as far as they fit in this, but a vote needs three. */
#define SALVAGE_MEMORY (256 * MIB)
#define LEAST_COPIES 3
/* A bad block costs a disk seconds, so a file with more than this is not read to its end. */
#define MOST_BAD_BLOCKS 16

/* The same part of the same file, from several nodes. What could not be read is zeros. */
struct remains {
    size_t count, size;
    unsigned slots[MAX_NODES];
    struct buffer *buffers[MAX_NODES];
    size_t gap_ends[MAX_NODES]; /* from where on each could be read */
};

static int read_into(struct store *store, unsigned slot, const char *file, uint64_t offset,
                     unsigned char *bytes, size_t size)
{
    struct buffer *buffer = buffer_new(size);
    if (!buffer)
        return -ENOMEM;
    /* Not a round: the reader of pages comes here too, and rounds are the committer's. */
    struct batch *batch = batch_new(store->pool, 1);
    int error = batch ? 0 : -ENOMEM;
    if (batch) {
        struct call call = {.verb = CALL_READ,
                            .lane = LANE_READ,
                            .flags = CALL_UNHURRIED,
                            .offset = offset,
                            .length = size,
                            .buffer = buffer};
        snprintf(call.name, sizeof call.name, CATALOG_FOLDER "/%s", file);
        batch_add(batch, slot, &call);
        batch_wait_unless_late(batch, skip_any, NULL);
        struct outcome outcome = batch_outcome(batch, 0);
        error = outcome.error;
        if (!error)
            memcpy(bytes, buffer->bytes, outcome.length);
    }
    batch_free(batch);
    buffer_drop(buffer);
    return error;
}

/* One bad sector fails a whole read, so the blocks are then read one by one. */
static int read_around_errors(struct store *store, unsigned slot, const char *file, uint64_t offset,
                              struct buffer *into, size_t *gap_end)
{
    *gap_end = 0;
    memset(into->bytes, 0, into->size);
    int error = read_into(store, slot, file, offset, into->bytes, into->size);
    if (error != -EIO || into->size <= STORE_PAGE_SIZE)
        return error;
    unsigned bad = 0;
    for (size_t at = 0; at < into->size && bad < MOST_BAD_BLOCKS; at += STORE_PAGE_SIZE) {
        error = read_into(store, slot, file, offset + at, into->bytes + at,
                          smaller(STORE_PAGE_SIZE, into->size - at));
        if (error && error != -EIO)
            return error;
        if (error)
            *gap_end = ++bad < MOST_BAD_BLOCKS ? at + STORE_PAGE_SIZE : SIZE_MAX;
    }
    return 0;
}

static void remains_clear(struct remains *remains)
{
    while (remains->count > 0)
        buffer_drop(remains->buffers[--remains->count]);
}

/* -EBADMSG unless there are at least two. */
static int gather_remains(struct store *store, struct node_set nodes, const char *file,
                          uint64_t offset, size_t size, struct remains *remains)
{
    *remains = (struct remains){.size = size};
    if (node_set_count(nodes) < 2 || size == 0)
        return -EBADMSG;
    EACH_NODE (slot, nodes) {
        if (remains->count >= larger(LEAST_COPIES, SALVAGE_MEMORY / size))
            break;
        struct buffer *buffer = buffer_new(size);
        size_t *gap_end = &remains->gap_ends[remains->count];
        int error =
            buffer ? read_around_errors(store, slot, file, offset, buffer, gap_end) : -ENOMEM;
        if (!error) {
            remains->slots[remains->count] = slot;
            remains->buffers[remains->count++] = buffer_hold(buffer);
        }
        buffer_drop(buffer);
        if (error == -ENOMEM)
            return error;
    }
    return remains->count < 2 ? -EBADMSG : 0;
}

/* Puts one range together, at the same offset in `whole`. */
static int vote_on_range(const struct remains *remains, size_t offset, size_t size,
                         vote_check_fn *check, const void *context, struct buffer *whole)
{
    const unsigned char *copies[MAX_NODES] = {0};
    for (size_t i = 0; i < remains->count; i++)
        copies[i] = remains->buffers[i]->bytes + offset;
    return vote_on_copies(copies, remains->count, size, check, context, whole->bytes + offset);
}

int salvage_bytes(struct store *store, struct node_set nodes, const char *file, uint64_t offset,
                  vote_check_fn *check, const void *context, struct buffer *whole)
{
    struct remains remains;
    int error = gather_remains(store, nodes, file, offset, whole->size, &remains);
    if (!error)
        error = vote_on_range(&remains, 0, whole->size, check, context, whole);
    remains_clear(&remains);
    return error;
}

static int is_header(const void *volume, const void *bytes, size_t size)
{
    struct record_header header;
    return record_decode_header(volume, bytes, size, &header);
}

static int vote_on_record(const struct store *store, const struct remains *remains, size_t offset,
                          struct buffer *log, size_t *length)
{
    struct record_header header;
    int error = vote_on_range(remains, offset, RECORD_HEADER_SIZE, is_header, &store->volume, log);
    if (!error)
        error =
            record_decode_header(&store->volume, log->bytes + offset, RECORD_HEADER_SIZE, &header);
    if (error)
        return error;
    *length = RECORD_HEADER_SIZE + (size_t)header.body_size;
    if (*length > log->size - offset)
        return -EBADMSG;
    return vote_on_range(remains, offset + RECORD_HEADER_SIZE, header.body_size, vote_has_digest,
                         &header.body_digest, log);
}

/* Tells a flawed copy from one that was wiped or never written, and so proves nothing. */
static bool resembles(const unsigned char *copy, const unsigned char *record, size_t length)
{
    size_t telling = 0, kept = 0;
    for (size_t i = 0; i < length; i++) {
        telling += record[i] != 0;
        kept += record[i] != 0 && copy[i] == record[i];
    }
    return 2 * kept > telling;
}

/* A clone, or the other side of a force, may have begun a log of the same name. */
static bool is_foreign(const struct store *store, const struct buffer *copy,
                       const struct buffer *log)
{
    struct id theirs, ours;
    return log_token(&store->volume, copy->bytes, copy->size, &theirs) &&
           log_token(&store->volume, log->bytes, log->size, &ours) && !id_equal(&theirs, &ours);
}

/*
 * Mends each copy in memory, up to the last record that it shows to have had. A node's log is its
 * testimony, so it must not come to show more than the node took.
 */
static int mend_remains(const struct store *store, struct remains *remains,
                        struct salvaged_log logs[MAX_NODES])
{
    struct buffer *log = buffer_new(remains->size);
    if (!log)
        return -ENOMEM;
    memset(log->bytes, 0, log->size);
    size_t ends[MAX_NODES] = {0}, length = 0;
    int error = 0;
    for (size_t offset = 0; !error && offset + RECORD_HEADER_SIZE <= log->size;
         offset += divide_up(length, RECORD_ALIGNMENT) * RECORD_ALIGNMENT) {
        error = vote_on_record(store, remains, offset, log, &length);
        for (size_t i = 0; !error && i < remains->count; i++)
            if (resembles(remains->buffers[i]->bytes + offset, log->bytes + offset, length))
                ends[i] = offset + length;
    }
    for (size_t i = 0; error != -ENOMEM && i < remains->count; i++) {
        if (is_foreign(store, remains->buffers[i], log))
            continue;
        memcpy(remains->buffers[i]->bytes, log->bytes, ends[i]);
        logs[remains->slots[i]] = (struct salvaged_log){
            .bytes = buffer_hold(remains->buffers[i]),
            .unread =
                remains->gap_ends[i] > divide_up(ends[i], RECORD_ALIGNMENT) * RECORD_ALIGNMENT};
    }
    buffer_drop(log);
    return error;
}

int salvage_logs(struct store *store, struct node_set nodes, const char *file, uint64_t size,
                 struct salvaged_log logs[MAX_NODES])
{
    struct remains remains;
    int error = gather_remains(store, nodes, file, 0, size, &remains);
    if (!error)
        error = mend_remains(store, &remains, logs);
    remains_clear(&remains);
    return error == -ENOMEM ? error : 0;
}

struct ancestry_owner {
    const struct id *volume, *token;
};

static int is_ancestry(const void *context, const void *bytes, size_t size)
{
    const struct ancestry_owner *owner = context;
    struct buffer *ancestry = NULL;
    int error = ancestry_decode(owner->volume, owner->token, bytes, size, &ancestry);
    buffer_drop(ancestry);
    return error;
}

int salvage_ancestry(struct store *store, struct node_set nodes, const struct id *token,
                     size_t size, struct buffer **ancestry)
{
    struct ancestry_owner owner = {&store->volume, token};
    struct buffer *file = buffer_new(size);
    if (!file)
        return -ENOMEM;
    int error =
        salvage_bytes(store, nodes, ancestry_file_name(token).text, 0, is_ancestry, &owner, file);
    if (!error)
        error = ancestry_decode(&store->volume, token, file->bytes, size, ancestry);
    buffer_drop(file);
    return error;
}
