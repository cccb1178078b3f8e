/* Reads records, from bytes that may be anything. A record is applied whole or not at all. */
#include "store/format/format.h"

#include <errno.h>
#include <string.h>

static struct position take_position(struct decoder *decoder)
{
    struct position position;
    position.epoch = take_u64(decoder);
    position.number = take_u64(decoder);
    return position;
}

static bool is_counter(uint64_t value)
{
    return value > 0 && value < MAX_COUNTER;
}

int record_decode_header(const struct id *volume, const void *bytes, size_t size,
                         struct record_header *header)
{
    struct decoder decoder = decoder_over(bytes, size);
    bool ours = take_preamble(&decoder, RECORD_MAGIC, volume);
    take_bytes(&decoder, header->token.bytes, ID_SIZE);
    header->kind = take_u32(&decoder);
    header->body_size = take_u32(&decoder);
    header->position = take_position(&decoder);
    take_bytes(&decoder, header->link.bytes, DIGEST_SIZE);
    take_bytes(&decoder, header->body_digest.bytes, DIGEST_SIZE);
    take_bytes(&decoder, header->hash.bytes, DIGEST_SIZE);
    if (decoder.failed || !ours || header->body_size > MAX_LOG_SIZE ||
        !is_counter(header->position.epoch) || !is_counter(header->position.number))
        return -EBADMSG;
    return digest_check(bytes, RECORD_HEADER_SIZE - DIGEST_SIZE, &header->hash);
}

static int take_ranges(struct decoder *decoder, unsigned char *bytes)
{
    for (size_t length = take_u16(decoder); length > 0; length = take_u16(decoder)) {
        size_t offset = take_u16(decoder);
        if (offset + length > STORE_PAGE_SIZE)
            return -EBADMSG;
        take_bytes(decoder, bytes + offset, length);
    }
    return decoder->failed ? -EBADMSG : 0;
}

static int take_page(struct decoder *decoder, const struct record_header *header,
                     const struct log_state *state, struct page *page)
{
    const struct page *old = NULL;
    if (header->kind == RECORD_OPENING) {
        page->stamp = take_u64(decoder);
        if (page->stamp <= state->checkpoint.number || page->stamp > header->position.number)
            return -EBADMSG;
    } else {
        page->stamp = header->position.number;
        uint8_t base = take_u8(decoder);
        old = base == 1 ? layer_find(&state->overlay, page->number) : NULL;
        if (base != 0 && !old)
            return -EBADMSG;
    }
    if (old)
        memcpy(page->bytes, old->bytes, STORE_PAGE_SIZE);
    else
        memset(page->bytes, 0, STORE_PAGE_SIZE);
    return take_ranges(decoder, page->bytes);
}

static int take_changes(struct decoder *decoder, const struct record_header *header,
                        const struct log_state *state, struct layer *changes)
{
    changes->page_count = take_u32(decoder);
    uint32_t count = take_u32(decoder);
    if (changes->page_count > MAX_PAGES || count + state->overlay.pages.count > MAX_OVERLAY_PAGES)
        return -EBADMSG;

    uint32_t old_count = state->overlay.page_count;
    uint32_t lowest = 0, added = 0;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t number = take_u32(decoder);
        if (decoder->failed || number < lowest || number >= changes->page_count)
            return -EBADMSG;
        struct page *page = layer_add(changes, number);
        int error = page ? take_page(decoder, header, state, page) : -ENOMEM;
        if (error)
            return error;
        lowest = number + 1;
        added += number >= old_count;
    }
    /* Growth leaves no page undefined, so a page outside the overlay is always in the map. */
    bool gap = changes->page_count > old_count && added != changes->page_count - old_count;
    return gap || decoder->failed || decoder->left > 0 ? -EBADMSG : 0;
}

static int apply_pages(struct decoder *decoder, const struct record_header *header,
                       struct log_state *state)
{
    struct layer changes = {0};
    int error = take_changes(decoder, header, state, &changes);
    if (!error)
        error = layer_merge(&state->overlay, &changes);
    layer_clear(&changes);
    return error;
}

static int take_history(struct decoder *decoder, struct position head, struct history *history)
{
    history->head = head;
    history->changed = take_position(decoder);
    history->fork_count = take_u8(decoder);
    if (history->fork_count > MAX_FORKS || position_before(head, history->changed))
        return -EBADMSG;
    for (unsigned i = 0; i < history->fork_count; i++) {
        take_bytes(decoder, history->forks[i].token.bytes, ID_SIZE);
        history->forks[i].from = take_position(decoder);
    }
    return 0;
}

static int take_checkpoint(struct decoder *decoder, struct position head,
                           struct checkpoint *checkpoint)
{
    take_bytes(decoder, checkpoint->digest.bytes, DIGEST_SIZE);
    checkpoint->number = take_u64(decoder);
    checkpoint->page_count = take_u32(decoder);
    return checkpoint->number > head.number || checkpoint->page_count > MAX_PAGES ? -EBADMSG : 0;
}

static int apply_opening(struct decoder *decoder, const struct record_header *header,
                         struct log_state *state)
{
    state->history.token = header->token;
    state->hash = header->link;
    int error = take_history(decoder, header->position, &state->history);
    if (!error)
        error = take_checkpoint(decoder, header->position, &state->checkpoint);
    if (!error)
        error = roster_decode(decoder, &state->roster);
    state->overlay.page_count = state->checkpoint.page_count;
    if (!error)
        error = apply_pages(decoder, header, state);
    if (error)
        log_state_clear(state);
    return error;
}

static int apply_commit(struct decoder *decoder, const struct record_header *header,
                        struct log_state *state)
{
    struct roster roster = {0};
    uint8_t has_roster = take_u8(decoder);
    if (has_roster > 1)
        return -EBADMSG;
    int error = has_roster ? roster_decode(decoder, &roster) : 0;
    if (!error)
        error = apply_pages(decoder, header, state);
    if (error) {
        roster_clear(&roster);
        return error;
    }
    if (has_roster) {
        roster_clear(&state->roster);
        state->roster = roster;
    }
    state->history.head = state->history.changed = header->position;
    state->hash = header->hash;
    return 0;
}

static bool follows(const struct record_header *header, const struct log_state *state)
{
    struct position head = state->history.head;
    return header->kind == RECORD_COMMIT && digest_equal(&header->link, &state->hash) &&
           position_equal(header->position, (struct position){head.epoch, head.number + 1});
}

static int replay_record(const struct record_header *header, struct decoder *rest, bool first,
                         struct log_state *state, struct position *claim)
{
    const unsigned char *body = take_span(rest, header->body_size);
    int error = body ? digest_check(body, header->body_size, &header->body_digest) : -EBADMSG;

    /* Even a torn commit record is begun only once the one before it is durable. */
    struct position whole = {header->position.epoch, header->position.number - (error != 0)};
    if ((!error || header->kind == RECORD_COMMIT) && position_before(*claim, whole))
        *claim = whole;
    if (error)
        return error;

    struct decoder decoder = decoder_over(body, header->body_size);
    if (first && header->kind == RECORD_OPENING && state->history.head.epoch == 0)
        return apply_opening(&decoder, header, state);
    return follows(header, state) ? apply_commit(&decoder, header, state) : 0;
}

bool log_token(const struct id *volume, const void *bytes, size_t size, struct id *token)
{
    for (size_t offset = 0; offset < size; offset += RECORD_ALIGNMENT) {
        const unsigned char *start = (const unsigned char *)bytes + offset;
        struct record_header header;
        if (record_decode_header(volume, start, size - offset, &header) == 0) {
            *token = header.token;
            return true;
        }
    }
    return false;
}

int log_replay(const struct id *volume, const void *bytes, size_t size, struct log_state *state,
               struct position *claim)
{
    struct id token;
    bool has_token = false;
    size_t offset = 0;
    while (offset < size) {
        const unsigned char *start = (const unsigned char *)bytes + offset;
        struct record_header header;
        int error = record_decode_header(volume, start, size - offset, &header);
        /* Users' bytes lie in records too, but no user knows the token to pass them off as one. */
        if (!error && has_token && !id_equal(&header.token, &token))
            error = -EBADMSG;

        size_t length = 1;
        if (!error) {
            token = header.token;
            has_token = true;
            length = RECORD_HEADER_SIZE + (size_t)header.body_size;
            struct decoder rest =
                decoder_over(start + RECORD_HEADER_SIZE, size - offset - RECORD_HEADER_SIZE);
            struct position before = state->history.head;
            error = replay_record(&header, &rest, offset == 0, state, claim);
            if (!position_equal(before, state->history.head))
                state->replayed = offset + length;
        }
        if (error == -ENOMEM)
            return error;
        offset += divide_up(length, RECORD_ALIGNMENT) * RECORD_ALIGNMENT;
    }
    return 0;
}
