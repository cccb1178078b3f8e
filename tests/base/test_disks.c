/* What lies below a mount, by a mount table and a sysfs that are made up here. */
#include "base/host/host.h"
#include "base/paths.h"

#include "../lib/folders.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

static const char mountinfo[] =
    "1 0 8:1 / / rw - ext4 /dev/one1 rw\n"
    "2 1 8:2 / /second rw - xfs /dev/one2 rw\n"
    "3 1 8:16 / /other rw - ext4 /dev/two rw\n"
    "4 1 253:0 / /raid rw - ext4 /dev/mapper/raid rw\n"
    "5 1 0:40 /a /sub/a rw - btrfs /dev/four rw,subvol=/a\n"
    "6 1 0:40 /b/folder /sub/b rw - btrfs /dev/four rw,subvol=/b\n"
    "7 1 0:41 / /tank/a rw - zfs tank/a rw\n"
    "8 1 0:42 / /tank/b rw - zfs tank/b/c rw\n"
    "9 1 0:43 / /tanker rw - zfs tanker rw\n"
    "10 1 0:44 / /data rw - fuse.lrcfs /no/pool rw,user_id=0\n"
    "11 1 0:44 /share /export rw - fuse.lrcfs /no/pool rw,user_id=0\n"
    "12 1 7:0 / /image/a rw - ext4 /dev/loop0 rw\n"
    "13 1 7:1 / /image/b rw - ext4 /dev/loop1 rw\n"
    "14 1 7:2 / /image/c rw - ext4 /dev/loop2 rw\n"
    "15 1 0:45 / /overlay rw - overlay overlay rw,lowerdir=/l,upperdir=/other/u\\040p,workdir=/w\n"
    "16 1 8:16 /node/shards /alias rw - ext4 /dev/two rw\n";

struct machine {
    char root[PATH_MAX];
    struct mount_table table;
};

/* Makes the folders on the way to `name`. */
static const char *path_in(const struct machine *machine, const char *name, char path[PATH_MAX])
{
    assert_int_equal(path_join(path, machine->root, name), 0);
    for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        assert_true(mkdir(path, 0700) == 0 || errno == EEXIST);
    }
    return path;
}

static void put_file(const struct machine *machine, const char *name, const char *text)
{
    FILE *file = fopen(path_in(machine, name, (char[PATH_MAX]){0}), "we");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static int set_up(void **state)
{
    static const char *const links[][2] = {
        {"dev/block/8:1", "devices/one/one1/"},
        {"dev/block/8:2", "devices/one/one2/"},
        {"dev/block/8:16", "devices/two/"},
        {"dev/block/253:0", "devices/dm-0/"},
        {"devices/dm-0/slaves/md0", "devices/md0/"},
        {"devices/md0/slaves/three", "devices/three/"},
        {"devices/md0/slaves/one2", "devices/one/one2/"},
        {"class/block/four", "devices/four/"},
        {"fs/btrfs/uuid/devices/four", "devices/four/"},
        {"fs/btrfs/uuid/devices/three", "devices/three/"},
        {"dev/block/7:0", "devices/loop0/"},
        {"dev/block/7:1", "devices/loop1/"},
        {"dev/block/7:2", "devices/loop2/"},
    };
    struct machine *machine = *state = calloc(1, sizeof *machine);
    assert_non_null(machine);
    path_join(machine->root, getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp", "lrcfs-disks-XXXXXX");
    assert_non_null(mkdtemp(machine->root));
    for (size_t i = 0; i < sizeof links / sizeof *links; i++)
        assert_int_equal(symlink(path_in(machine, links[i][1], (char[PATH_MAX]){0}),
                                 path_in(machine, links[i][0], (char[PATH_MAX]){0})),
                         0);
    put_file(machine, "devices/one/one1/partition", "1\n");
    put_file(machine, "devices/one/one2/partition", "2\n");
    put_file(machine, "devices/loop0/loop/backing_file", "/export/disk\n");
    put_file(machine, "devices/loop1/loop/backing_file", "/export/disk\n");
    put_file(machine, "devices/loop2/loop/backing_file", "/other/disk\n");
    FILE *file = fmemopen((void *)mountinfo, strlen(mountinfo), "r");
    assert_non_null(file);
    assert_int_equal(mount_table_parse(&machine->table, file), 0);
    return fclose(file);
}

static int tear_down(void **state)
{
    struct machine *machine = *state;
    int result = remove_tree(machine->root);
    mount_table_clear(&machine->table);
    free(machine);
    return result;
}

static struct topology footing_at(const struct machine *machine, const char *path)
{
    struct topology topology;
    const struct mount_entry *mount = mount_table_holder(&machine->table, path);
    assert_int_equal(topology_of(machine->root, &machine->table, mount, &topology), 0);
    return topology;
}

static void mounts_share_disks_and_space(void **state)
{
    static const struct {
        const char *first, *second, *disk;
        bool space;
    } pairs[] = {
        {"/", "/second", "one", false},
        {"/", "/other", NULL, false},
        {"/raid", "/", "one", false},
        {"/raid", "/other", NULL, false},
        {"/raid", "/sub/a", "three", false},
        {"/sub/a", "/sub/b", "four", true},
        {"/tank/a", "/tank/b", "ZFS pool tank", true},
        {"/tank/a", "/tanker", NULL, false},
        {"/alias", "/other", "two", true},
        {"/overlay", "/other", "two", true},
        {"/image/a", "/image/b", "image ", false},
        {"/image/a", "/image/c", NULL, false},
    };
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
        struct topology first = footing_at(*state, pairs[i].first);
        struct topology second = footing_at(*state, pairs[i].second);
        const char *disk = topology_shared_disk(&first, &second);
        assert_int_equal(disk != NULL, pairs[i].disk != NULL);
        if (disk && pairs[i].disk)
            assert_memory_equal(disk, pairs[i].disk, strlen(pairs[i].disk));
        assert_int_equal(strcmp(first.space, second.space) == 0, pairs[i].space);
    }
}

static void nesting_is_seen_through_every_layer(void **state)
{
    static const struct {
        const char *path, *folder;
        enum nesting nesting;
    } cases[] = {
        {"/export/new", "/no/pool", NESTING_MOUNTED},
        {"/image/a/new", "/no/pool", NESTING_MOUNTED},
        {"/image/c/new", "/no/pool", NESTING_APART},
        {"/export/new", "/no/other", NESTING_APART},
        {"/alias/new", "/other/node", NESTING_INSIDE},
        {"/alias", "/other/node/shards", NESTING_SAME},
        {"/alias/new", "/other/no", NESTING_APART},
        {"/overlay/new", "/other/u p/new", NESTING_SAME},
        {"/sub/a/new", "/sub/b/new", NESTING_APART},
    };
    const struct machine *machine = *state;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_int_equal(nesting_of(machine->root, &machine->table, cases[i].path, cases[i].folder),
                         cases[i].nesting);
}

static void a_subvolume_is_whole_and_a_bound_folder_is_not(void **state)
{
    const struct mount_table *table = &((const struct machine *)*state)->table;
    assert_false(mount_entry_partial(mount_table_holder(table, "/other")));
    assert_false(mount_entry_partial(mount_table_holder(table, "/sub/a")));
    assert_true(mount_entry_partial(mount_table_holder(table, "/sub/b")));
    assert_true(mount_entry_partial(mount_table_holder(table, "/alias")));
}

static void mount_points_without_their_disks_are_found(void **state)
{
    static const char *const cases[][2] = {
        {"/other/node", ""},  {"/other/bay/node", "/other/bay"}, {"/other/bayonet", ""},
        {"/tank/a/node", ""}, {"/tank/node", "/tank"},           {"/other/unit", "/other/unit"},
    };
    const struct machine *machine = *state;
    put_file(machine, "fstab",
             "a / ext4\nb /other ext4\nc /other/bay/ xfs\nd none swap\ne /tank zfs\n");
    put_file(machine, "systemd/system/other-unit.mount", "[Mount]\nWhere=/other/unit\n");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct missing_mount missing_mount;
        assert_int_equal(
            fstab_find_missing_mount(machine->root, &machine->table, cases[i][0], &missing_mount),
            0);
        assert_string_equal(missing_mount.point, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(mounts_share_disks_and_space),
        cmocka_unit_test(nesting_is_seen_through_every_layer),
        cmocka_unit_test(a_subvolume_is_whole_and_a_bound_folder_is_not),
        cmocka_unit_test(mount_points_without_their_disks_are_found),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
