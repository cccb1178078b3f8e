/*
 * Late reads (promise 8), on real directories and with threads. A gate holds the reads of chosen
 * nodes, and the clock moves only when a test says so.
 */
#include "../lib/folders.h"
#include "base/paths.h"
#include "node/backend/backend.h"
#include "object/reader.h"
#include "object/writer.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define POINTS 16
#define STRIPES 10
#define SYMBOL ((size_t)MAX_GEOMETRY_HEIGHT * BLOCK_BYTES)
#define STRIPE (9 * SYMBOL)
#define MOST_BLOCKS 80
#define A_LITTLE_LATE (40 * MILLISECOND)

struct rig {
    struct backend backend;
    struct environment environment;
    _Atomic uint64_t now;
    char folder[PATH_MAX];
    struct pool *pool;
    struct shards shards;
    struct coding coding;
    struct layout layout;
    struct object object;
    unsigned char data[STRIPES * STRIPE];

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct node_set shut, asked;
    unsigned calls[POINTS];

    /* A read in a thread of its own. */
    pthread_t reader;
    struct object_range ranges[MOST_BLOCKS];
    size_t range_count;
    struct spans faults;
    unsigned char bytes[MOST_BLOCKS][BLOCK_BYTES];
    int error;
};

static struct node_set only(unsigned node)
{
    return (struct node_set){{UINT64_C(1) << node}};
}

static ssize_t gated_read(void *context, int file, void *bytes, size_t length, uint64_t offset)
{
    struct rig *rig = context;
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/shards/")) {
        unsigned node = (unsigned)strtoul(strrchr(path, '.') + 1, NULL, 10);
        pthread_mutex_lock(&rig->mutex);
        node_set_add(&rig->asked, node);
        rig->calls[node]++;
        pthread_cond_broadcast(&rig->changed);
        while (node_set_has(rig->shut, node))
            pthread_cond_wait(&rig->changed, &rig->mutex);
        pthread_mutex_unlock(&rig->mutex);
    }
    return backend_posix()->read(NULL, file, bytes, length, offset);
}

static void shut_only(struct rig *rig, struct node_set nodes)
{
    pthread_mutex_lock(&rig->mutex);
    rig->shut = nodes;
    pthread_cond_broadcast(&rig->changed);
    pthread_mutex_unlock(&rig->mutex);
}

/* Waits until so many of these nodes have been asked. Returns all that were. */
static struct node_set await_asked(struct rig *rig, struct node_set among, unsigned count)
{
    pthread_mutex_lock(&rig->mutex);
    while (node_set_count(node_set_and(rig->asked, among)) < count)
        pthread_cond_wait(&rig->changed, &rig->mutex);
    struct node_set asked = rig->asked;
    pthread_mutex_unlock(&rig->mutex);
    return asked;
}

static int as_remote(void *context, int handle, struct filesystem_facts *facts)
{
    (void)context;
    int error = backend_posix()->filesystem(NULL, handle, facts);
    facts->medium = MEDIUM_REMOTE;
    return error;
}

static uint64_t read_clock(void *context)
{
    return ((struct rig *)context)->now;
}

static void write_object(struct rig *rig)
{
    uint32_t state = 1;
    for (size_t i = 0; i < sizeof rig->data; i++)
        rig->data[i] = (unsigned char)((state = state * 1664525 + 1013904223) >> 24);
    struct object object = object_new(OBJECT_OWN, (struct id){{1}}, &rig->layout);
    struct writer *writer;
    struct wait wait;
    OK(writer_open(&rig->shards, &object, LANE_DATA, (struct blrc_set){0}, &writer));
    OK(writer_append(writer, rig->data, sizeof rig->data));
    OK(writer_sync_begin(writer, &wait));
    wait_run(&wait);
    OK(writer_sync_end(writer, &wait));
    rig->object = writer->object;
    writer_close(writer);
}

static int start(void **state)
{
    /* A thread of the pool may outlive its test, and so must what it uses. */
    static struct rig rigs[8];
    static size_t used;
    struct rig *rig = *state = &rigs[used++];
    const char *temporary = getenv("TMPDIR");
    char volume[PATH_MAX];
    OK(path_join(rig->folder, temporary ? temporary : "/tmp", "lrcfs-races.XXXXXX"));
    assert_non_null(mkdtemp(rig->folder));
    OK(path_join(volume, rig->folder, "pool"));
    pthread_mutex_init(&rig->mutex, NULL);
    pthread_cond_init(&rig->changed, NULL);
    rig->now = SECOND;
    rig->backend = *backend_posix();
    rig->backend.context = rig;
    rig->backend.read = gated_read;
    rig->backend.filesystem = as_remote;
    rig->environment = environment_of_system(&rig->backend);
    rig->environment.context = rig;
    rig->environment.now = read_clock;
    OK(pool_create(&rig->environment, volume, (struct new_node[POINTS]){0}, POINTS, &rig->pool,
                   NULL));
    OK(shards_open(rig->pool, &rig->shards));
    OK(blrc_code_from_name("grid-4", &rig->coding.code, NULL));
    rig->layout.coding = &rig->coding;
    for (uint8_t point = 0; point < POINTS; point++)
        rig->layout.node_of_column[point] = point;
    write_object(rig);
    return 0;
}

static int finish(void **state)
{
    struct rig *rig = *state;
    shut_only(rig, (struct node_set){0});
    shards_close(&rig->shards);
    pool_close(rig->pool);
    blrc_code_free(rig->coding.code);
    return remove_tree(rig->folder);
}

static unsigned node_of_symbol(const struct rig *rig, unsigned symbol)
{
    struct cell_address place;
    OK(object_locate(&rig->object, symbol * SYMBOL, &place));
    return place.column;
}

static void want_block(struct rig *rig, unsigned symbol, unsigned row)
{
    size_t address = row / MAX_GEOMETRY_HEIGHT * STRIPE + symbol * SYMBOL +
                     (size_t)(row % MAX_GEOMETRY_HEIGHT) * BLOCK_BYTES;
    size_t index = rig->range_count++;
    rig->ranges[index] = (struct object_range){&rig->object, NULL,        &rig->faults,
                                               address,      BLOCK_BYTES, rig->bytes[index]};
}

static void *run_reader(void *argument)
{
    struct rig *rig = argument;
    rig->error = objects_read(&rig->shards, rig->ranges, rig->range_count);
    return NULL;
}

static void begin_read(struct rig *rig)
{
    pthread_mutex_lock(&rig->mutex);
    rig->asked = (struct node_set){0};
    pthread_mutex_unlock(&rig->mutex);
    memset(rig->bytes, 0, sizeof rig->bytes);
    OK(pthread_create(&rig->reader, NULL, run_reader, rig));
}

/* Returns the nodes that were asked. */
static struct node_set end_read(struct rig *rig)
{
    OK(pthread_join(rig->reader, NULL));
    OK(rig->error);
    assert_int_equal(rig->faults.count, 0);
    for (size_t i = 0; i < rig->range_count; i++)
        assert_memory_equal(rig->bytes[i], rig->data + rig->ranges[i].address, BLOCK_BYTES);
    rig->range_count = 0;
    return await_asked(rig, rig->shut, 0);
}

static struct node_set read_block(struct rig *rig, unsigned symbol)
{
    want_block(rig, symbol, 0);
    begin_read(rig);
    return end_read(rig);
}

/* Leaves the node's gate shut. */
static void begin_late_read(struct rig *rig, unsigned symbol)
{
    shut_only(rig, node_set_or(rig->shut, only(node_of_symbol(rig, symbol))));
    want_block(rig, symbol, 0);
    begin_read(rig);
    await_asked(rig, only(node_of_symbol(rig, symbol)), 1);
    rig->now += A_LITTLE_LATE;
}

static void let_late_reads_end(struct rig *rig)
{
    shut_only(rig, (struct node_set){0});
    for (;;) {
        struct node_set slow = pool_slow(rig->pool);
        if (node_set_equal(pool_lagging(rig->pool), slow))
            return;
        usleep(1000);
    }
}

static void a_late_read_is_raced_through_one_line(void **state)
{
    struct rig *rig = *state;
    unsigned node = node_of_symbol(rig, 0);
    begin_late_read(rig, 0);
    struct node_set asked = end_read(rig);
    struct node_set row = {{UINT64_C(0xf) << node / 4 * 4}}, column = {{0x1111U << node % 4}};
    assert_true(node_set_equal(asked, row) || node_set_equal(asked, column));

    /* Nothing queues up behind it, but once is not slow. */
    assert_true(node_set_equal(read_block(rig, 0), node_set_minus(asked, only(node))));
    let_late_reads_end(rig);
    assert_true(node_set_equal(read_block(rig, 0), only(node)));
}

static void the_late_read_can_still_win(void **state)
{
    struct rig *rig = *state;
    struct node_set all = pool_members(rig->pool);
    shut_only(rig, all);
    begin_late_read(rig, 0);
    await_asked(rig, rig->shut, 4);
    shut_only(rig, node_set_minus(all, only(node_of_symbol(rig, 0))));
    assert_int_equal(node_set_count(end_read(rig)), 4);
    assert_true(node_set_empty(pool_lagging(rig->pool)));
}

static void a_late_helper_gives_way_to_the_other_line(void **state)
{
    struct rig *rig = *state;
    struct node_set node = only(node_of_symbol(rig, 0));
    begin_late_read(rig, 0);
    struct node_set first_line = node_set_minus(end_read(rig), node);

    shut_only(rig, node_set_or(node, first_line));
    want_block(rig, 0, 0);
    begin_read(rig);
    await_asked(rig, rig->shut, 3);
    rig->now += A_LITTLE_LATE;
    assert_int_equal(node_set_count(node_set_minus(end_read(rig), first_line)), 3);
}

static unsigned probes_to_recover(struct rig *rig)
{
    for (unsigned strikes = 0; strikes < 3; strikes++) {
        assert_true(node_set_empty(pool_slow(rig->pool)));
        begin_late_read(rig, 0);
        end_read(rig);
        let_late_reads_end(rig);
    }
    assert_false(node_set_has(read_block(rig, 0), node_of_symbol(rig, 0)));
    unsigned probes = 0;
    for (; !node_set_empty(pool_slow(rig->pool)); probes++) {
        pool_probe(rig->pool);
        usleep(1000); /* a probe does not wait for a slow node */
    }
    return probes;
}

static void a_node_that_stays_slow_is_read_around_for_ever_longer(void **state)
{
    for (unsigned least = 3; least <= 24; least *= 2)
        assert_true(probes_to_recover(*state) >= least);
}

static void races_keep_to_their_budget(void **state)
{
    struct rig *rig = *state;
    for (unsigned row = 2; row < 2 * MOST_BLOCKS; row += 2)
        want_block(rig, 0, row);
    begin_late_read(rig, 0);
    end_read(rig);

    /* Eighty races are more than may be had in advance, even counting their helpers' reads. */
    begin_late_read(rig, 8);
    usleep(100000);
    shut_only(rig, only(node_of_symbol(rig, 0)));
    assert_int_equal(node_set_count(node_set_minus(end_read(rig), rig->shut)), 1);

    for (unsigned i = 0; i < 120; i++)
        read_block(rig, 8);
    begin_late_read(rig, 8);
    assert_true(node_set_count(end_read(rig)) >= 4);
}

static void scattered_blocks_are_asked_for_at_once(void **state)
{
    struct rig *rig = *state;
    shut_only(rig, pool_members(rig->pool));
    for (unsigned symbol = 0; symbol < 9; symbol++)
        want_block(rig, symbol, (symbol * 4 % STRIPES) * MAX_GEOMETRY_HEIGHT + symbol);
    begin_read(rig);
    await_asked(rig, rig->shut, 9);
    shut_only(rig, (struct node_set){0});
    assert_true(node_set_equal(end_read(rig), node_set_numbered(rig->object.information)));
}

static void neighbouring_blocks_share_one_call(void **state)
{
    struct rig *rig = *state;
    for (unsigned row = 0; row < 64; row++)
        want_block(rig, 3, row);
    begin_read(rig);
    end_read(rig);
    assert_int_equal(rig->calls[node_of_symbol(rig, 3)], 1);
}

/* The pieces begin and end anywhere in a stripe, and so have any part of either line in hand. */
static void a_stream_keeps_to_one_line(void **state)
{
    struct rig *rig = *state;
    static unsigned char bytes[STRIPE];
    struct node_set parity =
        node_set_minus(pool_members(rig->pool), node_set_numbered(rig->object.information));
    for (unsigned lost = 0; lost < 9; lost++) {
        struct span owed = {node_of_symbol(rig, lost), 0, rig->object.rows};
        struct node_set whole = {0};
        for (unsigned first = 0; first < 9; first++) {
            rig->ranges[0] = (struct object_range){&rig->object, &(struct spans){&owed, 1, 1},
                                                   &rig->faults, first * SYMBOL,
                                                   STRIPE,       bytes};
            rig->asked = (struct node_set){0};
            OK(objects_read(&rig->shards, rig->ranges, 1));
            assert_memory_equal(bytes, rig->data + first * SYMBOL, STRIPE);
            struct node_set used = node_set_and(await_asked(rig, parity, 1), parity);
            whole = first == 0 ? used : whole;
            assert_true(node_set_equal(used, whole));
        }
    }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void)
{
    alarm(600); /* most failures here are waits without end */
    const struct CMUnitTest tests[] = {
        TEST(a_late_read_is_raced_through_one_line),
        TEST(the_late_read_can_still_win),
        TEST(a_late_helper_gives_way_to_the_other_line),
        TEST(a_node_that_stays_slow_is_read_around_for_ever_longer),
        TEST(races_keep_to_their_budget),
        TEST(scattered_blocks_are_asked_for_at_once),
        TEST(neighbouring_blocks_share_one_call),
        TEST(a_stream_keeps_to_one_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
