/* Quantities, guesses, mount options and names in JSON. */
#include "base/host/host.h"
#include "cli/mount/internal.h"
#include "control/message.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

static uint64_t size_of(const char *text)
{
    uint64_t bytes;
    return parse_size(text, &bytes) ? bytes : UINT64_MAX;
}

static uint64_t duration_of(const char *text)
{
    uint64_t time;
    return parse_duration(text, &time) ? time : UINT64_MAX;
}

static void test_quantities(void **state)
{
    (void)state;
    assert_int_equal(size_of("0"), 0);
    assert_int_equal(size_of("64k"), 65536);
    assert_int_equal(size_of("1.5MiB"), 1572864);
    assert_int_equal(duration_of("90"), 90 * SECOND);
    assert_int_equal(duration_of("0.25"), 250 * MILLISECOND);
    assert_int_equal(duration_of("2m"), 120 * SECOND);
    assert_int_equal(duration_of("2ms"), 2 * MILLISECOND);
    const char *const wrong[] = {
        "", "-1", " 1", "1 ", "M", "1.5", "1e3", "0x10", "1.M", "8388608T", "18446744073709551616"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_int_equal(size_of(wrong[i]), UINT64_MAX);
}

static const char *guess_for(const char *word)
{
    static const char *const known[] = {"mount", "unmount", "status", "scrub", "repair", "replace"};
    struct guess guess = {.word = word};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        guess_offer(&guess, known[i]);
    return guess.best ? guess.best : "nothing";
}

static void test_guesses(void **state)
{
    (void)state;
    assert_string_equal(guess_for("stauts"), "status");
    assert_string_equal(guess_for("STATUS"), "status");
    assert_string_equal(guess_for("repl"), "replace");
    assert_string_equal(guess_for("unmont"), "unmount");
    assert_string_equal(guess_for("banana"), "nothing");
    assert_string_equal(guess_for(""), "nothing");
}

static int parse_options(struct settings *settings, const char *list)
{
    static const struct command_option option = {.name = "options"};
    struct given_option given = {.option = &option, .value = list};
    struct invocation invocation = {.options = &given, .option_count = 1};
    return settings_parse(settings, &invocation, false, &(struct problem){0});
}

static void test_mount_options(void **state)
{
    (void)state;
    struct settings settings;
    assert_int_equal(parse_options(&settings, "ro,,noheal,pack=0,log=/a\\,b=c,wait=2m,x-y=z,rw"),
                     0);
    assert_false(settings.mount.read_only);
    assert_false(settings.volume.heal);
    assert_int_equal(settings.volume.pack_size, 0);
    assert_int_equal(settings.volume.node_wait, 120 * SECOND);
    assert_string_equal(settings.log, "/a,b=c");
    const char *const wrong[] = {"pack", "pack=17M", "ro=1", "deadline=0", "wait=25h", "log=", "x"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_int_equal(parse_options(&settings, wrong[i]), -EINVAL);
}

static void test_every_byte_survives_json(void **state)
{
    (void)state;
    char name[256] = "";
    for (int byte = 1; byte < 256; byte++) {
        name[byte - 1] = (char)byte;
        json_t *object = with_name(json_object(), "path", name);
        assert_int_equal(json_object_size(object), byte < 128 ? 1 : 2);
        assert_string_equal(NAME_AT(object, "path"), name);
        json_decref(object);
    }
    json_t *forged = json_pack("{ssss}", "path", "a", "path_hex", "610062");
    assert_string_equal(NAME_AT(forged, "path"), "");
    json_decref(forged);
}

static void test_messages_are_bounded(void **state)
{
    (void)state;
    static const char stream[] = "{\"a\":1}\n[]\n{\"a\":123}";
    struct inbox inbox = {.limit = 8};
    json_t *message;
    assert_int_equal(inbox_add(&inbox, stream, 5), 0);
    assert_int_equal(inbox_take(&inbox, &message), -EAGAIN);
    assert_int_equal(inbox_add(&inbox, stream + 5, strlen(stream) - 5), 0);
    assert_int_equal(inbox_take(&inbox, &message), 0);
    assert_int_equal(count_at(message, "a"), 1);
    json_decref(message);
    assert_int_equal(inbox_take(&inbox, &message), -EBADMSG);
    assert_int_equal(inbox_take(&inbox, &message), -EMSGSIZE);
    inbox_clear(&inbox);
}

static void test_places_are_seen_through_bind_mounts(void **state)
{
    (void)state;
    struct mount_entry mounts[] = {
        {.id = 1, .parent = 0, .device = 1, .root = "/", .point = "/"},
        {.id = 2, .parent = 1, .device = 2, .root = "/", .point = "/srv/hidden"},
        {.id = 3, .parent = 1, .device = 3, .root = "/", .point = "/srv"},
        {.id = 4, .parent = 1, .device = 3, .root = "/pool", .point = "/alias"},
    };
    struct mount_table table = {mounts, COUNT_OF(mounts), COUNT_OF(mounts)};
    assert_ptr_equal(mount_table_holder(&table, "/srv/hidden/file"), &mounts[2]);
    assert_ptr_equal(mount_table_holder(&table, "/srv2"), &mounts[0]);
    assert_true(mount_table_same(&table, "/alias/node-00", "/srv/pool/node-00"));
    assert_false(mount_table_same(&table, "/alias", "/pool"));
}

static void test_a_path_is_followed_through_the_tree_of_mounts(void **state)
{
    (void)state;
    struct mount_entry mounts[] = {
        {.id = 2, .parent = 5, .point = "/srv/moved"},
        {.id = 3, .parent = 4, .point = "/srv/below"},
        {.id = 7, .parent = 9, .point = "/"},
        {.id = 5, .parent = 4, .point = "/srv"},
        {.id = 4, .parent = 9, .point = "/srv"},
        {.id = 9, .parent = 9, .point = "/"},
    };
    struct mount_table table = {mounts, COUNT_OF(mounts), COUNT_OF(mounts)};
    assert_int_equal(mount_table_holder(&table, "/srv/moved/node")->id, 2);
    assert_int_equal(mount_table_holder(&table, "/srv/below/node")->id, 5);
    assert_int_equal(mount_table_holder(&table, "/")->id, 9);

    struct mount_table in_chroot = {mounts, 1, 1};
    assert_int_equal(mount_table_holder(&in_chroot, "/srv/moved")->id, 2);
    assert_null(mount_table_holder(&in_chroot, "/srv"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_quantities),
        cmocka_unit_test(test_guesses),
        cmocka_unit_test(test_mount_options),
        cmocka_unit_test(test_every_byte_survives_json),
        cmocka_unit_test(test_messages_are_bounded),
        cmocka_unit_test(test_places_are_seen_through_bind_mounts),
        cmocka_unit_test(test_a_path_is_followed_through_the_tree_of_mounts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
