/* Healing and changes of shape that meet a damaged file, or a disk that takes no shards. */
#include "fixture.h"

#include "volume/admin/admin.h"
#include "volume/files/files.h"
#include "volume/healing/healing.h"
#include "volume/layout/layout.h"
#include "volume/scrub/scrub.h"
#include "volume/volume.h"

#include <stdlib.h>
#include <string.h>

#define SMALL (20 * KIB)
#define LARGE (300 * KIB)
#define NEW_DISK "/disk6"

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr((text), (part)))                                                               \
            fail_msg("no \"%s\" in: %s", (part), (text));                                          \
    } while (0)

static void repair(struct fixture *fixture)
{
    OK(volume_repair(fixture->volume, &(struct repair_options){0}, &(struct repair_totals){0},
                     NULL));
}

static int add(struct fixture *fixture, uint64_t size, bool spare, struct problem *problem)
{
    OK(disk_mount(fixture->disk, NEW_DISK, size));
    return volume_add(fixture->volume, &(struct new_node){.path = NEW_DISK, .spare = spare}, 1,
                      &nobody, &(struct repair_totals){0}, problem);
}

static int replace(struct fixture *fixture, const char *node, struct problem *problem)
{
    return volume_replace(fixture->volume, node, NEW_DISK, &nobody, &(struct repair_totals){0},
                          problem);
}

static int remove_node(struct fixture *fixture, const char *node, struct problem *problem)
{
    return volume_remove(fixture->volume, node, &nobody, &(struct repair_totals){0}, problem);
}

static int recode(struct fixture *fixture, const char *name, struct problem *problem)
{
    struct blrc_code *code;
    OK(blrc_code_from_name(name, &code, NULL));
    int error =
        volume_recode(fixture->volume, name, code, &nobody, &(struct repair_totals){0}, problem);
    blrc_code_free(code);
    return error;
}

static void outwait_spare_delay(struct fixture *fixture)
{
    disk_advance(fixture->disk, DEFAULT_SPARE_DELAY);
    idle(fixture);
}

/* There must be just this one. */
static struct problem the_alert(struct fixture *fixture, enum alert_kind kind, unsigned slot)
{
    struct volume_status status;
    OK(volume_status(fixture->volume, &status));
    assert_int_not_equal(status.state, VOLUME_HEALTHY);
    assert_int_equal(status.alerts.count, 1);
    struct alert alert = status.alerts.items[0];
    volume_status_clear(&status);
    assert_int_equal(alert.kind, kind);
    assert_int_equal(alert.slot, slot);
    assert_null(strstr(alert.problem.advice, "lrcfs repair"));
    return alert.problem;
}

static void check_it_heals(struct fixture *fixture)
{
    idle(fixture);
    assert_int_equal(state_now(fixture), VOLUME_HEALTHY);
}

static void a_node_that_answers_before_it_may_be_written_to_heals_at_once(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", LARGE);
    unmount(fixture);
    OK(disk_remove(fixture->disk, shard_path(&object, 2, 2).text));
    set_away(fixture, 1 << 2);
    mount_volume(fixture, VOLUME_WRITE);
    set_away(fixture, 0);
    pthread_mutex_lock(&fixture->volume->work);
    while (jobs_step(fixture->volume, NULL, NULL))
        continue;
    pthread_mutex_unlock(&fixture->volume->work);
    assert_false(node_set_has(volume_online(fixture->volume), 2));
    for (unsigned second = 0; second < 5; second++) {
        disk_advance(fixture->disk, SECOND);
        while (volume_work(fixture->volume))
            continue;
    }
    assert_int_equal(state_now(fixture), VOLUME_HEALTHY);
}

/* Alerts */

static void repair_names_what_stands_in_the_place_of_a_shard(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", LARGE);
    struct path path = shard_path(&object, 2, 2);
    OK(disk_remove(fixture->disk, path.text));
    OK(disk_make_folder(fixture->disk, path.text));
    repair(fixture);
    assert_contains(the_alert(fixture, ALERT_HEALING, 2).cause, strrchr(path.text, '/'));
    OK(disk_remove(fixture->disk, path.text));
    check_it_heals(fixture);
}

static void repair_names_the_error_of_a_write(void **state)
{
    static const int errors[] = {EACCES, EROFS, EIO, EFBIG};
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", LARGE);
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        struct path path = shard_path(&object, 2, 2);
        OK(disk_resize(fixture->disk, path.text, 0));
        OK(disk_set_unwritable(fixture->disk, path.text, -errors[i]));
        repair(fixture);
        struct problem problem = the_alert(fixture, ALERT_HEALING, 2);
        assert_contains(problem.cause, strerror(errors[i]));
        assert_contains(problem.advice, "lrcfs replace /pool node-02 DIR");
        OK(disk_set_unwritable(fixture->disk, path.text, 0));
        check_it_heals(fixture);
    }
}

static void an_alert_goes_with_the_file_that_had_no_room(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", 3 * LARGE);
    OK(disk_remove(fixture->disk, shard_path(&object, 2, 2).text));
    OK(disk_set_capacity(fixture->disk, "/disk2", disk_used(fixture->disk, "/disk2") + LARGE));
    repair(fixture);
    struct alert_list alerts = {0};
    OK(alerts_copy(&fixture->volume->alerts, &alerts));
    unsigned healing = 0;
    for (size_t i = 0; i < alerts.count; i++)
        healing += alerts.items[i].kind == ALERT_HEALING &&
                   strstr(alerts.items[i].problem.cause, "node-02 has no room");
    assert_int_equal(healing, 1);
    OK(tree_unlink(fixture->volume, ROOT_INODE, "file"));
    repair(fixture);
    alerts.count = 0;
    OK(alerts_copy(&fixture->volume->alerts, &alerts));
    for (size_t i = 0; i < alerts.count; i++)
        assert_int_not_equal(alerts.items[i].kind, ALERT_HEALING);
    free(alerts.items);
}

static void an_emptied_node_on_a_read_only_disk_says_so(void **state)
{
    struct fixture *fixture = *state;
    store_file(fixture, "file", LARGE);
    OK(disk_remove(fixture->disk, "/disk3"));
    OK(disk_set_unwritable(fixture->disk, "/disk3", -EROFS));
    idle(fixture);
    assert_contains(the_alert(fixture, ALERT_REBUILD, 3).cause, strerror(EROFS));
    OK(disk_set_unwritable(fixture->disk, "/disk3", 0));
    check_it_heals(fixture);
}

static void a_spare_that_is_away_or_too_small_says_so(void **state)
{
    struct fixture *fixture = *state;
    store_file(fixture, "file", 6 * MIB);
    OK(add(fixture, 4 * MIB, true, NULL));
    set_away(fixture, 1);
    outwait_spare_delay(fixture);
    assert_contains(the_alert(fixture, ALERT_SPARE, 0).cause, "too small");
    OK(disk_set_mounted(fixture->disk, NEW_DISK, false));
    idle(fixture);
    assert_contains(the_alert(fixture, ALERT_SPARE, 0).cause, "node-06 is not there");
    OK(disk_set_mounted(fixture->disk, NEW_DISK, true));
    OK(disk_set_capacity(fixture->disk, NEW_DISK, 32 * MIB));
    check_it_heals(fixture);
    assert_false(node_set_has(pool_members(fixture->volume->pool), 0));
}

static int refuse_new_shards(void *argument, const struct disk_call *call)
{
    bool refused = call->verb == DISK_WRITE && strstr(call->path, "/shards/") &&
                   (strstr(call->path, NEW_DISK) || strstr(call->path, "node-06"));
    return refused ? *(const int *)argument : 0;
}

static void a_replacement_that_is_stuck_ends_with_the_reason(void **state)
{
    static int error = -ENOSPC;
    struct fixture *fixture = *state;
    struct problem problem;
    store_file(fixture, "file", LARGE);
    OK(disk_mount(fixture->disk, NEW_DISK, 32 * MIB));
    disk_set_hook(fixture->disk, refuse_new_shards, &error);
    assert_int_equal(replace(fixture, "node-01", &problem), -EAGAIN);
    assert_contains(problem.cause, "node-06 has no room");
    assert_contains(problem.advice, "lrcfs remove /pool node-06");
    mount_volume(fixture, VOLUME_WRITE);
    repair(fixture);
    the_alert(fixture, ALERT_MOVE, 6);
    OK(remove_node(fixture, "node-06", NULL));
    check_it_heals(fixture);
}

/* Healing around a damaged file */

/* Three files in one pack. Its first row is lost, but for the block that `neighbour` is. */
struct casualty {
    uint64_t damaged, neighbour, sound;
    struct object pack;
    unsigned spoilt; /* the nodes whose cells of that row are bad */
};

static void flip_first_row(struct fixture *fixture, const struct object *object, unsigned nodes)
{
    for (unsigned node = 0; node < NODES; node++)
        if (nodes >> node & 1)
            OK(disk_flip(fixture->disk, shard_path(object, node, node).text, HEADER_BYTES + 9, 0));
}

static struct casualty damage_a_file(struct fixture *fixture)
{
    struct casualty casualty = {.neighbour = write_file(fixture, "neighbour", BLOCK_BYTES)};
    OK(file_flush_number(fixture->volume, casualty.neighbour));
    casualty.damaged = write_file(fixture, "damaged", LARGE);
    OK(file_flush_number(fixture->volume, casualty.damaged));
    casualty.sound = write_file(fixture, "sound", SMALL);
    OK(file_flush_number(fixture->volume, casualty.sound));
    mount_volume(fixture, VOLUME_WRITE);
    casualty.pack = object_of(fixture, casualty.neighbour);
    assert_int_equal(object_of(fixture, casualty.sound).number, casualty.pack.number);
    struct blrc_set spoilt = {{ALL_NODES}};
    blrc_set_remove(&spoilt, blrc_set_next(casualty.pack.information, 0));
    casualty.spoilt = (unsigned)spoilt.words[0];
    flip_first_row(fixture, &casualty.pack, casualty.spoilt);
    OK(volume_scrub(fixture->volume, &(struct scrub_options){0}, &(struct scrub_totals){0}, NULL));
    assert_int_equal(state_now(fixture), VOLUME_DAMAGED);
    return casualty;
}

/* Any `losses` of the nodes 1 to 5 may go, beside node 0 if that is gone already. */
static void check_the_rest_bears(struct fixture *fixture, const struct casualty *casualty,
                                 unsigned losses)
{
    unsigned before = fixture->away;
    for (unsigned away = 2; away <= ALL_NODES; away += 2) {
        if ((unsigned)__builtin_popcount(away) != losses)
            continue;
        set_away(fixture, before | away);
        mount_volume(fixture, VOLUME_READ);
        assert_true(reads_back(fixture, casualty->neighbour, 0, BLOCK_BYTES));
        assert_true(reads_back(fixture, casualty->sound, 0, SMALL));
        assert_true(reads_back(fixture, casualty->damaged, LARGE / 2, LARGE / 2));
        assert_false(reads_back(fixture, casualty->damaged, 0, LARGE));
    }
    set_away(fixture, before);
    mount_volume(fixture, VOLUME_WRITE);
}

/* Promise 6: the bad cells come right again, as after a loose cable, and so does the file. */
static void check_nothing_was_given_up(struct fixture *fixture, const struct casualty *casualty,
                                       unsigned nodes)
{
    flip_first_row(fixture, &casualty->pack, casualty->spoilt & nodes);
    check_it_heals(fixture);
    assert_true(reads_back(fixture, casualty->damaged, 0, LARGE));
}

static void a_spare_takes_over_beside_a_damaged_file(void **state)
{
    struct fixture *fixture = *state;
    OK(add(fixture, 32 * MIB, true, NULL));
    struct casualty casualty = damage_a_file(fixture);
    set_away(fixture, 1);
    outwait_spare_delay(fixture);
    assert_contains(the_alert(fixture, ALERT_MOVE, 0).cause, "node-00 stays a member");
    check_the_rest_bears(fixture, &casualty, 2);
    check_nothing_was_given_up(fixture, &casualty, ALL_NODES & ~1U);
}

static void a_node_is_rebuilt_in_place_beside_a_damaged_file(void **state)
{
    struct fixture *fixture = *state;
    struct casualty casualty = damage_a_file(fixture);
    OK(disk_remove(fixture->disk, "/disk0"));
    idle(fixture);
    check_the_rest_bears(fixture, &casualty, 2);
    check_nothing_was_given_up(fixture, &casualty, ALL_NODES & ~1U);
}

static void a_working_node_is_replaced_beside_a_damaged_file(void **state)
{
    struct fixture *fixture = *state;
    struct casualty casualty = damage_a_file(fixture);
    unsigned node = (unsigned)__builtin_ctz(casualty.spoilt);
    OK(disk_mount(fixture->disk, NEW_DISK, 32 * MIB));
    OK(replace(fixture, NODE_NAME(node), NULL));
    check_the_rest_bears(fixture, &casualty, 2);
    check_nothing_was_given_up(fixture, &casualty, ALL_NODES & ~(1U << node));
    OK(volume_scrub(fixture->volume, &(struct scrub_options){0}, &(struct scrub_totals){0}, NULL));
}

static int refuse_new_shard(void *name, const struct disk_call *call)
{
    return strstr(call->path, name) ? refuse_new_shards(&(int){-ENOSPC}, call) : 0;
}

/* The heir gets all objects but a last one, until the hook is taken away. */
static void replace_all_but_the_end(struct fixture *fixture, unsigned node)
{
    static struct path last;
    struct object object = store_file(fixture, "last", LARGE);
    last = shard_path(&object, node, node);
    OK(disk_mount(fixture->disk, NEW_DISK, 32 * MIB));
    disk_set_hook(fixture->disk, refuse_new_shard, strrchr(last.text, '/'));
    assert_int_equal(replace(fixture, NODE_NAME(node), NULL), -EAGAIN);
}

static void a_node_that_is_being_replaced_is_mended_only_once(void **state)
{
    struct fixture *fixture = *state;
    struct object object = store_file(fixture, "file", LARGE);
    flip_first_row(fixture, &object, 1U << 1);
    replace_all_but_the_end(fixture, 1);
    idle(fixture);
    uint64_t written = fixture->volume->healing->bytes_written;
    assert_true(written > 0);
    idle(fixture);
    assert_int_equal(fixture->volume->healing->bytes_written, written);
}

static void what_an_heir_lacks_stays_owed_when_its_predecessor_is_mended(void **state)
{
    struct fixture *fixture = *state;
    struct casualty casualty = damage_a_file(fixture);
    unsigned node = (unsigned)__builtin_ctz(casualty.spoilt);
    replace_all_but_the_end(fixture, node);
    mount_volume(fixture, VOLUME_WRITE);
    flip_first_row(fixture, &casualty.pack, casualty.spoilt & ~(1U << node));
    idle(fixture);
    disk_set_hook(fixture->disk, NULL, NULL);
    check_it_heals(fixture);
    struct scrub_totals totals;
    OK(volume_scrub(fixture->volume, &(struct scrub_options){0}, &totals, NULL));
    assert_int_equal(totals.bad_blocks, 0);
}

static void a_removal_ends_once_the_damaged_file_is_deleted(void **state)
{
    struct fixture *fixture = *state;
    struct casualty casualty = damage_a_file(fixture);
    struct problem problem;
    set_away(fixture, 1);
    assert_int_equal(remove_node(fixture, "node-00", &problem), -EAGAIN);
    assert_contains(problem.cause, "damaged files");
    check_the_rest_bears(fixture, &casualty, 1);
    OK(tree_unlink(fixture->volume, ROOT_INODE, "damaged"));
    check_it_heals(fixture);
    assert_false(node_set_has(pool_members(fixture->volume->pool), 0));
}

static void all_but_the_lost_bytes_are_recoded(void **state)
{
    struct fixture *fixture = *state;
    struct casualty casualty = damage_a_file(fixture);
    assert_int_equal(recode(fixture, "grid-3", NULL), -EAGAIN);
    assert_string_equal(object_of(fixture, casualty.sound).layout->coding->name, "grid-3");
    assert_int_equal(nodes_with_shard(fixture, &casualty.pack), ALL_NODES);
    check_the_rest_bears(fixture, &casualty, 1);
    check_nothing_was_given_up(fixture, &casualty, ALL_NODES);
}

/* The old disk of a replaced node */

static int count_changes(void *argument, const struct disk_call *call)
{
    struct fixture *fixture = argument;
    fixture->changes += call->verb >= DISK_CREATE && strstr(call->path, "/disk0");
    return 0;
}

static void a_replaced_disk_saves_a_file_and_is_never_written(void **state)
{
    struct fixture *fixture = *state;
    uint64_t inode = write_file(fixture, "file", LARGE);
    mount_volume(fixture, VOLUME_WRITE);
    struct object object = object_of(fixture, inode);
    /* The points 0, 1 and 3 determine a row, and no two of them do. */
    assert_true(blrc_decodable(object.layout->coding->code, (struct blrc_set){{ALL_NODES & ~11U}}));
    flip_first_row(fixture, &object, ALL_NODES & ~11U);
    set_away(fixture, 1);
    OK(disk_mount(fixture->disk, NEW_DISK, 32 * MIB));
    OK(replace(fixture, "node-00", NULL));
    assert_int_equal(state_now(fixture), VOLUME_DAMAGED);

    disk_set_hook(fixture->disk, count_changes, fixture);
    set_away(fixture, 0);
    mount_volume(fixture, VOLUME_READ);
    assert_true(reads_back(fixture, inode, 0, LARGE));
    mount_volume(fixture, VOLUME_WRITE);
    check_it_heals(fixture);
    assert_int_equal(fixture->changes, 0);
    set_away(fixture, 1);
    assert_true(reads_back(fixture, inode, 0, LARGE));
}

/* Changes that are refused beforehand */

static void check_nothing_changed(struct fixture *fixture)
{
    struct file_facts facts;
    assert_int_equal(pool_members(fixture->volume->pool).words[0], ALL_NODES);
    assert_int_equal(disk_stat(fixture->disk, NEW_DISK "/label", &facts), -ENOENT);
}

static void a_disk_that_would_fill_the_volume_is_not_added(void **state)
{
    struct fixture *fixture = *state;
    struct problem problem;
    OK(recode(fixture, "grid-4", NULL));
    store_file(fixture, "file", 9 * MIB);
    assert_int_equal(add(fixture, 4 * MIB, false, &problem), -ENOSPC);
    assert_contains(problem.cause, NEW_DISK " is too small");
    assert_contains(problem.advice, "at least 8.00 MiB free");
    check_nothing_changed(fixture);
    OK(disk_set_capacity(fixture->disk, NEW_DISK, 8 * MIB));
    OK(volume_add(fixture->volume, &(struct new_node){.path = NEW_DISK}, 1, &nobody,
                  &(struct repair_totals){0}, NULL));
    store_file(fixture, "more", MIB);
}

static void a_full_volume_takes_a_disk_of_the_same_size_and_no_smaller(void **state)
{
    struct fixture *fixture = *state;
    store_file(fixture, "file", 9 * MIB);
    uint64_t size = disk_used(fixture->disk, "/disk1") + MIB;
    for (unsigned node = 0; node < NODES; node++)
        OK(disk_set_capacity(fixture->disk, on_node(node, "").text, size));
    OK(disk_mount(fixture->disk, NEW_DISK, size - 2 * MIB));
    for (unsigned away = 0; away <= 1; away++) {
        set_away(fixture, away);
        assert_int_equal(replace(fixture, "node-00", NULL), -ENOSPC);
        check_nothing_changed(fixture);
    }
    OK(disk_set_capacity(fixture->disk, NEW_DISK, size));
    OK(replace(fixture, "node-00", NULL));
}

static void no_data_is_sent_to_a_node_that_is_away(void **state)
{
    struct fixture *fixture = *state;
    struct problem problem;
    store_file(fixture, "file", LARGE);
    set_away(fixture, 1 | 2);
    assert_int_equal(recode(fixture, "plane-2", &problem), -ENODEV);
    assert_contains(problem.advice, "lrcfs replace /pool node-00 DIR");
    set_away(fixture, 0);
    check_it_heals(fixture);
    assert_string_equal(fixture->volume->layouts->base->coding->name, "pairs-4");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_node_that_answers_before_it_may_be_written_to_heals_at_once),
        TEST(repair_names_what_stands_in_the_place_of_a_shard),
        TEST(repair_names_the_error_of_a_write),
        TEST(an_alert_goes_with_the_file_that_had_no_room),
        TEST(an_emptied_node_on_a_read_only_disk_says_so),
        TEST(a_spare_that_is_away_or_too_small_says_so),
        TEST(a_replacement_that_is_stuck_ends_with_the_reason),
        TEST(a_spare_takes_over_beside_a_damaged_file),
        TEST(a_node_is_rebuilt_in_place_beside_a_damaged_file),
        TEST(a_working_node_is_replaced_beside_a_damaged_file),
        TEST(a_node_that_is_being_replaced_is_mended_only_once),
        TEST(what_an_heir_lacks_stays_owed_when_its_predecessor_is_mended),
        TEST(a_removal_ends_once_the_damaged_file_is_deleted),
        TEST(all_but_the_lost_bytes_are_recoded),
        TEST(a_replaced_disk_saves_a_file_and_is_never_written),
        TEST(a_disk_that_would_fill_the_volume_is_not_added),
        TEST(a_full_volume_takes_a_disk_of_the_same_size_and_no_smaller),
        TEST(no_data_is_sent_to_a_node_that_is_away),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
