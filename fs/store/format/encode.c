/* Writes records. replay.c reads them. */
#include "store/format/format.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Pages are compared in words. A gap of one word already pays for a range's length and offset. */
#define WORD 8
#define LARGEST_PAGE_ENTRY (4 + 8 + 1 + 4 + STORE_PAGE_SIZE + 2)

static const unsigned char zeros[STORE_PAGE_SIZE];

void log_state_clear(struct log_state *state)
{
    buffer_drop(state->history.ancestry);
    roster_clear(&state->roster);
    layer_clear(&state->overlay);
    memset(state, 0, sizeof *state);
}

static void put_position(struct encoder *encoder, struct position position)
{
    put_u64(encoder, position.epoch);
    put_u64(encoder, position.number);
}

static void put_ranges(struct encoder *encoder, const unsigned char *old, const unsigned char *new)
{
    size_t at = 0;
    while (at < STORE_PAGE_SIZE) {
        size_t start = at;
        while (at < STORE_PAGE_SIZE && memcmp(old + at, new + at, WORD) != 0)
            at += WORD;
        if (at > start) {
            put_u16(encoder, (uint16_t)(at - start));
            put_u16(encoder, (uint16_t)start);
            put_bytes(encoder, new + start, at - start);
        }
        at += WORD;
    }
    put_u16(encoder, 0);
}

/* An opening record has no `base`, and gives each page's stamp instead. */
static void put_page(struct encoder *encoder, const struct page *page, const struct layer *base)
{
    const struct page *old = base ? layer_find(base, page->number) : NULL;
    put_u32(encoder, page->number);
    if (base)
        put_u8(encoder, old != NULL);
    else
        put_u64(encoder, page->stamp);
    put_ranges(encoder, old ? old->bytes : zeros, page->bytes);
}

static int put_header(const struct id *volume, struct record_header *header, unsigned char *bytes)
{
    int error = digest_of(bytes + RECORD_HEADER_SIZE, header->body_size, &header->body_digest);
    if (error)
        return error;
    struct encoder encoder = encoder_over(bytes, RECORD_HEADER_SIZE);
    put_preamble(&encoder, RECORD_MAGIC, volume);
    put_bytes(&encoder, header->token.bytes, ID_SIZE);
    put_u32(&encoder, header->kind);
    put_u32(&encoder, header->body_size);
    put_position(&encoder, header->position);
    put_bytes(&encoder, header->link.bytes, DIGEST_SIZE);
    put_bytes(&encoder, header->body_digest.bytes, DIGEST_SIZE);
    error = digest_of(bytes, encoder.size, &header->hash);
    put_bytes(&encoder, header->hash.bytes, DIGEST_SIZE);
    return error;
}

/* Every body is some fields, which depend on its kind, and then pages. */
static int assemble(const struct id *volume, struct record_header *header,
                    const struct encoder *fields, const struct layer *pages,
                    const struct layer *base, struct record *record)
{
    size_t count = 0;
    struct page **sorted = fields->failed ? NULL : layer_sorted(pages, &count);
    size_t largest = RECORD_HEADER_SIZE + fields->size + 2 * 4 + count * LARGEST_PAGE_ENTRY;
    struct buffer *buffer = sorted ? buffer_new(largest + RECORD_ALIGNMENT) : NULL;
    if (!buffer) {
        free(sorted);
        return -ENOMEM;
    }
    struct encoder encoder = encoder_over(buffer->bytes, buffer->size);
    put_zeros(&encoder, RECORD_HEADER_SIZE);
    put_bytes(&encoder, fields->data, fields->size);
    put_u32(&encoder, pages->page_count);
    put_u32(&encoder, (uint32_t)count);
    for (size_t i = 0; i < count; i++)
        put_page(&encoder, sorted[i], base);
    free(sorted);
    header->body_size = (uint32_t)(encoder.size - RECORD_HEADER_SIZE);
    put_zeros(&encoder,
              divide_up(encoder.size, RECORD_ALIGNMENT) * RECORD_ALIGNMENT - encoder.size);
    assert(!encoder.failed);

    int error = put_header(volume, header, buffer->bytes);
    if (error)
        buffer_drop(buffer);
    else
        *record = (struct record){buffer, encoder.size, header->hash};
    return error;
}

int record_encode_opening(const struct id *volume, const struct log_state *state,
                          struct record *record)
{
    const struct history *history = &state->history;
    struct encoder fields = {0};
    put_position(&fields, history->changed);
    put_u8(&fields, (uint8_t)history->fork_count);
    for (unsigned i = 0; i < history->fork_count; i++) {
        put_bytes(&fields, history->forks[i].token.bytes, ID_SIZE);
        put_position(&fields, history->forks[i].from);
    }
    put_bytes(&fields, state->checkpoint.digest.bytes, DIGEST_SIZE);
    put_u64(&fields, state->checkpoint.number);
    put_u32(&fields, state->checkpoint.page_count);
    roster_encode(&fields, &state->roster);

    struct record_header header = {.token = state->history.token,
                                   .kind = RECORD_OPENING,
                                   .position = history->head,
                                   .link = state->hash};
    int error = assemble(volume, &header, &fields, &state->overlay, NULL, record);
    free(fields.data);
    return error;
}

int record_encode_commit(const struct id *volume, const struct log_state *state,
                         const struct layer *changes, const struct roster *roster,
                         struct record *record)
{
    struct encoder fields = {0};
    put_u8(&fields, roster != NULL);
    if (roster)
        roster_encode(&fields, roster);

    struct position head = state->history.head;
    struct record_header header = {.token = state->history.token,
                                   .kind = RECORD_COMMIT,
                                   .position = {head.epoch, head.number + 1},
                                   .link = state->hash};
    int error = assemble(volume, &header, &fields, changes, &state->overlay, record);
    free(fields.data);
    return error;
}
