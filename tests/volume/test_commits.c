/* A commit under a steady writer (promise 2), on real directories and with threads. */
#include "../lib/folders.h"
#include "base/paths.h"
#include "node/backend/backend.h"
#include "volume/data/data.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define OK(call) assert_int_equal((call), 0)
#define NODES 6
#define FILES 20

/* A thread of the pool may outlive the test, and so must what it uses. */
static struct rig {
    struct backend backend;
    struct environment environment;
    struct volume *volume;
    _Atomic unsigned wanted, written; /* files */
    _Atomic bool racing, ending;
    int error;
} rig;

/* As under a quota: the disk has room, but takes no shard. */
static int refuse_point_0(void *context, int at, const char *name, enum open_mode mode)
{
    const char *point = strrchr(name, '.');
    if (mode == OPEN_CREATE && point && strcmp(point, ".000") == 0)
        return -ENOSPC;
    return backend_posix()->open(context, at, name, mode);
}

static bool is_shard_of_point_1(int file)
{
    char link[32], path[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    ssize_t length = readlink(link, path, sizeof path);
    return length > 4 && memcmp(path + length - 4, ".001", 4) == 0;
}

/* Lets the writer get a further file in, unless it is being held back. */
static int sync_after_a_write(void *context, int file)
{
    if (rig.racing && rig.written == rig.wanted && rig.wanted < FILES &&
        is_shard_of_point_1(file)) {
        rig.wanted++;
        for (unsigned pause = 0; pause < 300 && rig.written < rig.wanted; pause++)
            usleep(1000);
    }
    return backend_posix()->sync(context, file);
}

static int write_next_file(void)
{
    static const char bytes[64 * KIB];
    char name[16];
    struct stat made;
    snprintf(name, sizeof name, "%u", rig.written);
    int error = tree_make(rig.volume, &(struct maker){0}, ROOT_INODE, name, S_IFREG, 0, &made);
    if (!error)
        error = volume_write(rig.volume, made.st_ino, 0, bytes, sizeof bytes);
    rig.written++;
    return error;
}

static void *keep_writing(void *unused)
{
    while (!rig.ending && !rig.error) {
        if (rig.written < rig.wanted)
            rig.error = write_next_file();
        else
            usleep(1000);
    }
    return unused;
}

static void open_new_volume(const char *folder)
{
    char path[PATH_MAX];
    OK(path_join(path, folder, "pool"));
    rig.backend = *backend_posix();
    rig.backend.open = refuse_point_0;
    rig.backend.sync = sync_after_a_write;
    rig.environment = environment_of_system(&rig.backend);
    struct blrc_code *code;
    OK(blrc_code_from_name("pairs-4", &code, NULL));
    struct new_node nodes[NODES] = {0};
    struct volume_plan plan = {code, "pairs-4", nodes, NODES, 0, 0, 0};
    OK(volume_create(&rig.environment, path, &plan, NULL));
    blrc_code_free(code);
    OK(volume_open(&rig.environment, path, &(struct volume_options){.access = VOLUME_WRITE},
                   &rig.volume, NULL));
}

/* Each new object breaks on node 0 while it is synced, and that debt must be sealed as well. */
static void a_node_that_refuses_every_shard_does_not_keep_a_commit_going(void **state)
{
    (void)state;
    const char *temporary = getenv("TMPDIR");
    char folder[PATH_MAX];
    OK(path_join(folder, temporary ? temporary : "/tmp", "lrcfs-commits.XXXXXX"));
    assert_non_null(mkdtemp(folder));
    open_new_volume(folder);
    OK(write_next_file());
    rig.wanted = 1;

    pthread_t writer;
    OK(pthread_create(&writer, NULL, keep_writing, NULL));
    rig.racing = true;
    int error = volume_commit(rig.volume, NULL);
    unsigned files = rig.wanted;
    rig.racing = false;
    rig.ending = true;
    OK(pthread_join(writer, NULL));
    OK(volume_close(rig.volume, NULL));
    OK(remove_tree(folder));
    OK(error);
    OK(rig.error);
    assert_in_range(files, 2, FILES / 2);
}

int main(void)
{
    alarm(600);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_node_that_refuses_every_shard_does_not_keep_a_commit_going),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
