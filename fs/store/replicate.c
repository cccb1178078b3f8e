/* Brings a checkpoint to nodes: the pages that each lacks, and the map. Invariants 5 and 6. */
#include "store/internal.h"

#include <stdlib.h>
#include <string.h>

/* One step deals with this many pages, or fewer where each node's copy has to be read first. */
#define STEP_PAGES 1024
#define COMPARED_PAGES 4096
#define PAGES_AHEAD 31

/* A node catches up without a page that cannot be read only once it has failed this often. */
#define ATTEMPTS_AT_PAGE 2

/* The same pages, for nodes whose passes stand at the same point. */
struct step {
    struct store *store;
    const struct replication *replication;
    struct node_set nodes;
    bool gaps;
    size_t count;
    uint32_t end; /* the pass goes on from here */
    uint32_t pages[STEP_PAGES];
    struct node_set lacking[STEP_PAGES];
    struct buffer *bytes;
};

static struct node_set write_headers(struct store *store, struct node_set nodes, unsigned flags)
{
    struct node_set encoded = nodes;
    struct round round = round_begin(store, nodes, 2);
    EACH_NODE (slot, nodes) {
        struct copy *copy = &store->copies[slot];
        struct buffer *block = pages_header_encode(&store->volume, &copy->header);
        if (!block) {
            copy->error = -ENOMEM;
            node_set_remove(&encoded, slot);
            continue;
        }
        round_add(&round, slot, PAGES_FILE,
                  (struct call){.verb = CALL_WRITE,
                                .flags = flags,
                                .length = block->size,
                                .buffer = block,
                                .least_size = copy->pages_size});
        round_add(&round, slot, PAGES_FILE, (struct call){.verb = CALL_SYNC});
        copy->pages_size = larger(copy->pages_size, block->size);
        buffer_drop(block);
    }
    return node_set_and(encoded, round_finish(&round));
}

/* Commit numbers mean nothing across a forced epoch, and a cut file vouches for nothing. */
static bool take_header(struct store *store, struct outcome outcome, const struct buffer *block)
{
    struct copy *copy = &store->copies[outcome.slot];
    struct id lineage = history_lineage(&store->state.history);
    struct pages_header *header = &copy->header;
    if (!outcome.error && !copy->bad_pages &&
        pages_header_decode(&store->volume, block->bytes, outcome.length, header) == 0 &&
        id_equal(&header->lineage, &lineage) && header->size <= copy->pages_size &&
        header->vouched <= store->state.history.head.number)
        return true;
    *header = (struct pages_header){.lineage = lineage};
    return false;
}

struct node_set replicate_begin(struct store *store, struct node_set nodes)
{
    struct round round = round_begin(store, nodes, 1);
    EACH_NODE (slot, nodes)
        round_read_new(&round, slot, PAGES_FILE, 0, STORE_PAGE_SIZE);
    struct node_set ended = round_wait(&round, NULL, NULL);
    struct node_set ready = {0}, to_write = {0};
    EACH_NODE (slot, ended) {
        bool sound = take_header(store, round_outcome(&round, slot), round.buffers[slot]);
        node_set_add(sound && !store->copies[slot].failed_write ? &ready : &to_write, slot);
    }
    round_end(&round);

    /* A header that is not believed is replaced before any page changes beneath it. */
    ready = node_set_or(ready, write_headers(store, to_write, CALL_CREATE | CALL_AFRESH));
    EACH_NODE (slot, ready) {
        struct copy *copy = &store->copies[slot];
        copy->failed_write = copy->bad_pages = false;
        copy->pass = (struct pass){.begun = true, .since = copy->header.vouched};
    }
    return ready;
}

static const struct page *from_overlay(const struct step *step, uint32_t page)
{
    return step->replication->takes_overlay ? layer_find(&step->store->state.overlay, page) : NULL;
}

static void choose_pages(struct step *step, const struct pass *pass)
{
    const struct replication *replication = step->replication;
    size_t compared = 0, most_compared = COMPARED_PAGES / node_set_count(step->nodes);
    uint32_t page = pass->next_page;
    for (; page < replication->checkpoint->page_count; page++) {
        if (map_stamp(replication->map, page) <= pass->since)
            continue;
        if (!replication->takes_overlay && !store_uses_mapped(step->store, page)) {
            /* If the head is dropped, the checkpoint's version of this page is wanted after all. */
            step->gaps |= !step->store->head_committed;
            continue;
        }
        if (step->count == STEP_PAGES || compared == most_compared)
            break;
        compared += !from_overlay(step, page);
        step->lacking[step->count] = step->nodes;
        step->pages[step->count++] = page;
    }
    step->end = page;
}

/* The number of pages from `first` on that are neighbours, and that `wanted` picks. */
static size_t run_at(const struct step *step, size_t first, unsigned slot,
                     bool (*wanted)(const struct step *, size_t, unsigned))
{
    size_t end = first;
    while (end < step->count && step->pages[end] == step->pages[first] + (end - first) &&
           wanted(step, end, slot))
        end++;
    return end - first;
}

/*
 * After a failed sync the cache may hold a page that the disk lacks, and the next sync succeeds
 * without it. So reading a page back counts only where it is known to have been synced.
 */
static bool may_have(const struct step *step, size_t index, unsigned slot)
{
    const struct copy *copy = &step->store->copies[slot];
    uint32_t page = step->pages[index];
    return !from_overlay(step, page) && page_offset(page) < copy->pages_size &&
           map_stamp(step->replication->map, page) <= copy->synced &&
           !(page >= copy->doubt.first && page < copy->doubt.end);
}

static bool lacks(const struct step *step, size_t index, unsigned slot)
{
    return node_set_has(step->lacking[index], slot);
}

struct comparison {
    size_t first; /* index into the step's pages */
    struct buffer *bytes;
};

static void compare_run(struct step *step, const struct comparison *run, struct outcome outcome)
{
    for (size_t i = 0; !outcome.error && i < outcome.length / STORE_PAGE_SIZE; i++) {
        struct digest digest = map_digest(step->replication->map, step->pages[run->first + i]);
        if (digest_check(run->bytes->bytes + i * STORE_PAGE_SIZE, STORE_PAGE_SIZE, &digest) == 0)
            node_set_remove(&step->lacking[run->first + i], outcome.slot);
    }
}

/* Finds what the nodes have already. A page that cannot be read is simply written. */
static int compare(struct step *step)
{
    struct ARRAY_OF(struct comparison) runs = {0};
    struct round round = round_begin(step->store, step->nodes, step->count);
    int error = round.batch ? 0 : -ENOMEM;
    EACH_NODE (slot, step->nodes) {
        for (size_t first = 0, length; !error && first < step->count; first += larger(length, 1)) {
            length = run_at(step, first, slot, may_have);
            if (length == 0)
                continue;
            struct comparison run = {first, buffer_new(length * STORE_PAGE_SIZE)};
            error = run.bytes ? ARRAY_PUSH(&runs, run) : -ENOMEM;
            if (error)
                buffer_drop(run.bytes);
            else
                round_read(&round, slot, PAGES_FILE, run.bytes, page_offset(step->pages[first]));
        }
    }
    step->nodes = round_wait(&round, NULL, NULL);
    for (size_t i = 0; i < runs.count; i++) {
        compare_run(step, &runs.items[i], batch_outcome(round.batch, i));
        buffer_drop(runs.items[i].bytes);
    }
    round_end(&round);
    free(runs.items);
    return error;
}

/* One page that is lost everywhere must not keep a node from holding all the others. */
static void do_without(struct step *step, size_t index)
{
    struct store *store = step->store;
    EACH_NODE (slot, node_set_and(step->lacking[index], step->nodes)) {
        struct copy *copy = &store->copies[slot];
        copy->pass.gaps = true;
        copy->error = -EIO;
        if (!node_set_has(store->current, slot) && copy->failures < ATTEMPTS_AT_PAGE)
            node_set_remove(&step->nodes, slot);
    }
    step->lacking[index] = (struct node_set){0};
}

static int gather(struct step *step)
{
    step->bytes = buffer_new(step->count * STORE_PAGE_SIZE);
    struct prefetch prefetch = {0};
    int error = step->bytes ? 0 : -ENOMEM;
    for (size_t i = 0; !error && i < step->count; i++) {
        unsigned char *bytes = step->bytes->bytes + i * STORE_PAGE_SIZE;
        const struct page *page = from_overlay(step, step->pages[i]);
        if (page) {
            memcpy(bytes, page->bytes, STORE_PAGE_SIZE);
        } else if (!node_set_empty(node_set_and(step->lacking[i], step->nodes))) {
            struct digest digest = map_digest(step->replication->map, step->pages[i]);
            error =
                store_fetch(step->store, &prefetch, PAGES_AHEAD, step->pages[i], &digest, bytes);
        }
        if (error == -EIO) {
            do_without(step, i);
            error = 0;
        }
    }
    buffer_drop(prefetch.buffer);
    return error;
}

void replicate_doubt_page(struct store *store, unsigned slot, uint32_t page)
{
    struct copy *copy = &store->copies[slot];
    /* Later pages are not read back anyway, and must not widen the range over good ones. */
    if (page >= store->state.checkpoint.page_count || map_stamp(store->map, page) > copy->synced ||
        !store_uses_mapped(store, page))
        return;
    copy->doubt.first = copy->doubt.end ? (uint32_t)smaller(copy->doubt.first, page) : page;
    copy->doubt.end = (uint32_t)larger(copy->doubt.end, page + 1);
}

/* Syncs even where nothing is written: what was found right may lie only in the cache. */
static void write_pages(struct step *step)
{
    struct round round = round_begin(step->store, step->nodes, step->count + 1);
    EACH_NODE (slot, step->nodes) {
        struct copy *copy = &step->store->copies[slot];
        for (size_t first = 0, length; first < step->count; first += larger(length, 1)) {
            length = run_at(step, first, slot, lacks);
            if (length == 0)
                continue;
            struct call write = {.verb = CALL_WRITE,
                                 .offset = page_offset(step->pages[first]),
                                 .length = length * STORE_PAGE_SIZE,
                                 .buffer = step->bytes,
                                 .buffer_offset = first * STORE_PAGE_SIZE,
                                 .least_size = copy->pages_size};
            round_add(&round, slot, PAGES_FILE, write);
            copy->pages_size = larger(copy->pages_size, write.offset + write.length);
        }
        round_add(&round, slot, PAGES_FILE,
                  (struct call){.verb = CALL_SYNC, .least_size = copy->pages_size});
    }
    struct node_set passed = round_finish(&round);
    EACH_NODE (slot, node_set_minus(step->nodes, passed))
        for (size_t i = 0; i < step->count; i++)
            if (lacks(step, i, slot))
                replicate_doubt_page(step->store, slot, step->pages[i]);
    step->nodes = passed;
}

static struct node_set take_step(struct store *store, const struct replication *replication,
                                 struct node_set group)
{
    struct step *step = calloc(1, sizeof *step);
    int error = step ? 0 : -ENOMEM;
    if (step) {
        step->store = store;
        step->replication = replication;
        step->nodes = group;
        choose_pages(step, &store->copies[node_set_next(group, 0)].pass);
    }
    if (!error && step->count > 0) {
        error = compare(step);
        if (!error)
            error = gather(step);
        if (!error)
            write_pages(step);
        buffer_drop(step->bytes);
    }
    struct node_set passed = error ? (struct node_set){0} : step->nodes;
    EACH_NODE (slot, group) {
        struct copy *copy = &store->copies[slot];
        if (error) {
            copy->error = error;
        } else {
            copy->pass.next_page = step->end;
            copy->pass.gaps |= step->gaps;
        }
    }
    free(step);
    return passed;
}

static struct node_set level_with(const struct store *store, unsigned first, struct node_set nodes)
{
    const struct pass *model = &store->copies[first].pass;
    struct node_set group = {0};
    EACH_NODE (slot, nodes) {
        const struct pass *pass = &store->copies[slot].pass;
        if (pass->since == model->since && pass->next_page == model->next_page)
            node_set_add(&group, slot);
    }
    return group;
}

/* A checkpoint that was made during a pass may have changed pages behind it: another follows. */
static struct node_set end_passes(struct store *store, const struct replication *replication,
                                  struct node_set nodes, struct node_set *done)
{
    const struct checkpoint *checkpoint = replication->checkpoint;
    struct node_set finished = {0}, to_write = {0};
    EACH_NODE (slot, nodes) {
        struct copy *copy = &store->copies[slot];
        if (copy->pass.next_page < checkpoint->page_count)
            continue;
        if (!copy->pass.gaps && copy->pass.target > copy->header.vouched) {
            copy->header.vouched = copy->pass.target;
            copy->header.size = smaller(copy->pages_size, page_offset(checkpoint->page_count));
            node_set_add(&to_write, slot);
        }
        if (!copy->pass.gaps)
            copy->doubt.end = 0;
        if (copy->pass.target == checkpoint->number)
            node_set_add(&finished, slot);
        copy->pass.since = larger(copy->pass.since, copy->pass.target);
        copy->pass.next_page = 0;
    }
    struct node_set failed = node_set_minus(to_write, write_headers(store, to_write, 0));
    *done = node_set_or(*done, node_set_minus(finished, failed));
    return node_set_minus(nodes, failed);
}

struct node_set replicate_pages(struct store *store, const struct replication *replication,
                                struct node_set nodes, struct node_set *done)
{
    EACH_NODE (slot, nodes)
        if (store->copies[slot].pass.next_page == 0)
            store->copies[slot].pass.target = replication->checkpoint->number;
    struct node_set passed = {0};
    while (!node_set_empty(nodes)) {
        struct node_set group = level_with(store, node_set_next(nodes, 0), nodes);
        nodes = node_set_minus(nodes, group);
        passed = node_set_or(passed, take_step(store, replication, group));
    }
    return end_passes(store, replication, passed, done);
}

static struct node_set write_file(struct store *store, struct node_set nodes, struct file_name name,
                                  struct buffer *bytes)
{
    struct round round = round_begin(store, nodes, 2);
    EACH_NODE (slot, nodes)
        round_write_file(&round, slot, name.text, bytes, bytes->size, CALL_AFRESH);
    return round_finish(&round);
}

static bool all_maps_are_bad(const struct store *store, struct node_set nodes)
{
    EACH_NODE (slot, node_set_or(nodes, store->current))
        if (!store->copies[slot].bad_map)
            return false;
    return true;
}

struct node_set replicate_map(struct store *store, const struct replication *replication,
                              struct node_set nodes)
{
    const struct digest *digest = &replication->checkpoint->digest;
    struct node_set lacking = {0};
    EACH_NODE (slot, nodes)
        if (store->copies[slot].bad_map || !digest_equal(&store->copies[slot].map, digest))
            node_set_add(&lacking, slot);

    /* If all the copies are flawed, a power cut must not tear them all before one is good. */
    struct node_set given = {0}, rest = lacking;
    while (node_set_empty(given) && !node_set_empty(rest) && all_maps_are_bad(store, nodes)) {
        struct node_set first = only_node(node_set_next(rest, 0));
        given = write_file(store, first, map_file_name(digest), replication->map);
        rest = node_set_minus(rest, first);
    }
    given = node_set_or(given, write_file(store, rest, map_file_name(digest), replication->map));
    EACH_NODE (slot, lacking) {
        /* The name may be that of the node's own map, which a failed write leaves in doubt. */
        store->copies[slot].bad_map = !node_set_has(given, slot);
    }
    return node_set_or(node_set_minus(nodes, lacking), given);
}

struct node_set replicate_ancestry(struct store *store, struct node_set nodes)
{
    const struct history *history = &store->state.history;
    struct node_set lacking = {0};
    EACH_NODE (slot, nodes)
        if (history->ancestry && (store->copies[slot].bad_map || !store->copies[slot].has_ancestry))
            node_set_add(&lacking, slot);
    if (node_set_empty(lacking))
        return nodes;

    struct buffer *file = ancestry_encode(&store->volume, &history->token, history->ancestry);
    struct node_set given = {0};
    if (file)
        given = write_file(store, lacking, ancestry_file_name(&history->token), file);
    else
        EACH_NODE (slot, lacking)
            store->copies[slot].error = -ENOMEM;
    buffer_drop(file);
    return node_set_or(node_set_minus(nodes, lacking), given);
}
