#include "node/label/label.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The magic, the volume, the format and the record's length: the same in every format. */
#define FRAME_SIZE (MAGIC_SIZE + ID_SIZE + 4 + 4)

#define NOTE_MAGIC "lrcfsNOT"

enum note_kind {
    NOTE_FILESYSTEM = 1,
    NOTE_FORMER,
    NOTE_UNNAMED,
};

int note_set(char **note, const char *path)
{
    char *copy = path ? strdup(path) : NULL;
    if (path && !copy)
        return -ENOMEM;
    free(*note);
    *note = copy;
    return 0;
}

int place_set(struct place *place, const char *path, const char *mount_point)
{
    struct place copy = {path ? strdup(path) : NULL, mount_point ? strdup(mount_point) : NULL};
    bool complete = !path == !copy.path && !mount_point == !copy.mount_point;
    struct place unused = complete ? *place : copy;
    if (complete)
        *place = copy;
    free(unused.path);
    free(unused.mount_point);
    return complete ? 0 : -ENOMEM;
}

void label_clear(struct label *label)
{
    roster_clear(&label->roster);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        place_set(&label->places[slot], NULL, NULL);
        free(label->notes[slot].former);
        free(label->notes[slot].unnamed);
        label->notes[slot] = (struct notes){0};
    }
}

bool label_supported(const struct label_head *head, bool writing)
{
    return head->format == LABEL_FORMAT && !head->unknown_features[FEATURES_REQUIRED][0] &&
           !(writing && head->unknown_features[FEATURES_READ_ONLY][0]);
}

static void put_note(struct encoder *out, enum note_kind kind, unsigned slot, const void *bytes,
                     size_t size)
{
    put_bytes(out, NOTE_MAGIC, MAGIC_SIZE);
    put_u16(out, (uint16_t)kind);
    put_u16(out, (uint16_t)slot);
    put_u16(out, (uint16_t)size);
    put_bytes(out, bytes, size);
}

static void put_notes(struct encoder *out, const struct notes *notes, unsigned slot)
{
    if (notes->has_filesystem)
        put_note(out, NOTE_FILESYSTEM, slot, notes->filesystem.bytes, ID_SIZE);
    if (notes->former)
        put_note(out, NOTE_FORMER, slot, notes->former, strlen(notes->former));
    if (notes->unnamed)
        put_note(out, NOTE_UNNAMED, slot, notes->unnamed, strlen(notes->unnamed));
}

static void put_body(struct encoder *out, const struct label *label, unsigned slot)
{
    const struct label_head *head = &label->head;
    for (unsigned kind = 0; kind < FEATURE_KINDS; kind++) {
        char list[FEATURES_SIZE];
        memcpy(list, head->unknown_features[kind], FEATURES_SIZE);
        out->failed |= !features_append(list, kind, head->features);
        put_string(out, list);
    }
    put_u16(out, (uint16_t)slot);
    put_u32(out, label->roster.members[slot].incarnation);
    put_u64(out, head->epoch);
    put_u64(out, head->revision);
    put_bytes(out, head->owner.token.bytes, ID_SIZE);
    put_u32(out, head->owner.process);
    put_string(out, head->owner.host);
    put_string(out, head->owner.purpose);
    put_string(out, label->volume_path);
    put_string(out, label->volume_mount_point);
    roster_encode(out, &label->roster);
    for (unsigned member = 0; member < label->roster.slots; member++) {
        const struct place *place = &label->places[member];
        put_string(out, place->path ? place->path : "");
        put_string(out, place->mount_point ? place->mount_point : "");
    }
    for (unsigned member = 0; member < label->roster.slots; member++)
        put_notes(out, &label->notes[member], member);
}

/* Each copy has pages of its own, so that one bad sector cannot reach both. */
static struct buffer *frame_twice(const struct label_head *head, const struct encoder *body)
{
    size_t length = FRAME_SIZE + body->size + DIGEST_SIZE;
    size_t half = (size_t)divide_up(length, LABEL_PAGE) * LABEL_PAGE;
    struct buffer *file = buffer_new(2 * half);
    if (!file)
        return NULL;
    struct encoder out = encoder_over(file->bytes, file->size);
    put_bytes(&out, LABEL_MAGIC, MAGIC_SIZE);
    put_bytes(&out, head->volume.bytes, ID_SIZE);
    put_u32(&out, head->format);
    put_u32(&out, (uint32_t)length);
    put_bytes(&out, body->data, body->size);
    struct digest digest;
    if (digest_of(out.data, out.size, &digest)) {
        buffer_drop(file);
        return NULL;
    }
    put_bytes(&out, digest.bytes, DIGEST_SIZE);
    put_zeros(&out, half - length);
    put_bytes(&out, file->bytes, half);
    return file;
}

struct buffer *label_encode(const struct label *label, unsigned slot)
{
    struct encoder body = {0};
    put_body(&body, label, slot);
    struct buffer *file = body.failed ? NULL : frame_twice(&label->head, &body);
    free(body.data);
    return file;
}

static bool sound_location(const char *text)
{
    return text[0] == '/' ||
           (!strchr(text, '/') && strcmp(text, ".") != 0 && strcmp(text, "..") != 0);
}

static int take_place(struct decoder *in, const struct member *member, struct place *place)
{
    char path[PATH_MAX], mount_point[PATH_MAX];
    take_string(in, path, sizeof path);
    take_string(in, mount_point, sizeof mount_point);
    if (in->failed || !sound_location(path) || !sound_location(mount_point))
        return -EBADMSG;
    if (member->role == MEMBER_NONE)
        return 0;
    return path[0] ? place_set(place, path, mount_point[0] ? mount_point : NULL) : -EBADMSG;
}

static int take_path_note(const unsigned char *bytes, size_t size, char **note)
{
    char path[PATH_MAX];
    if (size == 0 || size >= sizeof path || bytes[0] != '/' || memchr(bytes, '\0', size))
        return 0;
    memcpy(path, bytes, size);
    path[size] = '\0';
    return note_set(note, path);
}

/* A label is sound without its notes, so one that makes no sense is passed over. */
static int take_notes(struct decoder *in, struct label *label)
{
    int error = 0;
    while (!error) {
        const unsigned char *magic = take_span(in, MAGIC_SIZE);
        unsigned kind = take_u16(in);
        unsigned slot = take_u16(in);
        size_t size = take_u16(in);
        const unsigned char *bytes = take_span(in, size);
        if (in->failed || memcmp(magic, NOTE_MAGIC, MAGIC_SIZE) != 0)
            break;
        if (slot >= label->roster.slots)
            continue;
        struct notes *notes = &label->notes[slot];
        if (kind == NOTE_FILESYSTEM && size == ID_SIZE) {
            notes->has_filesystem = true;
            memcpy(notes->filesystem.bytes, bytes, ID_SIZE);
        } else if (kind == NOTE_FORMER || kind == NOTE_UNNAMED) {
            error =
                take_path_note(bytes, size, kind == NOTE_FORMER ? &notes->former : &notes->unnamed);
        }
    }
    return error;
}

/* Bytes after the last note belong to features. */
static int take_body(struct decoder *in, struct label *label)
{
    struct label_head *head = &label->head;
    for (unsigned kind = 0; kind < FEATURE_KINDS; kind++) {
        take_string(in, head->unknown_features[kind], FEATURES_SIZE);
        head->features |= features_take(head->unknown_features[kind], kind);
    }
    if (!in->failed && !label_supported(head, false))
        return 0;
    head->slot = take_u16(in);
    head->incarnation = take_u32(in);
    head->epoch = take_u64(in);
    head->revision = take_u64(in);
    take_bytes(in, head->owner.token.bytes, ID_SIZE);
    head->owner.process = take_u32(in);
    take_string(in, head->owner.host, sizeof head->owner.host);
    take_string(in, head->owner.purpose, sizeof head->owner.purpose);
    take_string(in, label->volume_path, PATH_MAX);
    take_string(in, label->volume_mount_point, PATH_MAX);
    int error = roster_decode(in, &label->roster);
    if (error)
        return error;
    head->roster_version = label->roster.version;
    if (head->slot >= label->roster.slots || label->volume_path[0] != '/' ||
        label->roster.members[head->slot].role == MEMBER_NONE)
        return -EBADMSG;
    for (unsigned slot = 0; !error && slot < label->roster.slots; slot++)
        error = take_place(in, &label->roster.members[slot], &label->places[slot]);
    return error ? error : take_notes(in, label);
}

static int decode_record(const unsigned char *bytes, size_t size, struct label *label)
{
    memset(label, 0, sizeof *label);
    struct decoder in = decoder_over(bytes, size);
    const unsigned char *magic = take_span(&in, MAGIC_SIZE);
    take_bytes(&in, label->head.volume.bytes, ID_SIZE);
    label->head.format = take_u32(&in);
    size_t length = take_u32(&in);
    if (in.failed || memcmp(magic, LABEL_MAGIC, MAGIC_SIZE) != 0 || length > size ||
        length < FRAME_SIZE + DIGEST_SIZE || label->head.format == 0)
        return -EBADMSG;

    struct digest digest;
    int error = digest_of(bytes, length - DIGEST_SIZE, &digest);
    if (error)
        return error;
    if (memcmp(digest.bytes, bytes + length - DIGEST_SIZE, DIGEST_SIZE) != 0)
        return -EBADMSG;
    if (label->head.format != LABEL_FORMAT)
        return 0;

    in = decoder_over(bytes + FRAME_SIZE, length - FRAME_SIZE - DIGEST_SIZE);
    error = take_body(&in, label);
    if (error)
        label_clear(label);
    return error;
}

int label_decode(const unsigned char *file, size_t size, struct label *label, bool *damaged)
{
    size_t half = size / 2;
    *damaged = size % 2 != 0 || memcmp(file, file + half, half) != 0;
    int error = decode_record(file, size, label);
    return error == -EBADMSG ? decode_record(file + half, size - half, label) : error;
}
