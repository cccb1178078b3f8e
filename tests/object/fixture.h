/* An object of three runs on the simulated disk, for cmocka tests. Column i is on node i. */
#ifndef LRCFS_TESTS_OBJECT_FIXTURE_H
#define LRCFS_TESTS_OBJECT_FIXTURE_H

#include "lib/memory_disk/disk.h"
#include "object/loss.h"
#include "object/reader.h"
#include "object/rebuild.h"
#include "object/writer.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define RUNS 3

struct fixture {
    struct disk *disk;
    struct pool *pool;
    struct shards shards;
    struct coding coding;
    struct layout layout;
    struct object object;
    uint64_t addresses[RUNS];
    size_t lengths[RUNS];
    unsigned char data[1280 * KIB]; /* run r holds the bytes from number r on */
    struct blrc_set nodes_read;
};

struct path {
    char text[128];
};

/* The fixture owns the code. */
int fixture_start(void **state, struct blrc_code *code, const size_t run_lengths[RUNS]);
int fixture_finish(void **state);

struct writer *new_writer(struct fixture *fixture, unsigned char name);
void sync_writer(struct writer *writer);
struct path path_of(const struct fixture *fixture, unsigned column);
void lose(struct fixture *fixture, unsigned column);
/* Reads part of a run. Whatever comes back must be right. */
int read_part(struct fixture *fixture, size_t run, size_t offset, size_t length,
              const struct spans *owed, struct spans *faults);
/* A pace that adds the bytes read to the uint64_t at `context`. */
bool go_on(void *context, uint64_t read, uint64_t written);

#endif
