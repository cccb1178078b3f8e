/*
 * Feeds arbitrary record bodies to the log's reader, under headers and hashes that are right. What
 * it accepts must survive being written as an opening record and read again.
 */
#include "../lib/require.h"
#include "store/format/format.h"

#include <stdlib.h>
#include <string.h>

#define MOST_RECORDS 8

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct id volume = {{1}};

/* Appends a record, and makes `link` what the next must name. */
static void put_record(struct encoder *log, uint64_t number, const void *body, size_t size,
                       struct digest *link)
{
    size_t start = log->size;
    struct digest digest;
    require(digest_of(body, size, &digest) == 0);
    put_bytes(log, RECORD_MAGIC, MAGIC_SIZE);
    put_bytes(log, volume.bytes, ID_SIZE);
    put_zeros(log, ID_SIZE);
    put_u32(log, start == 0 ? RECORD_OPENING : RECORD_COMMIT);
    put_u32(log, (uint32_t)size);
    put_u64(log, 1);
    put_u64(log, number);
    put_bytes(log, link->bytes, DIGEST_SIZE);
    put_bytes(log, digest.bytes, DIGEST_SIZE);
    require(!log->failed && digest_of(log->data + start, log->size - start, &digest) == 0);
    put_bytes(log, digest.bytes, DIGEST_SIZE);
    put_bytes(log, body, size);
    put_zeros(log, divide_up(log->size, RECORD_ALIGNMENT) * RECORD_ALIGNMENT - log->size);
    if (start > 0)
        *link = digest;
}

static void check_round_trip(const struct log_state *state)
{
    struct record first, second;
    struct log_state again = {0};
    struct position claim = {0};
    require(record_encode_opening(&volume, state, &first) == 0);
    require(log_replay(&volume, first.buffer->bytes, first.size, &again, &claim) == 0);
    require(position_equal(again.history.head, state->history.head));
    require(record_encode_opening(&volume, &again, &second) == 0);
    require(digest_equal(&first.hash, &second.hash));
    buffer_drop(first.buffer);
    buffer_drop(second.buffer);
    log_state_clear(&again);
}

static void replay(const void *bytes, size_t size)
{
    struct log_state state = {0};
    struct position claim = {0};
    require(log_replay(&volume, bytes, size, &state, &claim) == 0);
    require(!position_before(claim, state.history.head));
    if (state.history.head.epoch != 0)
        check_round_trip(&state);
    log_state_clear(&state);
}

/* The input is bodies, each after a 16-bit length. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct decoder input = decoder_over(data, size);
    struct encoder log = {0};
    struct digest link = {0};
    for (uint64_t number = 100; input.left > 0 && number < 100 + MOST_RECORDS; number++) {
        size_t length = take_u16(&input);
        length = smaller(length, input.left);
        const unsigned char *body = take_span(&input, length);
        if (body)
            put_record(&log, number, body, length, &link);
    }
    require(!log.failed);
    replay(log.data, log.size);
    if (size > 0)
        replay(log.data, log.size * data[size - 1] / 256);
    free(log.data);

    replay(data, size);
    struct pages_header header;
    pages_header_decode(&volume, data, size, &header);
    return 0;
}
