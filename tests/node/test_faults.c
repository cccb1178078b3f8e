/* Creation, and a fault or a power cut at every call of the pool's own work. */
#include "fixture.h"

static const struct new_node mixed[] = {{.path = "/a"}, {.path = "/b/sub", .domain = "b"}, {0}};

static int create(struct fixture *f, const char *path, const struct new_node *nodes, unsigned count)
{
    return pool_create(disk_environment(f->disk), path, nodes, count, &f->pool, &f->problem);
}

static void creation_checks_before_it_touches(void **state)
{
    struct fixture *f = *state;
    static const struct {
        const char *volume, *second;
        int error;
        const char *cause;
    } cases[] = {
        {"/pool", "/used", -ENOTEMPTY, "/used is not empty"},
        {"/used", "/b", -ENOTEMPTY, "/used is not empty"},
        {"/pool", "/alias", -EINVAL, "/a would serve twice"},
        {"/pool", "/a/inner", -EINVAL, "/a/inner lies inside /a"},
        {"/a/pool", "/b", -EINVAL, "/a/pool lies inside /a"},
        {"/pool", "/no/where", -ENOENT, "does not exist"},
        {"/pool", "/used/file", -ENOTDIR, "Not a directory"},
    };
    OK(disk_make_folder(f->disk, "/a/lost+found"));
    OK(disk_make_folder(f->disk, "/used"));
    OK(disk_write(f->disk, "/used/file", 0, "mine", 4));
    OK(disk_make_link(f->disk, "/alias", "a"));
    forbid_changes(f, "/");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct new_node nodes[] = {{.path = "/a"}, {.path = cases[i].second}};
        assert_int_equal(create(f, cases[i].volume, nodes, 2), cases[i].error);
        expect_text(f->problem.cause, cases[i].cause);
    }
    assert_int_equal(create(f, "/pool", mixed, MAX_NODES + 1), -EINVAL);
}

static void make_directories(struct fixture *f, uint64_t seed)
{
    disk_free(f->disk);
    f->disk = disk_new(seed);
    OK(disk_mount(f->disk, "/a", GIB));
    OK(disk_mount(f->disk, "/b", GIB));
}

static void expect_nothing_made(struct fixture *f)
{
    assert_int_equal(entries_in(f, "/"), 2);
    assert_int_equal(entries_in(f, "/a") + entries_in(f, "/b"), 0);
}

static void creation_is_durable_and_can_be_undone(void **state)
{
    struct fixture *f = *state;
    make_directories(f, 1);
    OK(create(f, "/pool", mixed, 3));
    struct disk *disk = f->disk;
    struct pool *pool = f->pool;
    f->disk = disk_copy(disk);
    f->pool = NULL;
    disk_power_cut(f->disk, DISK_CUT_DROP_ALL);
    assert_true(exists(f, "/pool/node-01/shards/f") && exists(f, "/pool/node-02/catalog"));
    reopen(f, "/pool");
    expect_online(f->pool, 3);
    shut(f);
    disk_free(f->disk);

    f->disk = disk;
    put_shard(pool, 1, "catalog/log");
    pool_undo_create(pool);
    expect_nothing_made(f);
}

/* A fault in each call of one kind on /b, from the given offset on. */
struct lack {
    enum disk_verb verb;
    uint64_t offset;
    int fault;
    const char *cause;
};

static int show_lack(void *argument, const struct disk_call *call)
{
    const struct lack *lack = argument;
    bool met = call->verb == lack->verb && call->offset >= lack->offset &&
               strncmp(call->path, "/b/", 3) == 0;
    return met ? lack->fault : 0;
}

static void creation_names_what_a_directory_lacks(void **state)
{
    struct fixture *f = *state;
    struct lack lacks[] = {
        {DISK_SYNC, 0, -EINVAL, "cannot write and sync a file in /b/sub"},
        {DISK_WRITE, 1, -ESPIPE, "cannot write at any offset of a file in /b/sub"},
        {DISK_TRUNCATE, 0, -EPERM, "cannot write at any offset of a file in /b/sub"},
        {DISK_RENAME, 0, -EPERM, "cannot rename one file over another in /b/sub"},
        {DISK_WRITE, 1, DISK_LOST, "cannot read back what was written to /b/sub"},
    };
    for (size_t i = 0; i < COUNT_OF(lacks); i++) {
        make_directories(f, 1);
        disk_set_hook(f->disk, show_lack, &lacks[i]);
        assert_true(create(f, "/pool", mixed, 3) < 0);
        expect_text(f->problem.cause, lacks[i].cause);
        expect_nothing_made(f);
    }
}

static const int faults[] = {-EIO, -ENOSPC, -EROFS, -EMFILE, -ENOMEM, DISK_SHORT};

struct verb_at {
    uint64_t number;
    enum disk_verb verb;
};

static int note_verb(void *argument, const struct disk_call *call)
{
    struct verb_at *at = argument;
    if (call->number == at->number)
        at->verb = call->verb;
    return 0;
}

static void a_fault_in_creation_leaves_all_or_nothing(void **state)
{
    struct fixture *f = *state;
    for (uint64_t nth = 1, more = true; more; nth++) {
        struct verb_at faulted = {.number = nth};
        make_directories(f, nth);
        disk_fail_at(f->disk, nth, faults[nth % COUNT_OF(faults)]);
        disk_set_hook(f->disk, note_verb, &faulted);
        int error = create(f, "/pool", mixed, 3);
        disk_set_hook(f->disk, NULL, NULL);
        more = disk_calls(f->disk) >= nth;
        disk_fail_at(f->disk, 0, 0);
        if (!error) {
            reopen(f, "/pool");
            expect_online(f->pool, 3);
        } else if (faulted.verb != DISK_REMOVE) {
            assert_true(f->problem.cause[0]);
            expect_nothing_made(f);
        }
        shut(f);
        assert_int_equal(disk_open_handles(f->disk), 0);
    }
}

/* Takes an epoch and rebuilds node 1. Returns the nodes that acknowledged the epoch. */
static struct node_set mount_and_heal(struct fixture *f)
{
    struct node_set promised = {0};
    if (try_reopen(f, "/pool", POOL_EXCLUSIVE))
        return promised;
    promised = pool_promise(f->pool, pool_epoch(f->pool) + 1, pool_members(f->pool));
    settle(f);
    if (pool_stable(f->pool, 1))
        pool_initialise(f->pool, 1, &f->problem);
    return promised;
}

static struct disk *lose_a_node(struct fixture *f)
{
    shut(f);
    OK(disk_remove(f->disk, "/mnt/1"));
    OK(disk_remove(f->disk, "/mnt/2/catalog"));
    OK(disk_remove(f->disk, "/pool/node-03"));
    return disk_copy(f->disk);
}

static void restart_from(struct fixture *f, const struct disk *start, uint64_t seed)
{
    shut(f);
    assert_int_equal(disk_open_handles(f->disk), 0);
    disk_free(f->disk);
    f->disk = disk_copy(start);
    disk_reseed(f->disk, seed);
}

static void expect_recovery(struct fixture *f)
{
    mount_and_heal(f);
    expect_online(f->pool, NODES);
    assert_true(exists(f, "/mnt/2/catalog") && exists(f, "/pool/node-03"));
}

static void a_cut_at_any_call_keeps_every_promise(void **state)
{
    struct fixture *f = *state;
    struct disk *start = lose_a_node(f);
    for (uint64_t nth = 1, more = true; more; nth++) {
        restart_from(f, start, nth);
        disk_stop_at(f->disk, nth);
        struct node_set promised = mount_and_heal(f);
        more = disk_stopped(f->disk);
        shut(f);
        disk_power_cut(f->disk, DISK_CUT_RANDOM);
        OK(try_reopen(f, "/pool", POOL_PEEK));
        assert_true(node_set_empty(promised) || pool_epoch(f->pool) == 2);
        assert_true(node_set_count(pool_online(f->pool)) >= NODES - 1);
        expect_recovery(f);
    }
    disk_free(start);
}

static void a_fault_at_any_call_is_recovered_from(void **state)
{
    struct fixture *f = *state;
    struct disk *start = lose_a_node(f);
    for (uint64_t nth = 1, more = true; more; nth++) {
        for (size_t i = nth % 3; i < COUNT_OF(faults); i += 3) {
            restart_from(f, start, nth);
            disk_fail_at(f->disk, nth, faults[i]);
            mount_and_heal(f);
            more = disk_calls(f->disk) >= nth;
            disk_fail_at(f->disk, 0, 0);
            if (f->pool) {
                settle(f);
                assert_true(node_set_count(pool_online(f->pool)) >= NODES - 1);
            }
            expect_recovery(f);
        }
    }
    disk_free(start);
}

/* The linker sends the program's allocations here. The one that brings this to 0 fails. */
static uint64_t allocations_left;

static bool allocation_fails(void)
{
    return allocations_left > 0 && --allocations_left == 0;
}

#define WRAP(type, name, parameters, arguments)                                                    \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return allocation_fails() ? NULL : __real_##name arguments;                                \
    }

WRAP(void *, malloc, (size_t size), (size))
WRAP(void *, calloc, (size_t count, size_t size), (count, size))
WRAP(void *, realloc, (void *memory, size_t size), (memory, size))
WRAP(char *, strdup, (const char *text), (text))

static void any_allocation_may_fail(void **state)
{
    struct fixture *f = *state;
    struct disk *start = lose_a_node(f);
    for (uint64_t nth = 1, more = true; more; nth++) {
        restart_from(f, start, nth);
        allocations_left = nth;
        mount_and_heal(f);
        more = allocations_left == 0;
        allocations_left = 0;
        expect_recovery(f);
    }
    disk_free(start);
    shut(f);
    for (uint64_t nth = 1, more = true; more; nth++) {
        make_directories(f, nth);
        allocations_left = nth;
        int error = create(f, "/pool", mixed, 3);
        more = allocations_left == 0;
        allocations_left = 0;
        if (error)
            expect_nothing_made(f);
        else
            expect_online(f->pool, 3);
        shut(f);
    }
}

static int hash_call(void *argument, const struct disk_call *call)
{
    uint64_t *hash = argument;
    *hash = *hash * 31 + call->verb + call->offset + call->length;
    for (const char *next = call->path; *next; next++)
        *hash = *hash * 31 + (unsigned char)*next;
    for (size_t i = 0; call->bytes && i < call->length; i++)
        *hash = *hash * 31 + ((const unsigned char *)call->bytes)[i];
    return 0;
}

static void the_same_seed_makes_the_same_calls(void **state)
{
    struct fixture *f = *state;
    struct disk *start = lose_a_node(f);
    uint64_t hashes[3] = {0};
    for (unsigned run = 0; run < 3; run++) {
        restart_from(f, start, run / 2);
        disk_set_hook(f->disk, hash_call, &hashes[run]);
        mount_and_heal(f);
        shut(f);
    }
    disk_free(start);
    assert_int_equal(hashes[0], hashes[1]);
    assert_int_not_equal(hashes[0], hashes[2]);
}

/* The simulator is worth something only if it does lose what is not synced, in every way. */
static void cuts_keep_drop_tear_and_garble(void **state)
{
    struct fixture *f = *state;
    enum {
        SIZE = 3 * DISK_PAGE,
        SYNCED = DISK_PAGE + 100
    };
    char text[SIZE + 1] = {0};
    memset(text, 'a', SIZE);
    OK(put(f->pool, 0, "catalog/file", 0, text + SIZE - SYNCED, CALL_CREATE));
    OK(act(f->pool, 0, CALL_SYNC, "catalog/file"));
    OK(put(f->pool, 0, "catalog/file", SYNCED, text + SYNCED, 0));
    OK(put(f->pool, 0, "catalog/new", 0, "x", CALL_CREATE));
    unsigned kept = 0, dropped = 0, torn = 0, garbled = 0, named = 0;
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct disk *disk = disk_copy(f->disk);
        char found[SIZE];
        disk_reseed(disk, seed);
        disk_power_cut(disk, DISK_CUT_RANDOM);
        ssize_t size = disk_read(disk, "/pool/node-00/catalog/file", 0, found, SIZE);
        assert_in_range(size, SYNCED, SIZE);
        assert_memory_equal(found, text, DISK_PAGE);
        bool whole = memcmp(found, text, (size_t)size) == 0;
        kept += whole && size == SIZE;
        dropped += size == SYNCED;
        torn += !whole && found[size - 1] == 'a';
        garbled += memcmp(found, text, SYNCED) != 0;
        named += disk_read(disk, "/pool/node-00/catalog/new", 0, found, 1) >= 0;
        disk_free(disk);
    }
    assert_true(kept && dropped && torn && garbled);
    assert_in_range(named, 1, 199);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        EMPTY(creation_checks_before_it_touches),
        EMPTY(creation_is_durable_and_can_be_undone),
        EMPTY(creation_names_what_a_directory_lacks),
        EMPTY(a_fault_in_creation_leaves_all_or_nothing),
        LINKED(a_cut_at_any_call_keeps_every_promise),
        LINKED(a_fault_at_any_call_is_recovered_from),
        LINKED(any_allocation_may_fail),
        LINKED(the_same_seed_makes_the_same_calls),
        PLAIN(cuts_keep_drop_tear_and_garble),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
