/* A volume of the code pairs-4 on the simulated disk, for cmocka tests of its upkeep. */
#ifndef LRCFS_TESTS_VOLUME_FIXTURE_H
#define LRCFS_TESTS_VOLUME_FIXTURE_H

#include "lib/memory_disk/disk.h"
#include "volume/core/core.h"
#include "volume/data/data.h"
#include "volume/health/health.h"
#include "volume/tree/tree.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define TEST(test) cmocka_unit_test_setup_teardown(test, fixture_start, fixture_finish)
#define NODES 6
#define ALL_NODES ((1U << NODES) - 1)

extern const struct observer nobody;

/* Sets of nodes are bit masks here. Point i is on node i, which has a disk of 32 MiB. */
struct fixture {
    struct disk *disk;
    struct volume *volume;
    unsigned away;
    unsigned changes; /* of node 0, while they are counted */
    unsigned half;    /* three nodes that can decode all data */
};

struct path {
    char text[128];
};

int fixture_start(void **state);
int fixture_finish(void **state);

struct path on_node(unsigned node, const char *rest);
struct path shard_path(const struct object *object, unsigned point, unsigned node);
unsigned nodes_with_shard(struct fixture *fixture, const struct object *object);

void mount_volume(struct fixture *fixture, enum volume_access access);
void unmount(struct fixture *fixture);
/* All other nodes become reachable. */
void set_away(struct fixture *fixture, unsigned away);
/* Lets 100 seconds pass. */
void idle(struct fixture *fixture);
enum volume_state state_now(struct fixture *fixture);

/* Gives the inode. */
uint64_t write_file(struct fixture *fixture, const char *name, size_t size);
/* False for EIO. Wrong bytes fail the test. */
bool reads_back(struct fixture *fixture, uint64_t inode, size_t offset, size_t length);
/* The object that holds the start of a file. */
struct object object_of(struct fixture *fixture, uint64_t inode);
/* Gives the object that holds the file and no other. Leaves the volume mounted anew. */
struct object store_file(struct fixture *fixture, const char *name, size_t size);

#endif
