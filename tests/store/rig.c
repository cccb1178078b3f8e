#include "rig.h"

#include "node/space.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct path node_path(unsigned slot)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/disks/%u", slot);
    return path;
}

struct path catalog_path(unsigned slot)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/disks/%u/" CATALOG_FOLDER, slot);
    return path;
}

/* Successive versions differ in a part of the page, as SQLite's do. */
static void fill_page(uint32_t page, uint32_t version, unsigned char *bytes)
{
    memset(bytes, version ? (int)(page % 255 + 1) : 0, STORE_PAGE_SIZE);
    if (version == 0)
        return;
    memcpy(bytes, &version, sizeof version);
    memset(bytes + 8 + version * 131 % 3000, (int)version, version * 17 % 1000);
}

static void acknowledge(struct rig *rig)
{
    rig->possible.count = 0;
    assert_int_equal(ARRAY_PUSH(&rig->possible, rig->written), 0);
}

static bool is_bearable(void *context, struct node_set absent, unsigned further)
{
    const struct rig *rig = context;
    return node_set_count(absent) + further <= rig->survives;
}

struct rig *rig_bearing(uint64_t seed, unsigned nodes, uint32_t pages, unsigned survives)
{
    struct rig *rig = rig_new(seed, nodes, pages, 0);
    rig->survives = survives;
    assert_int_equal(pool_enable_features(rig->pool, FEATURE_HALF, &rig->problem), 0);
    store_bear_losses(rig->store, is_bearable, rig);
    return rig;
}

struct rig *rig_new(uint64_t seed, unsigned nodes, uint32_t pages, uint64_t capacity)
{
    struct rig *rig = calloc(1, sizeof *rig);
    assert_non_null(rig);
    rig->disk = disk_new(seed);
    rig->nodes = nodes;
    struct path paths[32];
    struct new_node members[32] = {0};
    for (unsigned slot = 0; slot < nodes; slot++) {
        paths[slot] = node_path(slot);
        members[slot].path = paths[slot].text;
        assert_int_equal(capacity ? disk_mount(rig->disk, paths[slot].text, capacity)
                                  : disk_make_folder(rig->disk, paths[slot].text),
                         0);
    }
    assert_int_equal(
        pool_create(disk_environment(rig->disk), VOLUME, members, nodes, &rig->pool, &rig->problem),
        0);
    pool_measure(rig->pool, 0);
    assert_int_equal(store_open(rig->pool, STORE_CREATE, &rig->store, &rig->problem), 0);
    rig_change(rig, 0, pages);
    return rig;
}

struct rig *rig_copy(const struct rig *rig)
{
    struct rig *copy = malloc(sizeof *copy);
    assert_non_null(copy);
    *copy = (struct rig){.disk = disk_copy(rig->disk),
                         .nodes = rig->nodes,
                         .survives = rig->survives,
                         .last_version = rig->last_version,
                         .written = rig->written};
    for (size_t i = 0; i < rig->possible.count; i++)
        assert_int_equal(ARRAY_PUSH(&copy->possible, rig->possible.items[i]), 0);
    return copy;
}

void rig_close(struct rig *rig)
{
    store_close(rig->store);
    rig->store = NULL;
    if (rig->pool)
        pool_close(rig->pool);
    rig->pool = NULL;
}

void rig_free(struct rig *rig)
{
    rig_close(rig);
    disk_free(rig->disk);
    free(rig->possible.items);
    free(rig);
}

static bool holds(struct rig *rig, const struct contents *contents)
{
    if (store_page_count(rig->store) != contents->count)
        return false;
    for (uint32_t page = 0; page < contents->count; page++) {
        unsigned char expected[STORE_PAGE_SIZE], found[STORE_PAGE_SIZE];
        fill_page(page, contents->versions[page], expected);
        assert_int_equal(store_read(rig->store, page, found), 0);
        if (memcmp(expected, found, STORE_PAGE_SIZE) != 0)
            return false;
    }
    return true;
}

void rig_check_pages(struct rig *rig)
{
    assert_true(holds(rig, &rig->written));
}

int rig_open(struct rig *rig, enum store_mode mode)
{
    struct pool_options options = {.access = mode == STORE_READ ? POOL_SHARED : POOL_EXCLUSIVE,
                                   .purpose = "a test"};
    struct pool *pool;
    int error = pool_open(disk_environment(rig->disk), VOLUME, &options, &pool, &rig->problem);
    if (error)
        return error;
    rig->pool = pool;
    pool_measure(pool, 0);
    error = store_open(pool, mode, &rig->store, &rig->problem);
    if (error) {
        rig_close(rig);
        return error;
    }
    size_t found = rig->possible.count;
    while (found > 0 && !holds(rig, &rig->possible.items[found - 1]))
        found--;
    if (found == 0)
        fail_msg("the catalog is in a state that was never committed, or is no longer the last");
    rig->written = rig->possible.items[found - 1];
    if (mode != STORE_READ)
        acknowledge(rig); /* whatever a mount has shown must stay */
    if (mode != STORE_READ && rig->survives)
        store_bear_losses(rig->store, is_bearable, rig);
    return 0;
}

void rig_reopen(struct rig *rig, enum store_mode mode)
{
    rig_close(rig);
    if (rig_open(rig, mode) != 0)
        fail_msg("%s", rig->problem.cause);
}

void rig_cut_power(struct rig *rig)
{
    disk_stop_at(rig->disk, 1);
    rig_close(rig);
    disk_power_cut(rig->disk, DISK_CUT_RANDOM);
}

unsigned rig_random(struct rig *rig, unsigned below)
{
    return (unsigned)(disk_random(rig->disk) % larger(below, 1));
}

void rig_write(struct rig *rig, uint32_t first, uint32_t count)
{
    struct contents *contents = &rig->written;
    assert_true(first + count <= MODEL_PAGES);
    for (uint32_t page = first; page < first + count; page++) {
        while (contents->count <= page)
            contents->versions[contents->count++] = 0;
        contents->versions[page] = ++rig->last_version;
        unsigned char bytes[STORE_PAGE_SIZE];
        fill_page(page, contents->versions[page], bytes);
        assert_int_equal(store_write(rig->store, page, bytes), 0);
    }
}

void rig_truncate(struct rig *rig, uint32_t count)
{
    store_truncate(rig->store, count);
    rig->written.count = (uint32_t)smaller(rig->written.count, count);
}

void rig_scribble(struct rig *rig)
{
    if (rig_random(rig, 6) == 0)
        rig_truncate(rig, rig->written.count / 2 + rig_random(rig, 20));
    for (unsigned runs = 1 + rig_random(rig, 3); runs > 0; runs--)
        rig_write(rig, rig_random(rig, (unsigned)smaller(rig->written.count + 4, 60)),
                  1 + rig_random(rig, 8));
}

int rig_commit(struct rig *rig)
{
    assert_int_equal(store_seal(rig->store), 0);
    assert_int_equal(ARRAY_PUSH(&rig->possible, rig->written), 0);
    int error = store_commit(rig->store, NULL, NULL, &rig->problem);
    if (!error)
        acknowledge(rig);
    return error;
}

void rig_change(struct rig *rig, uint32_t first, uint32_t count)
{
    rig_write(rig, first, count);
    if (rig_commit(rig) != 0)
        fail_msg("%s", rig->problem.cause);
}

void rig_maintain(struct rig *rig, bool idle)
{
    /* The first probe finds a node that is back, and the second that it takes writes. */
    for (unsigned probes = 0; probes < 2; probes++) {
        disk_advance(rig->disk, 100 * SECOND);
        pool_probe(rig->pool);
    }
    pool_measure(rig->pool, 0);
    for (unsigned steps = 0; store_maintain(rig->store, idle); steps++)
        assert_true(steps < 100);
}

struct store_scrub rig_scrub(struct rig *rig, bool mend)
{
    struct store_scrub scrub = {0};
    while (!scrub.done)
        assert_int_equal(store_scrub(rig->store, mend, &scrub), 0);
    return scrub;
}

int rig_set_voter(struct rig *rig, unsigned slot, bool voter)
{
    struct roster roster;
    assert_int_equal(pool_roster(rig->pool, &roster), 0);
    roster.members[slot].voter = voter;
    int error = store_change_roster(rig->store, &roster, &rig->problem);
    roster_clear(&roster);
    return error;
}

unsigned rig_all(const struct rig *rig)
{
    return (1U << rig->nodes) - 1;
}

unsigned rig_current(const struct rig *rig)
{
    return (unsigned)store_current(rig->store).words[0];
}

unsigned rig_pick(struct rig *rig, unsigned among, unsigned count)
{
    unsigned picked = 0;
    while (picked != among && (unsigned)__builtin_popcount(picked) < count)
        picked |= among & (1U << rig_random(rig, rig->nodes));
    return picked;
}

void rig_set_away(struct rig *rig, unsigned away)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++) {
        int error =
            disk_set_unreachable(rig->disk, node_path(slot).text, away >> slot & 1 ? -EIO : 0);
        assert_true(error == 0 || error == -ENOENT);
    }
}

void rig_check_alone(const struct rig *rig, unsigned nodes)
{
    for (unsigned slot = 0; slot < rig->nodes; slot++) {
        if (!(nodes >> slot & 1))
            continue;
        struct rig *copy = rig_copy(rig);
        disk_power_cut(copy->disk, DISK_CUT_RANDOM);
        rig_set_away(copy, ~(1U << slot));
        rig_reopen(copy, STORE_READ);
        rig_free(copy);
    }
}

void rig_check_healed(struct rig *rig)
{
    rig_maintain(rig, false);
    assert_int_equal(rig_current(rig), rig_all(rig));
    assert_true(store_writable(rig->store, &rig->problem));
    rig_check_alone(rig, rig_all(rig));
}

struct search {
    struct disk *disk;
    struct path folder, last;
    const char *prefix;
    uint64_t size;
};

static int consider(void *argument, const char *name, enum file_kind kind)
{
    struct search *search = argument;
    if (kind == KIND_FOLDER || strncmp(name, search->prefix, strlen(search->prefix)) != 0)
        return 0;
    snprintf(search->last.text, sizeof search->last.text, "%.60s/%.60s", search->folder.text, name);
    struct file_facts facts;
    assert_int_equal(disk_stat(search->disk, search->last.text, &facts), 0);
    search->size += facts.size;
    return 0;
}

static struct search search_catalog(const struct rig *rig, unsigned slot, const char *prefix)
{
    struct search search = {.disk = rig->disk, .folder = catalog_path(slot), .prefix = prefix};
    assert_int_equal(disk_list(rig->disk, search.folder.text, consider, &search), 0);
    assert_true(search.last.text[0]);
    return search;
}

struct path rig_file(const struct rig *rig, unsigned slot, const char *prefix)
{
    return search_catalog(rig, slot, prefix).last;
}

uint64_t rig_catalog_size(const struct rig *rig, unsigned slot)
{
    return search_catalog(rig, slot, "").size;
}

struct rig *rig_with_history(unsigned nodes)
{
    struct rig *rig = rig_new(nodes, nodes, 64, 0);
    rig_maintain(rig, true);
    rig_change(rig, 0, 2);
    rig_change(rig, 1, 1);
    rig_change(rig, 1, 1);
    return rig;
}

void rig_flip(struct rig *rig, unsigned slot, const char *prefix, uint64_t offset)
{
    assert_int_equal(disk_flip(rig->disk, rig_file(rig, slot, prefix).text, offset, 3), 0);
}

int count_call(void *argument, const struct disk_call *call)
{
    struct meter *meter = argument;
    if (!strstr(call->path, meter->part))
        return 0;
    meter->calls++;
    meter->changes += call->verb >= DISK_CREATE;
    meter->read += call->verb == DISK_READ ? call->length : 0;
    meter->written += call->verb == DISK_WRITE ? call->length : 0;
    return call->verb == DISK_WRITE ? meter->fault : 0;
}
