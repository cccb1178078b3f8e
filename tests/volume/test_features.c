/* How the flags of features get onto the labels, and that no node is used without them. */
#include "fixture.h"

#include "base/paths.h"
#include "node/label/label.h"
#include "volume/admin/internal.h"
#include "volume/volume.h"

#include <stdio.h>
#include <string.h>

#define FILE_SIZE (100 * KIB)

static unsigned flags_on(struct disk *disk, unsigned node)
{
    static struct label label;
    unsigned char file[2 * LABEL_PAGE];
    if (disk_read(disk, on_node(node, "/label").text, 0, file, sizeof file) != sizeof file)
        return 0;
    OK(label_decode(file, sizeof file, &label, &(bool){false}));
    label_clear(&label);
    return label.head.features;
}

static unsigned flagged_nodes(struct fixture *f)
{
    unsigned nodes = 0;
    for (unsigned node = 0; node < NODES; node++)
        nodes |= (unsigned)(flags_on(f->disk, node) == ALL_FEATURES) << node;
    return nodes;
}

static bool upgraded(struct fixture *f)
{
    bool arrays = pool_has_feature(f->volume->pool, FEATURE_ARRAYS);
    assert_int_equal(arrays, pool_has_feature(f->volume->pool, FEATURE_HALF));
    return arrays;
}

/* A hook. An older program opens a node without flags, so nothing new may be written there. */
static int guard_unflagged(void *argument, const struct disk_call *call)
{
    for (unsigned node = 0; call->verb == DISK_WRITE && node <= NODES; node++)
        if ((path_within(call->path, on_node(node, "/catalog").text) ||
             path_within(call->path, on_node(node, "/shards").text)) &&
            flags_on(argument, node) != ALL_FEATURES)
            fail_msg("%s is written before its node has the flags", call->path);
    return 0;
}

static void write_guarded(struct fixture *f, const char *name)
{
    disk_set_hook(f->disk, guard_unflagged, f->disk);
    uint64_t inode = write_file(f, name, FILE_SIZE);
    OK(volume_commit(f->volume, NULL));
    assert_true(reads_back(f, inode, 0, FILE_SIZE));
}

static void take_node_from(struct fixture *f, struct disk *source, unsigned node)
{
    struct path path = on_node(node, "");
    OK(disk_remove(f->disk, path.text));
    OK(disk_copy_tree(source, path.text, f->disk, path.text));
}

static void restart_from(struct fixture *f, const struct disk *start, uint64_t seed)
{
    disk_free(f->disk);
    f->disk = disk_copy(start);
    disk_reseed(f->disk, seed);
    mount_volume(f, VOLUME_WRITE);
}

static void note_warning(void *context, const struct problem *warning)
{
    *(struct problem *)context = *warning;
}

static void a_volume_takes_only_what_is_asked_for(void **state)
{
    struct fixture *f = *state;
    struct problem warning = {0};
    struct observer observer = {.warn = note_warning, .context = &warning};
    assert_int_equal(flags_on(f->disk, 0), 0);
    OK(volume_enable_features(f->volume, FEATURE_HALF, &observer, NULL));
    assert_non_null(strstr(warning.cause, "\"half\", so lrcfs 0.1.0 can no longer open it"));

    mount_volume(f, VOLUME_WRITE);
    assert_true(pool_has_feature(f->volume->pool, FEATURE_HALF));
    assert_false(pool_has_feature(f->volume->pool, FEATURE_ARRAYS));
    assert_int_equal(flags_on(f->disk, 0), FEATURE_HALF);
    uint64_t calls = disk_calls(f->disk);
    warning.cause[0] = '\0';
    OK(volume_enable_features(f->volume, FEATURE_HALF, &observer, NULL));
    assert_int_equal(disk_calls(f->disk), calls);
    assert_string_equal(warning.cause, "");

    mount_volume(f, VOLUME_READ);
    assert_true(pool_has_feature(f->volume->pool, FEATURE_HALF));
    assert_int_equal(volume_upgrade(f->volume, NULL), -EROFS);
}

static int count_flagged_labels(void *argument, const struct disk_call *call)
{
    if (call->verb == DISK_WRITE && strstr(call->path, "/label")) {
        assert_non_null(memmem(call->bytes, call->length, "\0\0\0\0\x0b\0arrays,half", 17));
        ++*(unsigned *)argument;
    }
    return 0;
}

static void the_first_labels_have_the_planned_flags(void **state)
{
    struct fixture *f = *state;
    unsigned labels = 0;
    struct blrc_code *code;
    OK(blrc_code_from_name("pairs-4", &code, NULL));
    struct volume_plan plan = {code, "pairs-4", (struct new_node[NODES]){{0}}, NODES,
                               .features = ALL_FEATURES};
    disk_set_hook(f->disk, count_flagged_labels, &labels);
    OK(volume_create(disk_environment(f->disk), "/other", &plan, NULL));
    disk_set_hook(f->disk, NULL, NULL);
    blrc_code_free(code);
    assert_true(labels >= NODES);

    /* Those flags are not this volume's, whatever place the node takes. */
    unmount(f);
    OK(disk_remove(f->disk, "/disk0"));
    OK(disk_copy_tree(f->disk, "/other/node-00", f->disk, "/disk0"));
    mount_volume(f, VOLUME_WRITE);
    idle(f);
    assert_int_equal(volume_features(f->volume), 0);
    assert_int_equal(flagged_nodes(f), 1);
}

static void a_cut_at_any_call_leaves_flags_that_spread_or_none(void **state)
{
    struct fixture *f = *state;
    uint64_t inode = write_file(f, "old", FILE_SIZE);
    unmount(f);
    struct disk *start = disk_copy(f->disk);
    uint64_t counts_seen = 0;
    for (uint64_t nth = 1, more = true; more; nth++) {
        restart_from(f, start, nth);
        disk_stop_at(f->disk, nth);
        int error = volume_upgrade(f->volume, NULL);
        more = disk_stopped(f->disk);
        assert_int_equal(upgraded(f), !error);
        disk_stop_at(f->disk, 1);
        volume_close(f->volume, NULL);
        f->volume = NULL;
        disk_power_cut(f->disk, DISK_CUT_RANDOM);
        unsigned flagged = flagged_nodes(f);
        assert_true(error || 2 * __builtin_popcount(flagged) > NODES);
        counts_seen |= 1U << __builtin_popcount(flagged);

        /* The first two nodes are the first to get the flags, and come back to a running mount. */
        set_away(f, 3);
        mount_volume(f, VOLUME_WRITE);
        assert_int_equal(upgraded(f), flagged > 3);
        set_away(f, 0);
        idle(f);
        assert_int_equal(upgraded(f), flagged != 0);
        assert_int_equal(flagged_nodes(f), flagged ? ALL_NODES : 0);
        assert_true(reads_back(f, inode, 0, FILE_SIZE));
        unmount(f);
    }
    assert_int_equal(counts_seen, (1U << (NODES + 1)) - 1);
    disk_free(start);
}

/* A hook. Unlike other errors, this one leaves the nodes online. */
static int refuse_labels(void *argument, const struct disk_call *call)
{
    for (unsigned node = 0; call->verb == DISK_WRITE && node < NODES; node++)
        if (*(unsigned *)argument >> node & 1 &&
            strcmp(call->path, on_node(node, "/label.new").text) == 0)
            return -ENOSPC;
    return 0;
}

static void a_node_that_gets_commits_must_take_the_flags(void **state)
{
    struct fixture *f = *state;
    struct problem problem;
    unsigned refusing = 1U << 4;
    disk_set_hook(f->disk, refuse_labels, &refusing);
    assert_int_equal(volume_upgrade(f->volume, &problem), -ENOSPC);
    assert_non_null(strstr(problem.cause, "the label of node-04"));
    idle(f);
    assert_false(upgraded(f));

    set_away(f, refusing);
    OK(volume_upgrade(f->volume, NULL));
    set_away(f, 0);
    idle(f);
    assert_true(upgraded(f));
    assert_int_equal(volume_online(f->volume).words[0], ALL_NODES & ~refusing);
    write_guarded(f, "new");
    idle(f);
    assert_int_equal(flagged_nodes(f), ALL_NODES);
    assert_int_equal(state_now(f), VOLUME_HEALTHY);
}

static void every_kind_of_newcomer_gets_the_flags_first(void **state)
{
    struct fixture *f = *state;
    unmount(f);
    struct disk *backup = disk_copy(f->disk);
    set_away(f, 1U << 0);
    mount_volume(f, VOLUME_WRITE);
    OK(volume_upgrade(f->volume, NULL));
    write_guarded(f, "while one is away");
    set_away(f, 0);
    write_guarded(f, "as it returns");
    idle(f);

    OK(disk_remove(f->disk, "/disk1"));
    idle(f);
    unmount(f);
    take_node_from(f, backup, 2);
    OK(disk_copy_tree(backup, "/disk3/label", f->disk, "/disk3/label"));
    mount_volume(f, VOLUME_WRITE);
    write_guarded(f, "after a restore");
    idle(f);
    take_node_from(f, backup, 4);
    pool_probe(f->volume->pool);
    write_guarded(f, "during a restore");
    idle(f);
    assert_int_equal(flagged_nodes(f), ALL_NODES);
    assert_int_equal(state_now(f), VOLUME_HEALTHY);

    struct path added = on_node(NODES, "");
    OK(disk_mount(f->disk, added.text, 32 * MIB));
    OK(volume_add(f->volume, &(struct new_node){.path = added.text}, 1, &nobody,
                  &(struct repair_totals){0}, NULL));
    assert_int_equal(flags_on(f->disk, NODES), ALL_FEATURES);
    disk_free(backup);
}

static void a_forced_minority_keeps_its_flags(void **state)
{
    struct fixture *f = *state;
    OK(volume_upgrade(f->volume, NULL));
    unmount(f);
    set_away(f, ALL_NODES & ~3U);
    mount_volume(f, VOLUME_READ);
    assert_int_equal(volume_features(f->volume), ALL_FEATURES);
    mount_volume(f, VOLUME_FORCE);
    assert_true(upgraded(f));
    assert_int_equal(flagged_nodes(f), 3);
}

static void an_upgraded_clone_does_not_pass_its_flags_on(void **state)
{
    struct fixture *f = *state;
    unmount(f);
    struct fixture clone = {.disk = disk_copy(f->disk)};
    disk_reseed(clone.disk, 99);
    /* Its labels are the newest by every count. */
    for (unsigned i = 0; i < 5; i++)
        mount_volume(&clone, VOLUME_WRITE);
    OK(volume_upgrade(clone.volume, NULL));
    unmount(&clone);

    mount_volume(f, VOLUME_WRITE);
    unmount(f);
    take_node_from(f, clone.disk, 0);
    mount_volume(f, VOLUME_READ);
    assert_int_equal(volume_features(f->volume), 0);
    mount_volume(f, VOLUME_WRITE);
    take_node_from(f, clone.disk, 0);
    idle(f);
    assert_int_equal(store_diverged(f->volume->store).words[0], 1);
    assert_int_equal(volume_features(f->volume), 0);
    assert_false(upgraded(f));
    assert_int_equal(flagged_nodes(f), 1);
    disk_free(clone.disk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_volume_takes_only_what_is_asked_for),
        TEST(the_first_labels_have_the_planned_flags),
        TEST(a_cut_at_any_call_leaves_flags_that_spread_or_none),
        TEST(a_node_that_gets_commits_must_take_the_flags),
        TEST(every_kind_of_newcomer_gets_the_flags_first),
        TEST(a_forced_minority_keeps_its_flags),
        TEST(an_upgraded_clone_does_not_pass_its_flags_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
