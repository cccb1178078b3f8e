/* The bytes of a label and of a roster, against docs/format/node.md. */
#include "fixture.h"

#include "node/label/label.h"

/* clang-format off */
#define ROSTER                                                                                     \
    "\x05\0\0\0\0\0\0\0" "\x03\0"                                                                  \
    "\x01" "\x01" "\x01\0\0\0" "\0\0" "\0\0" "\0\0"                                                \
    "\x00" "\x00" "\x04\0\0\0" "\0\0" "\0\0" "\0\0"                                                \
    "\x02" "\x00" "\x02\0\0\0" "\x04\0" "rack" "\x04\0" "/m/n" "\x02\0" "/m"

static const char record[] =
    "lrcfsLBL" "0123456789abcdef" "\x01\0\0\0" "\xda\0\0\0"
    "\x04\0" "hint" "\0\0" "\0\0"
    "\x02\0" "\x02\0\0\0" "\x07\0\0\0\0\0\0\x01" "\x09\0\0\0\0\0\0\0"
    "tokentokentokent" "\x34\x12\0\0" "\x04\0" "host" "\x03\0" "why"
    "\x05\0" "/pool" "\x01\0" "/"
    ROSTER
    "\x07\0" "node-00" "\0\0"
    "\0\0" "\0\0"
    "\x04\0" "/m/n" "\x02\0" "/m";
/* clang-format on */

#define RECORD_SIZE (sizeof record - 1)

static struct label label;

static void make_file(unsigned char file[2 * LABEL_PAGE], size_t offset, const char *patch)
{
    struct digest digest;
    memset(file, 0, LABEL_PAGE);
    memcpy(file, record, RECORD_SIZE);
    for (; *patch; patch++)
        file[offset++] = (unsigned char)*patch;
    OK(digest_of(file, RECORD_SIZE, &digest));
    memcpy(file + RECORD_SIZE, digest.bytes, DIGEST_SIZE);
    memcpy(file + LABEL_PAGE, file, LABEL_PAGE);
}

static void the_bytes_are_as_specified(void **state)
{
    (void)state;
    unsigned char file[2 * LABEL_PAGE];
    bool damaged = true;
    make_file(file, 0, "");
    assert_int_equal(file[28], RECORD_SIZE + DIGEST_SIZE);
    OK(label_decode(file, sizeof file, &label, &damaged));
    assert_false(damaged);
    assert_int_equal(label.head.slot, 2);
    assert_int_equal(label.head.epoch, UINT64_C(0x0100000000000007));
    assert_int_equal(label.head.owner.process, 0x1234);
    assert_int_equal(label.roster.members[2].role, MEMBER_SPARE);
    assert_string_equal(label.roster.members[2].domain, "rack");
    assert_null(label.roster.members[0].path);
    assert_string_equal(label.places[2].mount_point, "/m");
    struct buffer *again = label_encode(&label, 2);
    assert_int_equal(again->size, sizeof file);
    assert_memory_equal(again->bytes, file, sizeof file);
    buffer_drop(again);
    label_clear(&label);
}

static void notes_follow_the_places(void **state)
{
    (void)state;
    /* clang-format off */
    static const unsigned char notes[] =
        "lrcfsNOT" "\x01\0" "\x02\0" "\x10\0" "0123456789abcdef"
        "lrcfsNOT" "\x02\0" "\x02\0" "\x04\0" "/old"
        "lrcfsNOT" "\x03\0" "\x02\0" "\x02\0" "/u";
    /* clang-format on */
    unsigned char file[2 * LABEL_PAGE];
    bool damaged;
    make_file(file, 0, "");
    OK(label_decode(file, sizeof file, &label, &damaged));
    label.notes[2].has_filesystem = true;
    memcpy(label.notes[2].filesystem.bytes, "0123456789abcdef", ID_SIZE);
    OK(note_set(&label.notes[2].former, "/old"));
    OK(note_set(&label.notes[2].unnamed, "/u"));
    struct buffer *noted = label_encode(&label, 2);
    label_clear(&label);
    assert_memory_equal(noted->bytes + RECORD_SIZE, notes, sizeof notes - 1);

    /* A kind of note from a later release is skipped. */
    size_t size = RECORD_SIZE + sizeof notes - 1;
    struct digest digest;
    noted->bytes[RECORD_SIZE + MAGIC_SIZE] = 99;
    OK(digest_of(noted->bytes, size, &digest));
    memcpy(noted->bytes + size, digest.bytes, DIGEST_SIZE);
    OK(label_decode(noted->bytes, noted->size, &label, &damaged));
    assert_false(label.notes[2].has_filesystem);
    assert_string_equal(label.notes[2].former, "/old");
    assert_string_equal(label.notes[2].unnamed, "/u");
    buffer_drop(noted);
    label_clear(&label);
}

static void known_features_are_told_from_unknown_ones(void **state)
{
    (void)state;
    char list[FEATURES_SIZE] = "halfway,half,array,arrays,half,x";
    assert_int_equal(features_take(list, FEATURES_IGNORABLE), 0);
    assert_int_equal(features_take(list, FEATURES_REQUIRED), FEATURE_ARRAYS | FEATURE_HALF);
    assert_string_equal(list, "halfway,array,x");
    assert_true(features_append(list, FEATURES_READ_ONLY, ALL_FEATURES));
    assert_true(features_append(list, FEATURES_REQUIRED, FEATURE_HALF));
    assert_string_equal(list, "halfway,array,x,half");

    memset(list, 0, sizeof list);
    memset(list, 'x', sizeof list - sizeof ",half" + 1);
    assert_false(features_append(list, FEATURES_REQUIRED, FEATURE_HALF));
    list[strlen(list) - 1] = '\0';
    assert_true(features_append(list, FEATURES_REQUIRED, FEATURE_HALF));
}

static void either_copy_serves(void **state)
{
    (void)state;
    unsigned char file[2 * LABEL_PAGE];
    bool damaged = false;
    for (size_t offset = 0; offset < RECORD_SIZE + DIGEST_SIZE; offset++) {
        make_file(file, 0, "");
        file[offset] ^= 0x10;
        OK(label_decode(file, sizeof file, &label, &damaged));
        assert_true(damaged);
        assert_int_equal(label.head.format, LABEL_FORMAT);
        label_clear(&label);
        assert_int_equal(label_decode(file + LABEL_PAGE, offset, &label, &damaged), -EBADMSG);
        file[LABEL_PAGE + offset] ^= 1;
        assert_int_equal(label_decode(file, sizeof file, &label, &damaged), -EBADMSG);
    }
}

static void a_place_cannot_lead_out_of_the_volume(void **state)
{
    (void)state;
    unsigned char file[2 * LABEL_PAGE];
    const char *name = memmem(record, RECORD_SIZE, "node-00", 7);
    make_file(file, (size_t)(name - record), "../");
    assert_int_equal(label_decode(file, sizeof file, &label, &(bool){false}), -EBADMSG);
}

static void a_roster_is_whole_or_refused(void **state)
{
    (void)state;
    struct roster roster;
    struct roster copy;
    for (size_t size = 0; size < sizeof ROSTER - 1; size++) {
        struct decoder cut = decoder_over(ROSTER, size);
        assert_int_equal(roster_decode(&cut, &roster), -EBADMSG);
        assert_int_equal(roster.slots, 0);
    }
    struct decoder whole = decoder_over(ROSTER, sizeof ROSTER - 1);
    OK(roster_decode(&whole, &roster));
    OK(roster_copy(&copy, &roster));
    roster_clear(&roster);
    assert_string_equal(copy.members[2].path, "/m/n");
    assert_int_equal(roster_members(&copy).words[0], 5);
    assert_true(roster_majority(&copy, (struct node_set){{1}}));
    copy.members[2].voter = true;
    assert_false(roster_majority(&copy, (struct node_set){{3}}));
    roster_clear(&copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_are_as_specified),
        cmocka_unit_test(notes_follow_the_places),
        cmocka_unit_test(known_features_are_told_from_unknown_ones),
        cmocka_unit_test(either_copy_serves),
        cmocka_unit_test(a_place_cannot_lead_out_of_the_volume),
        cmocka_unit_test(a_roster_is_whole_or_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
