/* The log's bytes, without any disk. */
#include "store/format/format.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define COMMITS 4

static const struct id volume = {{7}};

/* An opening record at (3, 10) and commits after it, each of one block. */
struct sample {
    struct log_state state;
    unsigned char log[(COMMITS + 1) * RECORD_ALIGNMENT];
};

static struct page *set_page(struct layer *layer, uint32_t number, size_t offset, int value)
{
    struct page *page = layer_add(layer, number);
    assert_non_null(page);
    memset(page->bytes, 0, STORE_PAGE_SIZE);
    memset(page->bytes + offset, value, 100);
    return page;
}

static void keep(struct sample *sample, size_t index, struct record record)
{
    assert_int_equal(record.size, RECORD_ALIGNMENT);
    memcpy(sample->log + index * RECORD_ALIGNMENT, record.buffer->bytes, record.size);
    buffer_drop(record.buffer);
}

static int make_sample(void **context)
{
    struct sample *sample = calloc(1, sizeof *sample);
    assert_non_null(sample);
    struct log_state *state = &sample->state;
    state->history.head = state->history.changed = (struct position){3, 10};
    state->checkpoint = (struct checkpoint){.number = 8, .page_count = 5};
    state->overlay.page_count = 5;
    set_page(&state->overlay, 2, 0, 1)->stamp = 9;
    struct record record;
    assert_int_equal(record_encode_opening(&volume, state, &record), 0);
    keep(sample, 0, record);

    for (uint32_t i = 1; i <= COMMITS; i++) {
        struct layer changes = {.page_count = 5 + i};
        set_page(&changes, 2, 40 * i, (int)i);
        set_page(&changes, 4 + i, STORE_PAGE_SIZE - 100, 9);
        assert_int_equal(record_encode_commit(&volume, state, &changes, NULL, &record), 0);
        assert_int_equal(layer_merge(&state->overlay, &changes), 0);
        state->history.head.number++;
        state->hash = record.hash;
        keep(sample, i, record);
    }
    *context = sample;
    return 0;
}

static int free_sample(void **context)
{
    struct sample *sample = *context;
    log_state_clear(&sample->state);
    free(sample);
    return 0;
}

static void expect_replay(const void *log, size_t size, uint64_t head, uint64_t claimed)
{
    struct log_state state = {0};
    struct position claim = {0};
    assert_int_equal(log_replay(&volume, log, size, &state, &claim), 0);
    assert_int_equal(state.history.head.number, head);
    assert_int_equal(claim.number, claimed);
    log_state_clear(&state);
}

static void assert_same_pages(const struct log_state *a, const struct log_state *b)
{
    assert_int_equal(a->overlay.page_count, b->overlay.page_count);
    assert_int_equal(a->overlay.pages.count, b->overlay.pages.count);
    for (uint32_t i = 0; i < a->overlay.page_count; i++)
        if (layer_find(&a->overlay, i))
            assert_memory_equal(layer_find(&a->overlay, i)->bytes,
                                layer_find(&b->overlay, i)->bytes, STORE_PAGE_SIZE);
}

static void a_cut_log_gives_its_whole_records(void **context)
{
    struct sample *sample = *context;
    expect_replay(sample->log, RECORD_HEADER_SIZE + 1, 0, 0);
    for (uint64_t i = 1; i <= COMMITS; i++) {
        expect_replay(sample->log, i * RECORD_ALIGNMENT + 1, 9 + i, 9 + i);
        expect_replay(sample->log, i * RECORD_ALIGNMENT + RECORD_HEADER_SIZE + 1, 9 + i, 9 + i);
        expect_replay(sample->log, (i + 1) * RECORD_ALIGNMENT, 10 + i, 10 + i);
    }
}

static void any_flipped_byte_stops_the_replay_but_not_the_claim(void **context)
{
    struct sample *sample = *context;
    for (size_t index = 0; index < COMMITS; index++) {
        unsigned char *start = sample->log + index * RECORD_ALIGNMENT;
        struct record_header header;
        assert_int_equal(record_decode_header(&volume, start, RECORD_ALIGNMENT, &header), 0);
        for (size_t i = 0; i < RECORD_HEADER_SIZE + header.body_size; i++) {
            start[i] ^= 4;
            expect_replay(sample->log, sizeof sample->log, index ? 9 + index : 0, 10 + COMMITS);
            start[i] ^= 4;
        }
    }
}

static void logs_damaged_in_different_places_complete_each_other(void **context)
{
    struct sample *sample = *context;
    struct log_state state = {0};
    struct position claim = {0};
    for (size_t damaged = 3; damaged > 1; damaged--) {
        sample->log[damaged * RECORD_ALIGNMENT + 50] ^= 1;
        assert_int_equal(log_replay(&volume, sample->log, sizeof sample->log, &state, &claim), 0);
        sample->log[damaged * RECORD_ALIGNMENT + 50] ^= 1;
    }
    assert_int_equal(state.history.head.number, 10 + COMMITS);
    assert_same_pages(&sample->state, &state);
    log_state_clear(&state);
}

static void another_volumes_log_is_no_log(void **context)
{
    struct sample *sample = *context;
    struct log_state state = {0};
    struct position claim = {0};
    assert_int_equal(log_replay(&(struct id){{8}}, sample->log, sizeof sample->log, &state, &claim),
                     0);
    assert_int_equal(state.history.head.epoch, 0);
    assert_int_equal(claim.epoch, 0);
}

static void expect_refused(struct sample *sample, const struct log_state *base,
                           struct layer *changes, uint64_t claimed)
{
    struct record record;
    assert_int_equal(record_encode_commit(&volume, base, changes, NULL, &record), 0);
    layer_clear(changes);
    keep(sample, COMMITS, record);
    expect_replay(sample->log, sizeof sample->log, 9 + COMMITS, claimed);
}

static void a_sound_hash_does_not_make_a_record_fit(void **context)
{
    struct sample *sample = *context;
    struct log_state base = {0};
    struct position claim = {0};
    assert_int_equal(log_replay(&volume, sample->log, COMMITS * RECORD_ALIGNMENT, &base, &claim),
                     0);
    uint32_t count = base.overlay.page_count;

    struct layer changes = {.page_count = count + 2};
    set_page(&changes, count + 1, 0, 1);
    expect_refused(sample, &base, &changes, 10 + COMMITS); /* leaves a page undefined */

    changes.page_count = count;
    set_page(&changes, 0, 0, 1);
    set_page(&base.overlay, 0, 0, 2);
    expect_refused(sample, &base, &changes, 10 + COMMITS); /* builds on a page that is not there */

    base.hash.bytes[0] ^= 1;
    expect_refused(sample, &base, &changes, 10 + COMMITS); /* follows some other commit */

    base.hash.bytes[0] ^= 1;
    base.history.token.bytes[0] ^= 1;
    expect_refused(sample, &base, &changes, 9 + COMMITS); /* may be the bytes of a user's file */
    log_state_clear(&base);
}

static void covering_follows_the_lineage(void **context)
{
    (void)context;
    struct history behind = {.head = {2, 5}, .changed = {2, 5}};
    struct history only_mounted = {.head = {9, 8}, .changed = {2, 7}};
    struct history went_on = {.head = {2, 8}, .changed = {2, 8}};
    struct history forced = {
        .head = {3, 8}, .changed = {3, 8}, .fork_count = 1, .forks = {{{{1}}, {2, 7}}}};
    struct history also_forced = {
        .head = {3, 8}, .changed = {3, 8}, .fork_count = 1, .forks = {{{{2}}, {2, 7}}}};

    assert_true(history_covers(&forced, &forced));
    assert_true(history_covers(&forced, &behind));
    assert_true(history_covers(&forced, &only_mounted));
    assert_true(history_covers(&only_mounted, &went_on));
    assert_false(history_covers(&behind, &went_on));
    assert_false(history_covers(&forced, &went_on));
    assert_false(history_covers(&only_mounted, &forced));
    assert_false(history_covers(&forced, &also_forced));
}

#define WITH_SAMPLE(test) cmocka_unit_test_setup_teardown(test, make_sample, free_sample)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_SAMPLE(a_cut_log_gives_its_whole_records),
        WITH_SAMPLE(any_flipped_byte_stops_the_replay_but_not_the_claim),
        WITH_SAMPLE(logs_damaged_in_different_places_complete_each_other),
        WITH_SAMPLE(another_volumes_log_is_no_log),
        WITH_SAMPLE(a_sound_hash_does_not_make_a_record_fit),
        cmocka_unit_test(covering_follows_the_lineage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
