/* Two hosts on shared nodes, where no lock reaches from one to the other. */
#include "fixture.h"

#include <stdlib.h>

#define LOG CATALOG_FOLDER "/log"
#define SHARD SHARD_FOLDER "/0/shard"

/* The fixture's pool is on the first host. */
struct hosts {
    struct backend backend; /* first, so that the environment leads here */
    struct fixture *fixture;
    struct environment plain;
    bool first_runs; /* while the second host sleeps */
    struct pool *second;
};

static struct hosts *hosts_of(struct disk *disk)
{
    return (struct hosts *)disk_environment(disk)->backend;
}

static int describe_as_shared(void *context, int handle, struct filesystem_facts *facts)
{
    int error = hosts_of(context)->plain.backend->filesystem(context, handle, facts);
    facts->shared = true;
    return error;
}

static void refresh_nothing(void *context, int at, const char *name)
{
    (void)context;
    (void)at;
    (void)name;
}

static void unlock_nothing(void *context, int file)
{
    (void)context;
    (void)file;
}

static void sleep_beside_first(void *context, uint64_t nanoseconds)
{
    struct hosts *hosts = hosts_of(context);
    hosts->plain.sleep(context, nanoseconds);
    if (hosts->first_runs)
        pool_probe(hosts->fixture->pool);
}

static int start_hosts(void **state)
{
    struct hosts *hosts = calloc(1, sizeof *hosts);
    if (!hosts || start_linked(state)) {
        free(hosts);
        return -1;
    }
    struct fixture *f = hosts->fixture = *state;
    shut(f);
    struct environment *environment = disk_environment(f->disk);
    hosts->plain = *environment;
    hosts->backend = *environment->backend;
    hosts->backend.filesystem = describe_as_shared;
    hosts->backend.refresh = refresh_nothing;
    hosts->backend.unlock = unlock_nothing;
    environment->backend = &hosts->backend;
    environment->sleep = sleep_beside_first;
    disk_set_locks(f->disk, false);
    reopen(f, "/pool");
    *state = hosts;
    return 0;
}

static int finish_hosts(void **state)
{
    struct hosts *hosts = *state;
    pool_close(hosts->second);
    int result = finish(&(void *){hosts->fixture});
    free(hosts);
    return result;
}

/* Returns how long it took. */
static uint64_t open_second(struct hosts *hosts, enum pool_access access, int expected)
{
    const struct environment *environment = disk_environment(hosts->fixture->disk);
    struct pool_options options = {.access = access, .purpose = "second"};
    uint64_t started = environment_now(environment);
    pool_close(hosts->second);
    assert_int_equal(
        pool_open(environment, "/pool", &options, &hosts->second, &hosts->fixture->problem),
        expected);
    return environment_now(environment) - started;
}

static void take_over(struct hosts *hosts)
{
    assert_in_range(open_second(hosts, POOL_EXCLUSIVE, 0), 5 * SECOND, 6 * SECOND);
    struct pool *second = hosts->second;
    struct node_set promised = pool_promise(second, pool_epoch(second) + 1, pool_online(second));
    assert_int_equal(node_set_count(promised), NODES);
}

static int act_on_log(struct pool *pool, enum verb verb)
{
    struct call call = call_on(verb, LOG);
    call.lane = LANE_CATALOG;
    call.flags = CALL_CREATE;
    return pool_call(pool, 0, &call, NULL);
}

static void a_live_writer_keeps_others_out(void **state)
{
    struct hosts *hosts = *state;
    hosts->first_runs = true;
    forbid_changes(hosts->fixture, "/mnt/0/label.new");
    assert_in_range(open_second(hosts, POOL_EXCLUSIVE, -EBUSY), 0, 2 * SECOND);
    expect_text(hosts->fixture->problem.cause, "process 4242 on simulator (mounted on /srv)");
    open_second(hosts, POOL_SHARED, -EBUSY);
    assert_int_equal(open_second(hosts, POOL_PEEK, 0), 0);
}

static void one_node_in_common_is_enough(void **state)
{
    struct hosts *hosts = *state;
    const char *others[] = {"/mnt/0", "/mnt/1", "/mnt/2", "/mnt/3"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        OK(disk_set_unwritable(hosts->fixture->disk, others[i], -EIO));
    hosts->first_runs = true;
    open_second(hosts, POOL_EXCLUSIVE, -EBUSY);
}

static void a_writer_that_let_go_on_any_node_is_not_waited_for(void **state)
{
    struct hosts *hosts = *state;
    struct disk *disk = hosts->fixture->disk;
    OK(disk_set_unreachable(disk, "/mnt/0", -ENOTCONN));
    shut(hosts->fixture);
    OK(disk_set_unreachable(disk, "/mnt/0", 0));
    assert_int_equal(open_second(hosts, POOL_EXCLUSIVE, 0), 0);
}

static void a_superseded_writer_commits_nothing(void **state)
{
    struct hosts *hosts = *state;
    struct pool *first = hosts->fixture->pool;
    OK(act_on_log(first, CALL_WRITE));
    OK(act_on_log(first, CALL_SYNC));
    OK(act_on_log(first, CALL_WRITE));
    take_over(hosts);
    assert_int_equal(act_on_log(first, CALL_SYNC), -EBUSY);
    assert_true(pool_superseded(first, &hosts->fixture->problem));
    expect_text(hosts->fixture->problem.cause, "(second)");
}

static void a_superseded_writer_leaves_the_catalog_alone(void **state)
{
    struct hosts *hosts = *state;
    take_over(hosts);
    forbid_changes(hosts->fixture, "/");
    assert_int_equal(act_on_log(hosts->fixture->pool, CALL_WRITE), -EBUSY);
    shut(hosts->fixture);
    forbid_changes(hosts->fixture, NULL);
}

static void a_superseded_writer_sweeps_nothing(void **state)
{
    struct hosts *hosts = *state;
    take_over(hosts);
    put_shard(hosts->second, 0, SHARD);
    assert_int_equal(act(hosts->fixture->pool, 0, CALL_REMOVE, SHARD), -EBUSY);
    assert_true(exists(hosts->fixture, "/mnt/0/" SHARD));
}

static int stat_without_inodes(void *context, int at, const char *name, struct file_facts *facts)
{
    int error = hosts_of(context)->plain.backend->stat(context, at, name, facts);
    if (!error && facts->kind == KIND_FILE)
        facts->inode = 0;
    return error;
}

static int describe_as_sizeless(void *context, int handle, struct filesystem_facts *facts)
{
    int error = describe_as_shared(context, handle, facts);
    facts->size = facts->available = 0;
    return error;
}

static void expect_refusal(struct fixture *f, const char *cause)
{
    struct member member = {0};
    assert_int_equal(pool_check_directory(f->pool, "/new", &member, &f->problem), -EOPNOTSUPP);
    expect_text(f->problem.cause, cause);
    assert_false(exists(f, "/new"));
}

static void a_filesystem_must_tell_sizes_and_inodes(void **state)
{
    struct hosts *hosts = *state;
    hosts->backend.filesystem = describe_as_sizeless;
    expect_refusal(hosts->fixture, "cannot learn the size of the filesystem under /new");
    hosts->backend.stat = stat_without_inodes;
    expect_refusal(hosts->fixture, "cannot tell files apart by their inode numbers in /new");
}

#define HOSTS(test) cmocka_unit_test_setup_teardown(test, start_hosts, finish_hosts)

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOSTS(a_live_writer_keeps_others_out),
        HOSTS(one_node_in_common_is_enough),
        HOSTS(a_writer_that_let_go_on_any_node_is_not_waited_for),
        HOSTS(a_superseded_writer_commits_nothing),
        HOSTS(a_superseded_writer_leaves_the_catalog_alone),
        HOSTS(a_superseded_writer_sweeps_nothing),
        HOSTS(a_filesystem_must_tell_sizes_and_inodes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
