/* A pool on the simulated disk, and short ways to use it. Each helper fails the test by itself. */
#ifndef LRCFS_TESTS_NODE_FIXTURE_H
#define LRCFS_TESTS_NODE_FIXTURE_H

#include "../lib/calls.h"
#include "lib/memory_disk/disk.h"
#include "node/pool.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#define NODES 5
#define OK(call) assert_int_equal((call), 0)

struct fixture {
    struct disk *disk;
    struct pool *pool;
    struct problem problem;
};

int start_empty(void **state);
/* /pool, of plain directories, with epoch 1 promised. */
int start_plain(void **state);
/* /pool, with links to /mnt/0 and so on, each a disk of 64 MiB. */
int start_linked(void **state);
int finish(void **state);

#define EMPTY(test) cmocka_unit_test_setup_teardown(test, start_empty, finish)
#define PLAIN(test) cmocka_unit_test_setup_teardown(test, start_plain, finish)
#define LINKED(test) cmocka_unit_test_setup_teardown(test, start_linked, finish)

void shut(struct fixture *fixture);
int try_reopen(struct fixture *fixture, const char *path, enum pool_access access);
/* Exclusively, with a new epoch. */
void reopen(struct fixture *fixture, const char *path);
/* Two probes, a second apart. */
void settle(struct fixture *fixture);
/* Adopts a roster in which the slot has its next incarnation, in `path` unless that is NULL. */
void reincarnate(struct fixture *fixture, unsigned slot, const char *path);
/* Drops the notes from the labels of /pool, as a mount by the first release does. */
void drop_notes(struct fixture *fixture);

bool exists(struct fixture *fixture, const char *path);
size_t entries_in(struct fixture *fixture, const char *path);
/* Fails the test at any call that changes something on or below `path`. */
void forbid_changes(struct fixture *fixture, const char *path);

void expect_text(const char *text, const char *part);
void expect_node(struct pool *pool, unsigned slot, enum node_state state, const char *cause);
void expect_advice(struct pool *pool, unsigned slot, const char *advice);
void expect_online(struct pool *pool, unsigned count);

struct call call_on(enum verb verb, const char *name);
int put(struct pool *pool, unsigned slot, const char *name, uint64_t offset, const char *text,
        unsigned flags);
int act(struct pool *pool, unsigned slot, enum verb verb, const char *name);
/* A file that starts as shards do. */
void put_shard(struct pool *pool, unsigned slot, const char *name);
void expect_file(struct pool *pool, unsigned slot, const char *name, unsigned flags,
                 const char *text);

#endif
