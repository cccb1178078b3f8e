#include "fixture.h"

#include "../lib/calls.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void sync_writer(struct writer *writer)
{
    struct wait wait;
    OK(writer_sync_begin(writer, &wait));
    wait_run(&wait);
    OK(writer_sync_end(writer, &wait));
}

static int watch_reads(void *argument, const struct disk_call *call)
{
    struct fixture *fixture = argument;
    if (call->verb == DISK_READ && strstr(call->path, "/shards/"))
        blrc_set_add(&fixture->nodes_read,
                     (unsigned)strtoul(strchr(call->path, '-') + 1, NULL, 10));
    return 0;
}

struct writer *new_writer(struct fixture *fixture, unsigned char name)
{
    struct object object = object_new(OBJECT_PACK, (struct id){{name}}, &fixture->layout);
    struct writer *writer;
    OK(writer_open(&fixture->shards, &object, LANE_DATA, (struct blrc_set){0}, &writer));
    return writer;
}

int fixture_start(void **state, struct blrc_code *code, const size_t run_lengths[RUNS])
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    assert_non_null(fixture);
    unsigned columns = blrc_code_columns(code);
    fixture->disk = disk_new(1);
    OK(pool_create(disk_environment(fixture->disk), "/pool", (struct new_node[MAX_NODES]){0},
                   columns, &fixture->pool, NULL));
    OK(shards_open(fixture->pool, &fixture->shards));
    fixture->coding.code = code;
    fixture->layout.coding = &fixture->coding;
    for (unsigned column = 0; column < columns; column++)
        fixture->layout.node_of_column[column] = (uint8_t)column;
    for (size_t i = 0; i < sizeof fixture->data; i++)
        fixture->data[i] = (unsigned char)disk_random(fixture->disk);

    struct writer *writer = new_writer(fixture, 1);
    for (size_t run = 0; run < RUNS; run++) {
        assert_true(run + run_lengths[run] <= sizeof fixture->data);
        fixture->lengths[run] = run_lengths[run];
        fixture->addresses[run] = writer_position(writer);
        OK(writer_append(writer, fixture->data + run, run_lengths[run]));
        sync_writer(writer);
    }
    fixture->object = writer->object;
    writer_close(writer);
    disk_set_hook(fixture->disk, watch_reads, fixture);
    return 0;
}

int fixture_finish(void **state)
{
    struct fixture *fixture = *state;
    shards_close(&fixture->shards);
    pool_close(fixture->pool);
    blrc_code_free(fixture->coding.code);
    disk_free(fixture->disk);
    free(fixture);
    return 0;
}

struct path path_of(const struct fixture *fixture, unsigned column)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/pool/%s/%s", NODE_NAME(column),
             shard_name(&fixture->object.id, column).text);
    return path;
}

void lose(struct fixture *fixture, unsigned column)
{
    struct call call = shard_call(&fixture->object.id, column, CALL_REMOVE, LANE_BACKGROUND);
    OK(pool_call(fixture->pool, column, &call, NULL));
}

int read_part(struct fixture *fixture, size_t run, size_t offset, size_t length,
              const struct spans *owed, struct spans *faults)
{
    unsigned char *bytes = malloc(length);
    assert_non_null(bytes);
    struct object_range range = {&fixture->object, owed, faults, fixture->addresses[run] + offset,
                                 length,           bytes};
    int error = objects_read(&fixture->shards, &range, 1);
    if (!error)
        assert_memory_equal(bytes, fixture->data + run + offset, length);
    free(bytes);
    return error;
}

bool go_on(void *context, uint64_t read, uint64_t written)
{
    (void)written;
    *(uint64_t *)context += read;
    return true;
}
