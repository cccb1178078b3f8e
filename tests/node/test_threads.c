/*
 * The pool on real directories, with threads. A gate in front of the system's back end holds calls
 * for as long as a test wants, so that no result depends on the machine's speed.
 */
#include "../lib/folders.h"
#include "fixture.h"

#include "base/paths.h"
#include "node/space.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define SHARD "shards/a/one"
#define STUCK_NODE 2

struct rig {
    struct backend backend;
    struct environment environment;
    char folder[PATH_MAX], volume[PATH_MAX];
    struct pool *pool;
    struct problem problem;
    _Atomic uint64_t skipped; /* time */

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool shut;
    char gated[PATH_MAX];
    unsigned held, writes;
    bool remote;
};

static const char *in_volume(const struct rig *rig, const char *name, char path[PATH_MAX])
{
    OK(path_join(path, rig->volume, name));
    return path;
}
#define IN_VOLUME(name) in_volume(rig, (name), (char[PATH_MAX]){0})

static void pass_gate(struct rig *rig, int at, const char *name)
{
    char link[32];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", at);
    if (at == BY_PATH)
        path_copy(path, name);
    else if (readlink(link, path, sizeof path - 1) < 0)
        return;
    pthread_mutex_lock(&rig->mutex);
    rig->held++;
    while (rig->shut && path_within(path, rig->gated)) {
        pthread_cond_broadcast(&rig->changed);
        pthread_cond_wait(&rig->changed, &rig->mutex);
    }
    rig->held--;
    pthread_mutex_unlock(&rig->mutex);
}

static void set_gate(struct rig *rig, bool shut)
{
    pthread_mutex_lock(&rig->mutex);
    rig->shut = shut;
    pthread_cond_broadcast(&rig->changed);
    pthread_mutex_unlock(&rig->mutex);
}

static unsigned await_held(struct rig *rig, unsigned count)
{
    pthread_mutex_lock(&rig->mutex);
    while (rig->held < count)
        pthread_cond_wait(&rig->changed, &rig->mutex);
    count = rig->held;
    pthread_mutex_unlock(&rig->mutex);
    return count;
}

static int gated_stat(void *context, int at, const char *name, struct file_facts *facts)
{
    pass_gate(context, at, name);
    return backend_posix()->stat(NULL, at, name, facts);
}

static ssize_t gated_read(void *context, int file, void *bytes, size_t length, uint64_t offset)
{
    pass_gate(context, file, NULL);
    return backend_posix()->read(NULL, file, bytes, length, offset);
}

static ssize_t gated_write(void *context, int file, const struct iovec *parts, int count,
                           uint64_t offset)
{
    struct rig *rig = context;
    pass_gate(rig, file, NULL);
    pthread_mutex_lock(&rig->mutex);
    rig->writes++;
    pthread_mutex_unlock(&rig->mutex);
    return backend_posix()->write(NULL, file, parts, count, offset);
}

static int gated_close(void *context, int handle)
{
    pass_gate(context, handle, NULL);
    return backend_posix()->close(NULL, handle);
}

static int describe_filesystem(void *context, int handle, struct filesystem_facts *facts)
{
    int error = backend_posix()->filesystem(NULL, handle, facts);
    if (((const struct rig *)context)->remote)
        facts->medium = MEDIUM_REMOTE;
    return error;
}

static uint64_t skipping_now(void *context)
{
    return environment_of_system(NULL).now(NULL) + ((struct rig *)context)->skipped;
}

static int start_rig(void **state, bool remote)
{
    /* A thread that was held may outlive its test, and so must what it uses. */
    static struct rig rigs[16];
    static size_t used;
    struct rig *rig = *state = &rigs[used++];
    const char *temporary = getenv("TMPDIR");
    OK(path_join(rig->volume, temporary ? temporary : "/tmp", "lrcfs node.XXXXXX"));
    assert_non_null(mkdtemp(rig->volume));
    assert_non_null(realpath(rig->volume, rig->folder));
    OK(path_join(rig->volume, rig->folder, "pool"));
    in_volume(rig, NODE_NAME(STUCK_NODE), rig->gated);
    pthread_mutex_init(&rig->mutex, NULL);
    pthread_cond_init(&rig->changed, NULL);
    rig->remote = remote;
    rig->backend = *backend_posix();
    rig->backend.context = rig;
    rig->backend.stat = rig->backend.identify = gated_stat;
    rig->backend.read = gated_read;
    rig->backend.write = gated_write;
    rig->backend.close = gated_close;
    rig->backend.filesystem = describe_filesystem;
    rig->environment = environment_of_system(&rig->backend);
    rig->environment.context = rig;
    rig->environment.now = skipping_now;
    const struct new_node nodes[NODES] = {0};
    OK(pool_create(&rig->environment, rig->volume, nodes, NODES, &rig->pool, &rig->problem));
    pool_promise(rig->pool, 1, pool_members(rig->pool));
    return 0;
}

static int start_local(void **state)
{
    return start_rig(state, false);
}

static int start_remote(void **state)
{
    return start_rig(state, true);
}

static int finish_rig(void **state)
{
    struct rig *rig = *state;
    set_gate(rig, false);
    pool_close(rig->pool);
    return remove_tree(rig->folder);
}

static int open_again(struct rig *rig, uint64_t lock_wait, struct pool **pool)
{
    struct pool_options options = {.access = POOL_EXCLUSIVE, .lock_wait = lock_wait};
    return pool_open(&rig->environment, rig->volume, &options, pool, &rig->problem);
}

static void probe_until(struct rig *rig, unsigned online)
{
    for (pool_probe(rig->pool);
         node_set_count(pool_online(rig->pool)) != online || !node_set_empty(pool_slow(rig->pool));
         pool_probe(rig->pool))
        usleep(1000);
}

static bool spare_one(void *context, struct node_set absent)
{
    (void)context;
    return node_set_count(absent) == 1 && node_set_has(absent, STUCK_NODE);
}

static struct call write_of(struct buffer *buffer, uint64_t offset, size_t length)
{
    struct call call = call_on(CALL_WRITE, SHARD);
    call.flags = CALL_CREATE | CALL_WRITE_BACK;
    call.buffer = buffer;
    call.offset = call.least_size = offset;
    call.length = length;
    return call;
}

static struct buffer *filled(size_t size, int byte)
{
    struct buffer *buffer = buffer_new(size);
    assert_non_null(buffer);
    memset(buffer->bytes, byte, size);
    return buffer;
}

static void queued_writes_merge(void **state)
{
    struct rig *rig = *state;
    struct buffer *digits = filled(10, 0);
    memcpy(digits->bytes, "0123456789", 10);
    OK(put(rig->pool, STUCK_NODE, SHARD, 0, "-", CALL_CREATE));
    unsigned before = rig->writes;
    set_gate(rig, true);
    struct batch *batch = batch_new(rig->pool, 10);
    for (unsigned i = 0; i < 10; i++) {
        struct call call = write_of(digits, i, 1);
        call.buffer_offset = 9 - i;
        batch_add(batch, STUCK_NODE, &call);
        await_held(rig, 1);
    }
    set_gate(rig, false);
    batch_wait(batch);
    assert_true(node_set_empty(batch_failed(batch)));
    batch_free(batch);
    buffer_drop(digits);
    assert_int_equal(rig->writes - before, 2);
    expect_file(rig->pool, STUCK_NODE, SHARD, 0, "9876543210");
}

static void a_late_read_is_left_behind(void **state)
{
    struct rig *rig = *state;
    for (unsigned slot = 0; slot < NODES; slot++)
        OK(put(rig->pool, slot, SHARD, 0, "x", CALL_CREATE));
    set_gate(rig, true);
    struct batch *batch = batch_new(rig->pool, 8 * NODES);
    struct call call = call_on(CALL_READ, SHARD);
    call.buffer = filled(8 * NODES, 0);
    call.length = 1;
    for (; call.buffer_offset < 8 * NODES; call.buffer_offset++)
        batch_add(batch, (unsigned)(call.buffer_offset % NODES), &call);
    buffer_drop(call.buffer);
    assert_int_equal(await_held(rig, 4), 4);
    assert_true(spare_one(NULL, batch_wait_unless_late(batch, spare_one, NULL)));
    assert_int_equal(batch_outcome(batch, 0).length, 1);
    assert_int_equal(batch_outcome(batch, STUCK_NODE).error, -EINPROGRESS);
    batch_free(batch);
}

static void a_hung_node_is_set_aside_and_comes_back(void **state)
{
    struct rig *rig = *state;
    set_gate(rig, true);
    pool_probe(rig->pool);
    assert_true(node_set_has(pool_slow(rig->pool), STUCK_NODE));

    /* Writers go on without it, and it holds only so much of their memory. */
    struct buffer *stripe = filled(MIB, 1);
    for (unsigned i = 0; i < 100; i++) {
        struct batch *batch = batch_new(rig->pool, NODES);
        struct call call = write_of(stripe, i, 1);
        for (unsigned slot = 0; slot < NODES; slot++)
            batch_add(batch, slot, &call);
        struct node_set late = batch_wait_unless_late(batch, spare_one, NULL);
        assert_true(spare_one(NULL, node_set_or(late, batch_failed(batch))));
        batch_free(batch);
    }
    assert_in_range(stripe->references, 2, 24);
    assert_int_equal(node_set_count(pool_promise(rig->pool, 2, pool_members(rig->pool))),
                     NODES - 1);
    pool_measure(rig->pool, 0);

    rig->skipped += 31 * SECOND;
    pool_probe(rig->pool);
    expect_node(rig->pool, STUCK_NODE, NODE_HUNG, "stopped answering");
    assert_int_equal(put(rig->pool, STUCK_NODE, SHARD, 0, "x", 0), -ETIMEDOUT);
    assert_in_range(stripe->references, 2, 3);
    buffer_drop(stripe);

    uint64_t generation = pool_generation(rig->pool, STUCK_NODE);
    set_gate(rig, false);
    probe_until(rig, NODES);
    assert_true(pool_generation(rig->pool, STUCK_NODE) > generation);
    assert_int_equal(node_set_count(pool_promise(rig->pool, 2, pool_members(rig->pool))), NODES);
}

static void a_waiter_is_released_at_the_deadline(void **state)
{
    struct rig *rig = *state;
    set_gate(rig, true);
    struct batch *batch = batch_new(rig->pool, 2);
    struct call call = write_of(NULL, 0, 0);
    batch_add(batch, STUCK_NODE, &call);
    await_held(rig, 1);
    call.verb = CALL_SYNC;
    batch_add(batch, STUCK_NODE, &call);
    rig->skipped += 31 * SECOND;
    batch_wait(batch);
    assert_int_equal(batch_outcome(batch, 0).error, -ETIMEDOUT);
    assert_int_equal(batch_outcome(batch, 1).error, -ETIMEDOUT);
    batch_free(batch);
    expect_online(rig->pool, NODES - 1);
}

static void a_hung_node_blocks_neither_close_nor_open(void **state)
{
    struct rig *rig = *state;
    OK(put(rig->pool, STUCK_NODE, SHARD, 0, "x", CALL_CREATE));
    set_gate(rig, true);
    pool_close(rig->pool);
    OK(open_again(rig, 0, &rig->pool));
    expect_online(rig->pool, NODES - 1);
    expect_node(rig->pool, STUCK_NODE, NODE_MISSING, "not answered");
    set_gate(rig, false);
    probe_until(rig, NODES);
}

static void *close_pool(void *pool)
{
    usleep(100 * 1000);
    pool_close(pool);
    return NULL;
}

static void the_second_owner_is_refused_or_waits(void **state)
{
    struct rig *rig = *state;
    struct pool *second;
    assert_int_equal(open_again(rig, 0, &second), -EBUSY);
    char process[32];
    snprintf(process, sizeof process, "process %d on", getpid());
    expect_text(rig->problem.cause, process);
    pthread_t closer;
    OK(pthread_create(&closer, NULL, close_pool, rig->pool));
    OK(open_again(rig, 600 * SECOND, &rig->pool));
    OK(pthread_join(closer, NULL));
    expect_online(rig->pool, NODES);
}

static void planted_files_neither_hang_nor_mislead(void **state)
{
    struct rig *rig = *state;
    struct stat status;
    OK(mkfifo(IN_VOLUME("node-00/" SHARD), 0600));
    OK(symlink("../../../../outside", IN_VOLUME("node-01/" SHARD)));
    OK(rmdir(IN_VOLUME("node-03/shards/a")));
    OK(symlink(rig->folder, IN_VOLUME("node-03/shards/a")));
    assert_int_equal(act(rig->pool, 0, CALL_READ, SHARD), -EINVAL);
    assert_int_equal(put(rig->pool, 1, SHARD, 0, "x", CALL_CREATE), -EINVAL);
    assert_int_equal(put(rig->pool, 3, SHARD, 0, "x", CALL_CREATE), -ENOTDIR);
    OK(put(rig->pool, 0, SHARD, 0, "mended", CALL_CREATE | CALL_AFRESH));
    OK(put(rig->pool, 1, SHARD, 0, "mended", CALL_CREATE | CALL_AFRESH));
    expect_file(rig->pool, 1, SHARD, CALL_UNCACHED, "mended");
    assert_int_equal(lstat(IN_VOLUME("../outside"), &status), -1);
    assert_int_equal(lstat(IN_VOLUME("../one"), &status), -1);

    OK(unlink(IN_VOLUME("node-04/label")));
    OK(mkfifo(IN_VOLUME("node-04/label"), 0600));
    pool_probe(rig->pool);
    expect_node(rig->pool, 4, NODE_FOREIGN, "");
}

static void a_deleted_node_is_rebuilt_private_and_for_its_owner(void **state)
{
    struct rig *rig = *state;
    uid_t owner = geteuid() == 0 ? 4321 : geteuid();
    OK(chown(rig->volume, owner, (gid_t)-1));
    OK(remove_tree(IN_VOLUME("node-01")));
    pool_probe(rig->pool);
    expect_node(rig->pool, 1, NODE_BLANK, "gone");
    OK(pool_initialise(rig->pool, 1, &rig->problem));
    OK(put(rig->pool, 1, SHARD, 0, "x", CALL_CREATE));
    const char *names[] = {".", "shards", "shards/a", "catalog", "label", "lock", "reserve", SHARD};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char path[PATH_MAX];
        struct stat status;
        OK(path_join(path, IN_VOLUME("node-01"), names[i]));
        OK(stat(path, &status));
        assert_int_equal(status.st_uid, owner);
        assert_int_equal(status.st_mode & ALLPERMS, S_ISDIR(status.st_mode) ? 0700 : 0600);
    }
}

static void mount_points_come_from_the_kernel(void **state)
{
    (void)state;
    char found[PATH_MAX];
    OK(backend_posix()->mount_point(NULL, "/proc/not/there", found));
    assert_string_equal(found, "/proc");
    OK(backend_posix()->mount_point(NULL, "/procession", found));
    assert_string_equal(found, "/");
}

struct client {
    struct pool *pool;
    unsigned number;
    atomic_bool done;
    unsigned faults;
};

static unsigned run_on_all(struct client *client, struct call call)
{
    struct batch *batch = batch_new(client->pool, NODES);
    for (unsigned slot = 0; slot < NODES; slot++, call.buffer_offset += call.length)
        batch_add(batch, slot, &call);
    batch_wait(batch);
    unsigned faults = node_set_count(batch_failed(batch));
    batch_free(batch);
    return faults;
}

static void *use_files(void *argument)
{
    struct client *client = argument;
    struct buffer *back = buffer_new(NODES * KIB);
    for (unsigned round = 0; round < 60; round++) {
        struct buffer *out = buffer_new(NODES * KIB);
        for (size_t i = 0; i < out->size; i++)
            out->bytes[i] = (unsigned char)(i / 7 + round + client->number);
        struct call call = write_of(out, 0, KIB);
        call.lane = LANE_DATA + client->number % 3;
        snprintf(call.name, sizeof call.name, "shards/0/%u-%u", client->number, round % 7);
        client->faults += run_on_all(client, call);
        call.verb = CALL_SYNC;
        client->faults += round % 10 ? 0 : run_on_all(client, call);
        call.verb = CALL_READ;
        call.lane = LANE_READ;
        call.buffer = back;
        client->faults += run_on_all(client, call);
        client->faults += memcmp(out->bytes, back->bytes, out->size) != 0;
        call.verb = CALL_REMOVE;
        client->faults += round % 3 ? 0 : run_on_all(client, call);
        client->faults += run_on_all(client, call_on(CALL_LIST, "shards/0"));
        buffer_drop(out);
    }
    buffer_drop(back);
    client->done = true;
    return NULL;
}

static int few_descriptors(void *context, struct process_facts *facts)
{
    int error = backend_posix()->process(context, facts);
    facts->descriptor_limit = 0;
    return error;
}

static void many_threads_share_few_descriptors(void **state)
{
    struct rig *rig = *state;
    pool_close(rig->pool);
    rig->backend.process = few_descriptors;
    OK(open_again(rig, 0, &rig->pool));
    struct client clients[4] = {0};
    pthread_t threads[COUNT_OF(clients)];
    for (unsigned i = 0; i < COUNT_OF(clients); i++) {
        clients[i].pool = rig->pool;
        clients[i].number = i;
        OK(pthread_create(&threads[i], NULL, use_files, &clients[i]));
    }
    for (uint64_t epoch = 2; !clients[0].done; epoch++) {
        pool_probe(rig->pool);
        pool_measure(rig->pool, 0);
        pool_promise(rig->pool, epoch, pool_members(rig->pool));
    }
    for (unsigned i = 0; i < COUNT_OF(clients); i++) {
        OK(pthread_join(threads[i], NULL));
        assert_int_equal(clients[i].faults, 0);
    }
    expect_online(rig->pool, NODES);
}

#define LOCAL(test) cmocka_unit_test_setup_teardown(test, start_local, finish_rig)
#define REMOTE(test) cmocka_unit_test_setup_teardown(test, start_remote, finish_rig)

int main(void)
{
    /* What goes wrong here is a wait that never ends. */
    alarm(300);
    const struct CMUnitTest tests[] = {
        LOCAL(queued_writes_merge),
        REMOTE(a_late_read_is_left_behind),
        REMOTE(a_hung_node_is_set_aside_and_comes_back),
        REMOTE(a_waiter_is_released_at_the_deadline),
        REMOTE(a_hung_node_blocks_neither_close_nor_open),
        LOCAL(the_second_owner_is_refused_or_waits),
        LOCAL(planted_files_neither_hang_nor_mislead),
        LOCAL(a_deleted_node_is_rebuilt_private_and_for_its_owner),
        cmocka_unit_test(mount_points_come_from_the_kernel),
        LOCAL(many_threads_share_few_descriptors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
