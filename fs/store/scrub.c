/* Reads every copy back from its disk and checks it. */
#include "store/internal.h"

#include <string.h>

/* Over all nodes, in one step. */
#define SCRUBBED_PAGES 4096

static bool has_sound_log(const struct store *store, unsigned slot)
{
    const struct survey_result *found = &store->copies[slot].found;
    if (node_set_has(store->current, slot))
        return position_equal(found->history.head, store->state.history.head);
    return found->history.head.epoch != 0 && position_equal(found->history.head, found->claim);
}

/* A node is known to need one only where some node has the ancestry of its epoch. */
static int check_ancestry(struct store *store, unsigned slot)
{
    const struct survey_result *found = &store->copies[slot].found;
    if (!found->history.ancestry && found->ancestry_size == 0)
        return 0;
    struct buffer *ancestry = NULL;
    int error = store_read_ancestry(store, slot, &ancestry);
    buffer_drop(ancestry);
    return error;
}

/* A node that is behind is about to get new ones anyway, unless the store is only read. */
static int scrub_logs_and_maps(struct store *store, bool mend, struct store_scrub *scrub)
{
    struct node_set nodes = store->mode == STORE_READ ? pool_readable(store->pool) : store->current;
    struct node_set surveyed = store_survey(store, nodes, false), damaged = {0};
    EACH_NODE (slot, surveyed) {
        struct copy *copy = &store->copies[slot];
        struct buffer *map = NULL;
        int error = has_sound_log(store, slot) && copy->found.has_map
                        ? store_read_map(store, slot, &copy->found.checkpoint, &map)
                        : -EBADMSG;
        buffer_drop(map);
        if (!error)
            error = check_ancestry(store, slot);
        if (error == -ENOMEM)
            return error;
        if (error != -EBADMSG && error != -EIO)
            continue;
        copy->bad_map = true;
        copy->error = error;
        node_set_add(&damaged, slot);
        pool_count_bad(store->pool, slot, 1);
        scrub->bad++;
    }
    if (!mend)
        return 0;
    store_leave_behind(store, damaged);
    for (struct node_set going = damaged; !node_set_empty(going);)
        going = store_catch_up(store, going);
    scrub->mended += node_set_count(node_set_and(damaged, store->current));
    return 0;
}

/* In STORE_READ a node may have the head over an older checkpoint, with the page in its log. */
static bool must_hold(const struct store *store, unsigned slot, uint32_t page)
{
    return store_uses_mapped(store, page) &&
           (store->mode != STORE_READ ||
            map_stamp(store->map, page) <= store->copies[slot].found.checkpoint.number);
}

/* One bad sector fails the whole read, and says nothing about the other pages. */
static int check_alone(struct store *store, unsigned slot, uint32_t page,
                       const struct digest *digest)
{
    struct buffer *bytes;
    size_t length = 0;
    int error = store_read_file(store, slot, PAGES_FILE, page_offset(page), STORE_PAGE_SIZE, &bytes,
                                &length);
    if (error)
        return error == -ENOMEM ? error : -EBADMSG;
    error = digest_check(bytes->bytes, length, digest);
    buffer_drop(bytes);
    return error;
}

static int check_pages(struct store *store, struct outcome outcome, const struct buffer *bytes,
                       bool mend, struct store_scrub *scrub)
{
    if (outcome.error && outcome.error != -EIO && outcome.error != -ENOENT)
        return 0; /* the node is out of reach, which says nothing about its pages */
    for (size_t at = 0; at < bytes->size; at += STORE_PAGE_SIZE) {
        uint32_t page = scrub->next_page + (uint32_t)(at / STORE_PAGE_SIZE);
        if (!must_hold(store, outcome.slot, page))
            continue;
        struct digest digest = map_digest(store->map, page);
        int error = -EBADMSG;
        if (outcome.error == -EIO)
            error = check_alone(store, outcome.slot, page, &digest);
        else if (!outcome.error && outcome.length >= at + STORE_PAGE_SIZE)
            error = digest_check(bytes->bytes + at, STORE_PAGE_SIZE, &digest);
        if (error == -ENOMEM)
            return error;
        scrub->bad += error != 0;
        if (!error) {
            lost_note(store, page, false);
        } else if (mend) {
            store_suspect(store, outcome.slot, page);
        } else {
            pool_count_bad(store->pool, outcome.slot, 1);
            lost_try_page(store, page);
        }
    }
    return 0;
}

static int scrub_pages(struct store *store, uint32_t count, bool mend, struct store_scrub *scrub)
{
    struct round round = round_begin(store, store->current, 1);
    EACH_NODE (slot, store->current)
        round_read_new(&round, slot, PAGES_FILE, page_offset(scrub->next_page),
                       (size_t)count * STORE_PAGE_SIZE);
    bool begun = round.batch || node_set_empty(store->current);
    int error = begun && node_set_equal(round.nodes, store->current) ? 0 : -ENOMEM;
    struct node_set ended = round_wait(&round, NULL, NULL);
    EACH_NODE (slot, ended)
        if (!error)
            error =
                check_pages(store, round_outcome(&round, slot), round.buffers[slot], mend, scrub);
    round_end(&round);
    return error;
}

int store_scrub(struct store *store, bool mend, struct store_scrub *scrub)
{
    if (mend && store->mode == STORE_READ)
        return -EROFS;
    store_refresh(store);
    /* A copy that is passed over as late would be reported as sound. */
    store->awaited = pool_members(store->pool);
    int error = scrub->next_page == 0 ? scrub_logs_and_maps(store, mend, scrub) : 0;

    uint32_t total = store->state.checkpoint.page_count;
    uint32_t count = (uint32_t)smaller(total - smaller(total, scrub->next_page),
                                       SCRUBBED_PAGES / larger(node_set_count(store->current), 4));
    if (!error && count > 0)
        error = scrub_pages(store, count, mend, scrub);
    if (error)
        return error;
    while (mend && store_has_suspects(store))
        scrub->mended += store_mend(store);
    lost_save(store);
    scrub->mended = smaller(scrub->mended, scrub->bad);
    scrub->next_page += count;
    scrub->done = scrub->next_page >= total;
    return 0;
}
