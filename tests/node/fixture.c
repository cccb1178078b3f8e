#include "fixture.h"

#include "base/paths.h"
#include "node/label/label.h"

#include <stdlib.h>

int start_empty(void **state)
{
    struct fixture *fixture = calloc(1, sizeof *fixture);
    if (!fixture)
        return -1;
    fixture->disk = disk_new(1);
    *state = fixture;
    return 0;
}

static int start_with(struct fixture *fixture, const struct new_node *nodes)
{
    OK(pool_create(disk_environment(fixture->disk), "/pool", nodes, NODES, &fixture->pool,
                   &fixture->problem));
    assert_int_equal(node_set_count(pool_promise(fixture->pool, 1, pool_members(fixture->pool))),
                     NODES);
    return 0;
}

int start_plain(void **state)
{
    const struct new_node nodes[NODES] = {0};
    return start_empty(state) ? -1 : start_with(*state, nodes);
}

int start_linked(void **state)
{
    const struct new_node nodes[NODES] = {
        {.path = "/mnt/0"}, {.path = "/mnt/1"},     {.path = "/mnt/2"},
        {.path = "/mnt/3"}, {.path = "/mnt/4/sub"},
    };
    if (start_empty(state))
        return -1;
    struct fixture *fixture = *state;
    for (unsigned slot = 0; slot < NODES; slot++) {
        char path[16];
        snprintf(path, sizeof path, "/mnt/%u", slot);
        OK(disk_mount(fixture->disk, path, 64 * MIB));
    }
    return start_with(fixture, nodes);
}

void shut(struct fixture *fixture)
{
    pool_close(fixture->pool);
    fixture->pool = NULL;
}

int finish(void **state)
{
    struct fixture *fixture = *state;
    shut(fixture);
    size_t left_open = disk_open_handles(fixture->disk);
    disk_free(fixture->disk);
    free(fixture);
    return left_open == 0 ? 0 : -1;
}

int try_reopen(struct fixture *fixture, const char *path, enum pool_access access)
{
    shut(fixture);
    struct pool_options options = {.access = access, .purpose = "mounted on /srv"};
    return pool_open(disk_environment(fixture->disk), path, &options, &fixture->pool,
                     &fixture->problem);
}

void reopen(struct fixture *fixture, const char *path)
{
    OK(try_reopen(fixture, path, POOL_EXCLUSIVE));
    struct pool *pool = fixture->pool;
    struct node_set online = pool_online(pool);
    assert_true(node_set_equal(pool_promise(pool, pool_epoch(pool) + 1, online), online));
}

void settle(struct fixture *fixture)
{
    pool_probe(fixture->pool);
    disk_advance(fixture->disk, SECOND);
    pool_probe(fixture->pool);
}

void reincarnate(struct fixture *fixture, unsigned slot, const char *path)
{
    struct roster roster;
    OK(pool_roster(fixture->pool, &roster));
    if (path)
        OK(pool_check_directory(fixture->pool, path, &roster.members[slot], &fixture->problem));
    roster.version++;
    roster.members[slot].incarnation++;
    OK(pool_adopt(fixture->pool, &roster));
    roster_clear(&roster);
}

void drop_notes(struct fixture *fixture)
{
    static struct label label;
    shut(fixture);
    for (unsigned slot = 0; slot < NODES; slot++) {
        char path[32];
        unsigned char file[2 * LABEL_PAGE];
        snprintf(path, sizeof path, "/pool/node-%02u/label", slot);
        assert_int_equal(disk_read(fixture->disk, path, 0, file, sizeof file), sizeof file);
        OK(label_decode(file, sizeof file, &label, &(bool){false}));
        for (unsigned member = 0; member < MAX_NODES; member++) {
            free(label.notes[member].former);
            free(label.notes[member].unnamed);
            label.notes[member] = (struct notes){0};
        }
        struct buffer *bare = label_encode(&label, label.head.slot);
        assert_non_null(bare);
        OK(disk_write(fixture->disk, path, 0, bare->bytes, bare->size));
        buffer_drop(bare);
        label_clear(&label);
    }
}

bool exists(struct fixture *fixture, const char *path)
{
    return !disk_stat(fixture->disk, path, &(struct file_facts){0});
}

static int count_entry(void *argument, const char *name, enum file_kind kind)
{
    (void)name;
    (void)kind;
    ++*(size_t *)argument;
    return 0;
}

size_t entries_in(struct fixture *fixture, const char *path)
{
    size_t count = 0;
    OK(disk_list(fixture->disk, path, count_entry, &count));
    return count;
}

/* Aborts, as a jump out of the pool would leave it in the middle of a call. */
static int refuse_change(void *argument, const struct disk_call *call)
{
    if (call->verb < DISK_CREATE || !path_within(call->path, argument))
        return 0;
    fprintf(stderr, "call %d changes %s\n", call->verb, call->path);
    abort();
}

void forbid_changes(struct fixture *fixture, const char *path)
{
    disk_set_hook(fixture->disk, path ? refuse_change : NULL, (void *)path);
}

void expect_text(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" lacks \"%s\"", text, part);
}

void expect_node(struct pool *pool, unsigned slot, enum node_state state, const char *cause)
{
    struct node_report report;
    pool_report(pool, slot, &report);
    if (report.state != state)
        fail_msg("slot %u has state %d, not %d: %s", slot, report.state, state,
                 report.problem.cause);
    expect_text(report.problem.cause, cause);
}

void expect_advice(struct pool *pool, unsigned slot, const char *advice)
{
    struct node_report report;
    pool_report(pool, slot, &report);
    expect_text(report.problem.advice, advice);
}

void expect_online(struct pool *pool, unsigned count)
{
    assert_int_equal(node_set_count(pool_online(pool)), count);
}

struct call call_on(enum verb verb, const char *name)
{
    struct call call = {.verb = verb, .lane = verb == CALL_READ ? LANE_READ : LANE_DATA};
    snprintf(call.name, sizeof call.name, "%s", name);
    return call;
}

static int put_bytes_at(struct pool *pool, unsigned slot, struct call call, const void *bytes)
{
    call.buffer = buffer_new(call.length);
    assert_non_null(call.buffer);
    memcpy(call.buffer->bytes, bytes, call.length);
    int error = pool_call(pool, slot, &call, NULL);
    buffer_drop(call.buffer);
    return error;
}

int put(struct pool *pool, unsigned slot, const char *name, uint64_t offset, const char *text,
        unsigned flags)
{
    struct call call = call_on(CALL_WRITE, name);
    call.offset = offset;
    call.length = strlen(text);
    call.flags = flags;
    return put_bytes_at(pool, slot, call, text);
}

int act(struct pool *pool, unsigned slot, enum verb verb, const char *name)
{
    struct call call = call_on(verb, name);
    return pool_call(pool, slot, &call, NULL);
}

void put_shard(struct pool *pool, unsigned slot, const char *name)
{
    unsigned char start[8 + ID_SIZE] = "anymagic";
    struct id volume = pool_volume_id(pool);
    memcpy(start + 8, volume.bytes, ID_SIZE);
    struct call call = call_on(CALL_WRITE, name);
    call.length = sizeof start;
    call.flags = CALL_CREATE;
    OK(put_bytes_at(pool, slot, call, start));
    OK(act(pool, slot, CALL_SYNC, name));
}

void expect_file(struct pool *pool, unsigned slot, const char *name, unsigned flags,
                 const char *text)
{
    struct call call = call_on(CALL_READ, name);
    call.flags = flags;
    call.length = strlen(text) + 1;
    call.buffer = buffer_new(call.length);
    assert_non_null(call.buffer);
    size_t length;
    OK(pool_call(pool, slot, &call, &length));
    assert_int_equal(length, strlen(text));
    assert_memory_equal(call.buffer->bytes, text, length);
    buffer_drop(call.buffer);
}
