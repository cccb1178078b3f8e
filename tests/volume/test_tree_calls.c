/* What tree.h does for callers that ask what the kernel never would. */
#include "node/backend/backend.h"
#include "volume/files/files.h"
#include "volume/tree/internal.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <errno.h>
#include <ftw.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define NODES 9

struct fixture {
    char *directory;
    struct environment environment;
    struct volume *volume;
};

static const struct maker maker = {.uid = 1, .gid = 2, .umask = 022};

static int open_volume(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof(*fixture));
    const char *temporary = getenv("TMPDIR");
    assert_true(asprintf(&fixture->directory, "%s/lrcfs.XXXXXX", temporary ? temporary : "/tmp") >
                0);
    assert_non_null(mkdtemp(fixture->directory));
    fixture->environment = environment_of_system(backend_posix());

    struct blrc_code *code;
    struct problem problem;
    assert_int_equal(blrc_code_from_name("grid-3", &code, NULL), 0);
    const struct volume_plan plan = {.code = code,
                                     .code_name = "grid-3",
                                     .nodes = (struct new_node[NODES]){{0}},
                                     .node_count = NODES};
    assert_int_equal(volume_create(&fixture->environment, fixture->directory, &plan, &problem), 0);
    blrc_code_free(code);
    const struct volume_options options = {.access = VOLUME_WRITE, .purpose = "a test"};
    return volume_open(&fixture->environment, fixture->directory, &options, &fixture->volume,
                       &problem);
}

static int remove_file(const char *path, const struct stat *attributes, int type, struct FTW *place)
{
    (void)attributes, (void)type, (void)place;
    return remove(path);
}

static int remove_volume(void **state)
{
    struct fixture *fixture = *state;
    assert_int_equal(volume_close(fixture->volume, NULL), 0);
    assert_int_equal(nftw(fixture->directory, remove_file, 8, FTW_DEPTH | FTW_PHYS), 0);
    free(fixture->directory);
    free(fixture);
    return 0;
}

static struct volume *volume_in(void **state)
{
    return ((struct fixture *)*state)->volume;
}

static uint64_t make(struct volume *volume, uint64_t parent, const char *name, uint32_t type)
{
    struct stat made;
    assert_int_equal(tree_make(volume, &maker, parent, name, type | 0777, 0, &made), 0);
    return made.st_ino;
}

static int append_path(void *text, const char *path)
{
    stpcpy(stpcpy(strchr(text, '\0'), path), ";");
    return 0;
}

static void assert_paths(struct volume *volume, uint64_t number, const char *expected)
{
    char text[256] = "";
    volume_lock(volume);
    const int error = inode_paths(volume, number, append_path, text);
    volume_unlock(volume);
    assert_int_equal(error, 0);
    assert_string_equal(text, expected);
}

static void paths_follow_links_and_renames(void **state)
{
    struct volume *volume = volume_in(state);
    const uint64_t outer = make(volume, ROOT_INODE, "paths", S_IFDIR);
    const uint64_t inner = make(volume, outer, "inner", S_IFDIR);
    const uint64_t file = make(volume, outer, "first", S_IFREG);
    assert_paths(volume, ROOT_INODE, ";");
    assert_paths(volume, file, "paths/first;");

    assert_int_equal(tree_link(volume, file, inner, "second", false, &(struct stat){0}), 0);
    assert_int_equal(tree_rename(volume, NULL, outer, "inner", ROOT_INODE, "moved", 0), 0);
    assert_paths(volume, inner, "moved;");
    assert_paths(volume, file, "paths/first;moved/second;");

    /* Another file takes the place that the inode remembers. */
    assert_int_equal(tree_unlink(volume, inner, "second"), 0);
    make(volume, inner, "stranger", S_IFREG);
    assert_paths(volume, file, "paths/first;");
    assert_int_equal(tree_unlink(volume, outer, "first"), 0);
    assert_paths(volume, file, "");
}

static void renames_keep_the_tree_a_tree(void **state)
{
    struct volume *volume = volume_in(state);
    const uint64_t top = make(volume, ROOT_INODE, "renames", S_IFDIR);
    const uint64_t a = make(volume, top, "a", S_IFDIR);
    const uint64_t b = make(volume, a, "b", S_IFDIR);
    const uint64_t c = make(volume, b, "c", S_IFDIR);
    const uint64_t file = make(volume, top, "file", S_IFREG);
    assert_int_equal(tree_link(volume, file, top, "same", false, &(struct stat){0}), 0);

    assert_int_equal(tree_rename(volume, NULL, top, "a", c, "x", 0), -EINVAL);
    assert_int_equal(tree_rename(volume, NULL, top, "a", a, "b", RENAME_EXCHANGE), -EINVAL);
    assert_int_equal(tree_rename(volume, NULL, b, "c", top, "a", RENAME_EXCHANGE), -EINVAL);
    assert_int_equal(tree_rename(volume, NULL, b, "c", top, "a", 0), -ENOTEMPTY);
    assert_int_equal(tree_rename(volume, NULL, b, "c", top, "file", 0), -ENOTDIR);
    assert_int_equal(tree_rename(volume, NULL, top, "file", b, "c", 0), -EISDIR);
    assert_int_equal(tree_rename(volume, NULL, top, "file", file, "x", 0), -ENOTDIR);
    assert_int_equal(tree_rename(volume, NULL, top, "absent", top, "x", 0), -ENOENT);
    assert_int_equal(tree_rename(volume, NULL, top, "file", top, "a", RENAME_NOREPLACE), -EEXIST);
    assert_int_equal(
        tree_rename(volume, NULL, top, "file", top, "a", RENAME_NOREPLACE | RENAME_EXCHANGE),
        -EINVAL);
    assert_int_equal(tree_rename(volume, NULL, top, "file", top, "same", 0), 0);

    assert_paths(volume, c, "renames/a/b/c;");
    assert_paths(volume, file, "renames/file;renames/same;");
}

static void a_refused_change_leaves_no_trace(void **state)
{
    struct volume *volume = volume_in(state);
    const uint64_t top = make(volume, ROOT_INODE, "refusals", S_IFDIR);
    const uint64_t taken = make(volume, top, "taken", S_IFDIR);
    const uint64_t file = make(volume, top, "file", S_IFREG);
    struct stat before, after;
    assert_int_equal(tree_get_attributes(volume, top, &before), 0);

    static const char *const bad_names[] = {"", ".", "..", "a/b"};
    for (size_t index = 0; index < COUNT_OF(bad_names); index++)
        assert_int_equal(tree_make(volume, &maker, top, bad_names[index], S_IFDIR, 0, &after),
                         -EINVAL);
    assert_int_equal(tree_make(volume, &maker, top, "taken", S_IFDIR, 0, &after), -EEXIST);
    assert_int_equal(tree_make(volume, &maker, top, "x", S_IFLNK, 0, &after), -EINVAL);
    assert_int_equal(tree_symlink(volume, &maker, top, "x", "", &after), -ENOENT);
    assert_int_equal(tree_link(volume, taken, top, "x", false, &after), -EPERM);
    assert_int_equal(tree_link(volume, file, top, "taken", false, &after), -EEXIST);
    assert_int_equal(tree_unlink(volume, top, "taken"), -EISDIR);
    assert_int_equal(tree_rmdir(volume, top, "file"), -ENOTDIR);
    assert_int_equal(tree_set_attributes(volume, top, ATTRIBUTE_SIZE, &before, &after), -EISDIR);
    assert_int_equal(tree_readlink(volume, file, (char[PATH_MAX]){0}), -EINVAL);

    assert_int_equal(tree_get_attributes(volume, top, &after), 0);
    assert_int_equal(after.st_nlink, 3);
    assert_int_equal(after.st_size, before.st_size);
    assert_memory_equal(&after.st_ctim, &before.st_ctim, sizeof(after.st_ctim));
    assert_paths(volume, file, "refusals/file;");
}

static bool take_until_second(void *context, const struct listed *entry)
{
    (void)context;
    return strcmp(entry->name, "second") != 0;
}

static bool exists_after_clean_up(struct volume *volume, uint64_t number)
{
    assert_int_equal(volume_commit(volume, NULL), 0);
    while (volume_work(volume))
        continue;
    return tree_get_attributes(volume, number, &(struct stat){0}) == 0;
}

static void only_a_counted_inode_outlives_its_name(void **state)
{
    struct volume *volume = volume_in(state);
    const uint64_t top = make(volume, ROOT_INODE, "counts", S_IFDIR);
    const uint64_t first = make(volume, top, "first", S_IFREG);
    const uint64_t second = make(volume, top, "second", S_IFREG);
    struct stat found;
    assert_int_equal(tree_list(volume, top, 0, true, take_until_second, NULL), 0);
    assert_int_equal(tree_lookup(volume, top, "first", true, &found), 0);
    assert_int_equal(tree_lookup(volume, top, "second", false, &found), 0);
    assert_int_equal(tree_unlink(volume, top, "first"), 0);
    assert_int_equal(tree_unlink(volume, top, "second"), 0);
    assert_int_equal(tree_rmdir(volume, ROOT_INODE, "counts"), 0);

    assert_false(exists_after_clean_up(volume, top));
    assert_false(exists_after_clean_up(volume, second));
    assert_int_equal(tree_link(volume, first, ROOT_INODE, "back", false, &found), -ENOENT);
    tree_forget(volume, first, 1);
    assert_true(exists_after_clean_up(volume, first));
    tree_forget(volume, first, 1);
    assert_false(exists_after_clean_up(volume, first));
}

#define RULE(tag, rights) tag, 0, rights, 0, 0, 0, 0, 0

static void only_whole_acls_are_valid(void **state)
{
    (void)state;
    unsigned char acl[] = {2,          0,          0,           0,          RULE(1, 6),
                           RULE(2, 7), RULE(4, 7), RULE(16, 5), RULE(32, 1)};
    assert_true(acl_is_valid(acl, sizeof(acl)));
    assert_int_equal(acl_permissions(acl, sizeof(acl)), 0651);
    for (size_t size = 0; size < sizeof(acl); size++)
        assert_false(acl_is_valid(acl, size));

    /* The version, a tag unknown, repeated and out of order, unknown rights, and no mask. */
    static const unsigned char faults[][2] = {{0, 1}, {12, 3}, {12, 1}, {12, 8}, {6, 8}, {28, 8}};
    for (size_t index = 0; index < COUNT_OF(faults); index++) {
        unsigned char faulty[sizeof(acl)];
        memcpy(faulty, acl, sizeof(acl));
        faulty[faults[index][0]] = faults[index][1];
        assert_false(acl_is_valid(faulty, sizeof(faulty)));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(paths_follow_links_and_renames),
        cmocka_unit_test(renames_keep_the_tree_a_tree),
        cmocka_unit_test(a_refused_change_leaves_no_trace),
        cmocka_unit_test(only_a_counted_inode_outlives_its_name),
        cmocka_unit_test(only_whole_acls_are_valid),
    };
    return cmocka_run_group_tests(tests, open_volume, remove_volume);
}
