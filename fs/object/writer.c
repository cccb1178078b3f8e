#include "object/writer.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* A coded stripe on its way to the nodes. */
struct stripe {
    struct stripe *next;
    struct buffer *buffer; /* per column: room for a header, then `height` cells */
    uint32_t first_row;
    unsigned height;
    uint32_t rows_before; /* that the shards must have already */
    struct batch *batch;
    struct blrc_set sent; /* the columns of the batch's calls, in order */
};

static size_t strip_bytes(unsigned height)
{
    return HEADER_BYTES + (size_t)height * CELL_BYTES;
}

static size_t cells_offset(unsigned height, unsigned column)
{
    return column * strip_bytes(height) + HEADER_BYTES;
}

static const struct layout *layout_of(const struct writer *writer)
{
    return writer->object.layout;
}

static struct blrc_set working_columns(const struct layout *layout, struct blrc_set broken)
{
    return blrc_set_minus(layout_columns_off(layout, (struct node_set){0}), broken);
}

static struct buffer *new_stripe_buffer(const struct writer *writer, unsigned height)
{
    return buffer_new(layout_columns(layout_of(writer)) * strip_bytes(height));
}

static size_t stripe_bytes(const struct writer *writer, unsigned height)
{
    return (size_t)(height * layout_row_bytes(layout_of(writer)));
}

static void stripe_put(const struct writer *writer, struct buffer *buffer, unsigned height,
                       size_t offset, const unsigned char *bytes, size_t length)
{
    size_t strip = (size_t)height * BLOCK_BYTES;
    for (size_t done = 0, part; done < length; done += part, offset += part) {
        part = (size_t)smaller(length - done, strip - offset % strip);
        cells_put(buffer->bytes + cells_offset(height, writer->data_columns[offset / strip]),
                  offset % strip, bytes + done, part);
    }
}

static void stripe_get(const struct writer *writer, const struct buffer *buffer, unsigned height,
                       size_t offset, unsigned char *bytes, size_t length)
{
    size_t strip = (size_t)height * BLOCK_BYTES;
    for (size_t done = 0, part; done < length; done += part, offset += part) {
        part = (size_t)smaller(length - done, strip - offset % strip);
        cells_get(buffer->bytes + cells_offset(height, writer->data_columns[offset / strip]),
                  offset % strip, bytes + done, part);
    }
}

int writer_open(const struct shards *shards, const struct object *object, enum lane lane,
                struct blrc_set absent, struct writer **writer)
{
    const struct blrc_code *code = object->layout->coding->code;
    if (!code_decodes(code, absent))
        return -EIO;
    struct writer *made = calloc(1, sizeof *made);
    if (!made)
        return -ENOMEM;
    made->object = *object;
    made->lane = lane;
    made->broken = absent;
    size_t count = 0;
    BLRC_EACH (column, object->information)
        made->data_columns[count++] = (uint8_t)column;
    int error = tagger_open(shards, &made->object, &made->tagger);
    if (!error)
        error =
            blrc_plan_encode(code, blrc_column_points(code, object->information), &made->encoding);
    if (error)
        writer_close(made);
    else
        *writer = made;
    return error;
}

static void drop_oldest(struct writer *writer)
{
    struct stripe *stripe = writer->oldest;
    writer->oldest = stripe->next;
    writer->queued_bytes -= stripe->buffer->size;
    batch_free(stripe->batch);
    buffer_drop(stripe->buffer);
    free(stripe);
}

void writer_close(struct writer *writer)
{
    if (!writer)
        return;
    while (writer->oldest)
        drop_oldest(writer);
    if (writer->synced_rows > 0)
        shards_finish(writer->tagger.shards, &writer->object.id, layout_of(writer),
                      working_columns(layout_of(writer), writer->broken), writer->lane);
    buffer_drop(writer->filling);
    blrc_plan_free(writer->encoding);
    tagger_close(&writer->tagger);
    free(writer);
}

static uint32_t next_row(const struct writer *writer)
{
    return writer->object.rows + writer->run_ended;
}

uint64_t writer_position(const struct writer *writer)
{
    return next_row(writer) * layout_row_bytes(layout_of(writer)) + writer->filled;
}

bool writer_exhausted(const struct writer *writer)
{
    return writer->run_ended && writer->object.gap_count == MAX_GAPS;
}

bool writer_in_run(const struct writer *writer)
{
    return writer->filled > 0 || (writer->object.rows > 0 && !writer->run_ended);
}

bool writer_dirty(const struct writer *writer)
{
    return writer->filled > 0 || writer->object.rows > writer->synced_rows;
}

struct object writer_synced_part(const struct writer *writer)
{
    struct object object = writer->object;
    object.rows = writer->synced_rows;
    while (object.gap_count > 0 && object.gaps[object.gap_count - 1] >= object.rows)
        object.gap_count--;
    return object;
}

static void send(struct writer *writer, struct stripe *stripe, struct batch *batch,
                 struct blrc_set columns)
{
    batch_free(stripe->batch);
    stripe->batch = batch;
    stripe->sent = columns;
    BLRC_EACH (column, columns) {
        struct call call = shard_call(&writer->object.id, column, CALL_WRITE, writer->lane);
        shard_aim(&call, stripe->first_row, stripe->height, stripe->buffer,
                  cells_offset(stripe->height, column));
        call.flags = CALL_WRITE_BACK | CALL_GATHER | (stripe->first_row == 0 ? CALL_CREATE : 0);
        call.least_size = shard_size(stripe->rows_before);
        batch_add(batch, layout_of(writer)->node_of_column[column], &call);
    }
}

static int encode(struct writer *writer, struct buffer *buffer, unsigned height)
{
    unsigned char *bands[BLRC_MAX_POINTS];
    unsigned columns = layout_columns(layout_of(writer));
    unsigned depth = layout_depth(layout_of(writer));
    size_t band_bytes = (size_t)height / depth * CELL_BYTES;
    for (unsigned point = 0; point < columns * depth; point++)
        bands[point] =
            buffer->bytes + cells_offset(height, point / depth) + point % depth * band_bytes;
    blrc_plan_run(writer->encoding, bands, band_bytes);
    int error = 0;
    for (unsigned column = 0; !error && column < columns; column++)
        if (!blrc_set_has(writer->broken, column))
            error = tagger_seal(&writer->tagger, column, next_row(writer), height,
                                buffer->bytes + cells_offset(height, column));
    return error;
}

/* Queues `buffer`, which holds the data of the stripe being filled. A failure changes nothing. */
static int emit(struct writer *writer, struct buffer *buffer, unsigned height)
{
    struct object *object = &writer->object;
    struct blrc_set columns = working_columns(object->layout, writer->broken);
    struct stripe *stripe = malloc(sizeof *stripe);
    struct batch *batch = batch_new(writer->tagger.shards->pool, blrc_set_count(columns));
    int error = stripe && batch ? encode(writer, buffer, height) : -ENOMEM;
    if (error) {
        batch_free(batch);
        free(stripe);
        return error;
    }
    *stripe = (struct stripe){
        .buffer = buffer_hold(buffer),
        .first_row = next_row(writer),
        .height = height,
        .rows_before = object->rows,
    };
    *(writer->oldest ? &writer->newest->next : &writer->oldest) = stripe;
    writer->newest = stripe;
    writer->queued_bytes += buffer->size;
    send(writer, stripe, batch, columns);

    if (writer->run_ended)
        object->gaps[object->gap_count++] = object->rows;
    object->rows = stripe->first_row + height;
    writer->run_ended = false;
    writer->filled = 0;
    buffer_drop(writer->filling);
    writer->filling = NULL;
    return 0;
}

int writer_append(struct writer *writer, const void *bytes, size_t length)
{
    assert(!writer_exhausted(writer));
    unsigned height = writer->object.height;
    size_t capacity = stripe_bytes(writer, height);
    int error = 0;
    for (size_t done = 0, part; !error && done < length; done += part) {
        if (!writer->filling)
            writer->filling = new_stripe_buffer(writer, height);
        if (!writer->filling)
            return -ENOMEM;
        part = (size_t)smaller(length - done, capacity - writer->filled);
        stripe_put(writer, writer->filling, height, writer->filled,
                   (const unsigned char *)bytes + done, part);
        writer->filled += part;
        if (writer->filled == capacity)
            error = emit(writer, writer->filling, height);
    }
    return error;
}

/* Lays the data out again in as few rows as it needs, padded with zeros. */
static int emit_short(struct writer *writer)
{
    unsigned depth = layout_depth(layout_of(writer));
    unsigned height = (unsigned)divide_up(writer->filled, stripe_bytes(writer, depth)) * depth;
    struct buffer *buffer = new_stripe_buffer(writer, height);
    if (!buffer)
        return -ENOMEM;
    for (size_t offset = 0; offset < stripe_bytes(writer, height); offset += BLOCK_BYTES) {
        unsigned char block[BLOCK_BYTES] = {0};
        if (offset < writer->filled)
            stripe_get(writer, writer->filling, writer->object.height, offset, block,
                       (size_t)smaller(BLOCK_BYTES, writer->filled - offset));
        stripe_put(writer, buffer, height, offset, block, BLOCK_BYTES);
    }
    int error = emit(writer, buffer, height);
    buffer_drop(buffer);
    return error;
}

int writer_cut(struct writer *writer)
{
    int error = writer->filled > 0 ? emit_short(writer) : 0;
    if (!error)
        writer->run_ended = writer->object.rows > 0;
    return error;
}

/* Copies the part of the range that lies in one stripe, and returns where that part starts. */
static uint64_t peek_stripe(const struct writer *writer, const struct stripe *stripe,
                            uint64_t address, unsigned char *bytes, size_t length)
{
    uint64_t start = stripe->first_row * layout_row_bytes(layout_of(writer));
    uint64_t low = larger(address, start);
    uint64_t high = smaller(address + length, start + stripe_bytes(writer, stripe->height));
    if (low >= high)
        return address + length;
    stripe_get(writer, stripe->buffer, stripe->height, (size_t)(low - start),
               bytes + (low - address), (size_t)(high - low));
    return low;
}

size_t writer_peek(const struct writer *writer, uint64_t address, void *bytes, size_t length)
{
    uint64_t copied_from = address + length;
    for (const struct stripe *stripe = writer->oldest; stripe; stripe = stripe->next)
        copied_from = smaller(copied_from, peek_stripe(writer, stripe, address, bytes, length));
    if (writer->filling) {
        struct stripe filling = {
            .buffer = writer->filling,
            .first_row = next_row(writer),
            .height = writer->object.height,
        };
        copied_from = smaller(copied_from, peek_stripe(writer, &filling, address, bytes, length));
    }
    return (size_t)(copied_from - address);
}

/* How a batch with one call for each column of `sent` stands, leaving out broken columns. */
struct tally {
    struct blrc_set pending, failed;
    int error;
};

static struct tally tally_batch(const struct writer *writer, struct batch *batch,
                                struct blrc_set sent)
{
    struct tally tally = {.error = -EIO};
    size_t call = 0;
    BLRC_EACH (column, sent) {
        int error = batch_outcome(batch, call++).error;
        if (!error || blrc_set_has(writer->broken, column))
            continue;
        blrc_set_add(error == -EINPROGRESS ? &tally.pending : &tally.failed, column);
        if (error == -ENOSPC || error == -EDQUOT)
            tally.error = -ENOSPC;
    }
    return tally;
}

static bool break_off(struct writer *writer, struct blrc_set columns)
{
    if (blrc_set_empty(columns))
        return true;
    struct blrc_set broken = blrc_set_or(writer->broken, columns);
    if (!layout_decodes(layout_of(writer), broken))
        return false;
    writer->broken = broken;
    return true;
}

void writer_reap(struct writer *writer, struct node_set late)
{
    break_off(writer, layout_columns_on(layout_of(writer), late));
    writer->stalled = 0;
    while (writer->oldest) {
        struct tally tally = tally_batch(writer, writer->oldest->batch, writer->oldest->sent);
        if (!blrc_set_empty(tally.pending))
            return;
        if (!break_off(writer, tally.failed)) {
            writer->stalled = tally.error;
            return;
        }
        drop_oldest(writer);
    }
}

bool writer_oldest(const struct writer *writer, struct wait *wait)
{
    if (!writer->oldest || writer->stalled)
        return false;
    *wait = (struct wait){
        .batch = writer->oldest->batch,
        .layout = layout_of(writer),
        .broken = writer->broken,
    };
    return true;
}

/* Only a sync resends, so that no write can slip in behind the sync that should cover it. */
static int resend_failed(struct writer *writer)
{
    for (struct stripe *stripe = writer->oldest; stripe; stripe = stripe->next) {
        struct tally tally = tally_batch(writer, stripe->batch, stripe->sent);
        if (blrc_set_empty(tally.failed) || !blrc_set_empty(tally.pending))
            continue;
        struct batch *batch = batch_new(writer->tagger.shards->pool, blrc_set_count(tally.failed));
        if (!batch)
            return -ENOMEM;
        send(writer, stripe, batch, tally.failed);
    }
    return 0;
}

int writer_sync_begin(struct writer *writer, struct wait *wait)
{
    writer_reap(writer, (struct node_set){0});
    int error = writer->stalled ? resend_failed(writer) : 0;
    if (!error)
        error = writer_cut(writer);
    if (error)
        return error;
    const struct object *object = &writer->object;
    struct blrc_set columns = working_columns(object->layout, writer->broken);
    *wait = (struct wait){
        .batch = batch_new(writer->tagger.shards->pool, blrc_set_count(columns)),
        .layout = object->layout,
        .broken = writer->broken,
        .rows = object->rows,
    };
    if (!wait->batch)
        return -ENOMEM;
    BLRC_EACH (column, columns) {
        struct call call = shard_call(&object->id, column, CALL_SYNC, writer->lane);
        call.least_size = shard_size(object->rows);
        batch_add(wait->batch, object->layout->node_of_column[column], &call);
    }
    return 0;
}

int writer_sync_end(struct writer *writer, struct wait *wait)
{
    struct tally tally =
        tally_batch(writer, wait->batch, working_columns(wait->layout, wait->broken));
    batch_free(wait->batch);
    wait->batch = NULL;
    struct blrc_set failed =
        blrc_set_or(blrc_set_or(tally.failed, tally.pending), writer->doubtful);
    bool enough = break_off(writer, failed);
    writer->doubtful = enough ? (struct blrc_set){0} : failed;
    writer_reap(writer, (struct node_set){0});
    if (!enough || (writer->oldest && writer->oldest->first_row < wait->rows))
        return writer->stalled ? writer->stalled : tally.error;
    writer->synced_rows = wait->rows;
    BLRC_EACH (column, working_columns(wait->layout, writer->broken))
        writer->durable[column] = wait->rows;
    return 0;
}

struct blrc_set writer_awaited(const struct writer *writer)
{
    struct blrc_set columns = writer->doubtful;
    if (writer->oldest) {
        struct tally tally = tally_batch(writer, writer->oldest->batch, writer->oldest->sent);
        columns = blrc_set_or(columns, writer->stalled ? tally.failed : tally.pending);
    }
    return blrc_set_minus(columns, writer->broken);
}

void writer_trust(struct writer *writer, struct blrc_set columns, uint32_t rows)
{
    if (rows == writer->object.rows)
        writer->doubtful = blrc_set_minus(writer->doubtful, columns);
}

static bool can_skip(void *context, struct node_set nodes)
{
    const struct wait *wait = context;
    struct blrc_set lost = blrc_set_or(wait->broken, layout_columns_on(wait->layout, nodes));
    return blrc_set_equal(lost, wait->broken) || layout_margin(wait->layout, lost, 1) >= 1;
}

void wait_run(struct wait *wait)
{
    wait->late = batch_wait_unless_late(wait->batch, can_skip, wait);
}
