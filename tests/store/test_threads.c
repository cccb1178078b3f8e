/* The store on real directories and threads: two callers at once, and a node that stalls. */
#include "../lib/folders.h"
#include "node/backend/backend.h"
#include "store/store.h"

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define NODES 5
#define PAGES 200

/* The system's back end, but for one sync that can be held up. */
struct fixture {
    struct backend backend;
    struct environment environment;
    char folder[PATH_MAX], volume[PATH_MAX + 8];
    struct pool *pool;
    struct store *store;

    atomic_bool stall_next, stalled, stop, wrong;
    pthread_mutex_t sealing; /* as the volume's lock */
    uint32_t versions[PAGES];
};

static int stalling_sync(void *context, int file)
{
    struct fixture *fixture = context;
    if (atomic_exchange(&fixture->stall_next, false))
        while (fixture->stalled)
            usleep(1000);
    return backend_posix()->sync(backend_posix()->context, file);
}

/* Nodes that share a local disk are never taken for late. */
static int remote_filesystem(void *context, int handle, struct filesystem_facts *facts)
{
    (void)context;
    int error = backend_posix()->filesystem(backend_posix()->context, handle, facts);
    facts->medium = MEDIUM_REMOTE;
    return error;
}

static int write_page(struct fixture *fixture, uint32_t page)
{
    unsigned char bytes[STORE_PAGE_SIZE];
    memset(bytes, (int)(page + ++fixture->versions[page]), sizeof bytes);
    return store_write(fixture->store, page, bytes);
}

static bool reads_right(struct fixture *fixture, uint32_t page)
{
    unsigned char expected[STORE_PAGE_SIZE], found[STORE_PAGE_SIZE];
    memset(expected, (int)(page + fixture->versions[page]), sizeof expected);
    return store_read(fixture->store, page, found) == 0 &&
           memcmp(expected, found, sizeof found) == 0;
}

static void commit(struct fixture *fixture, batch_skip_fn *can_skip)
{
    pthread_mutex_lock(&fixture->sealing);
    int error = store_seal(fixture->store);
    pthread_mutex_unlock(&fixture->sealing);
    assert_int_equal(error, 0);
    assert_int_equal(store_commit(fixture->store, can_skip, fixture, NULL), 0);
}

static int set_up(void **context)
{
    struct fixture *fixture = *context;
    fixture->backend = *backend_posix();
    fixture->backend.context = fixture;
    fixture->backend.sync = stalling_sync;
    fixture->backend.filesystem = remote_filesystem;
    fixture->environment = environment_of_system(&fixture->backend);
    assert_int_equal(pthread_mutex_init(&fixture->sealing, NULL), 0);

    const char *parent = getenv("TMPDIR");
    snprintf(fixture->folder, sizeof fixture->folder, "%s/lrcfs-XXXXXX", parent ? parent : "/tmp");
    assert_non_null(mkdtemp(fixture->folder));
    snprintf(fixture->volume, sizeof fixture->volume, "%s/volume", fixture->folder);
    const struct new_node nodes[NODES] = {0};
    assert_int_equal(
        pool_create(&fixture->environment, fixture->volume, nodes, NODES, &fixture->pool, NULL), 0);
    assert_int_equal(store_open(fixture->pool, STORE_CREATE, &fixture->store, NULL), 0);
    for (uint32_t page = 0; page < PAGES; page++)
        assert_int_equal(write_page(fixture, page), 0);
    commit(fixture, NULL);
    return 0;
}

static int tear_down(void **context)
{
    struct fixture *fixture = *context;
    store_close(fixture->store);
    pool_close(fixture->pool);
    return remove_tree(fixture->folder);
}

static void check_after_mount(struct fixture *fixture)
{
    store_close(fixture->store);
    fixture->store = NULL;
    assert_int_equal(store_open(fixture->pool, STORE_WRITE, &fixture->store, NULL), 0);
    for (uint32_t page = 0; page < PAGES; page++)
        assert_true(reads_right(fixture, page));
}

static void *use_pages(void *argument)
{
    struct fixture *fixture = argument;
    for (uint32_t i = 0; !fixture->stop; i++) {
        pthread_mutex_lock(&fixture->sealing);
        bool written = write_page(fixture, i * 7 % PAGES) == 0;
        pthread_mutex_unlock(&fixture->sealing);
        if (!written || !reads_right(fixture, i * 13 % PAGES) ||
            !store_writable(fixture->store, NULL))
            fixture->wrong = true;
        usleep(100);
    }
    return NULL;
}

static void pages_stay_right_during_commits_and_checkpoints(void **context)
{
    struct fixture *fixture = *context;
    pthread_t user;
    assert_int_equal(pthread_create(&user, NULL, use_pages, fixture), 0);
    for (unsigned i = 0; i < 15; i++) {
        while (store_uncommitted(fixture->store) < 30 * STORE_PAGE_SIZE)
            usleep(1000);
        commit(fixture, NULL);
        store_maintain(fixture->store, true);
    }
    fixture->stop = true;
    assert_int_equal(pthread_join(user, NULL), 0);
    assert_false(fixture->wrong);
    commit(fixture, NULL);
    check_after_mount(fixture);
}

static unsigned count_current(const struct fixture *fixture)
{
    return node_set_count(store_current(fixture->store));
}

static bool insist_and_release(void *context, struct node_set absent)
{
    struct fixture *fixture = context;
    assert_false(node_set_empty(absent));
    fixture->stalled = false;
    return false;
}

/* Promise 8. */
static void a_late_node_is_left_behind_only_by_consent_and_catches_up(void **context)
{
    struct fixture *fixture = *context;
    fixture->stalled = fixture->stall_next = true;
    assert_int_equal(write_page(fixture, 0), 0);
    commit(fixture, insist_and_release);
    assert_int_equal(count_current(fixture), NODES);

    fixture->stalled = fixture->stall_next = true;
    for (uint32_t page = 0; page < 3; page++) {
        assert_int_equal(write_page(fixture, page), 0);
        commit(fixture, NULL);
        store_maintain(fixture->store, true);
        assert_in_range(count_current(fixture), NODES / 2 + 1, NODES - 1);
    }
    fixture->stalled = false;
    for (unsigned tries = 0; count_current(fixture) < NODES; tries++) {
        assert_true(tries < 6000);
        store_maintain(fixture->store, true);
        usleep(10000);
    }
    check_after_mount(fixture);
}

#define WITH_FIXTURE(test, fixture)                                                                \
    cmocka_unit_test_prestate_setup_teardown(test, set_up, tear_down, fixture)

int main(void)
{
    static struct fixture fixtures[2]; /* a node's thread may outlive its pool */
    const struct CMUnitTest tests[] = {
        WITH_FIXTURE(pages_stay_right_during_commits_and_checkpoints, &fixtures[0]),
        WITH_FIXTURE(a_late_node_is_left_behind_only_by_consent_and_catches_up, &fixtures[1]),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
