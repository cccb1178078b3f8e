#include "model.h"

#include "allocations.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct content *content_new(const struct content *old, size_t size)
{
    struct content *content = allocate(sizeof *content + size);
    size_t kept = old ? (size_t)smaller(old->size, size) : 0;
    content->references = 1;
    content->size = size;
    if (old)
        memcpy(content->bytes, old->bytes, kept);
    memset(content->bytes + kept, 0, size - kept);
    return content;
}

void content_drop(struct content *content)
{
    if (content && --content->references == 0)
        free(content);
}

struct model_file state_hold_file(const struct state *state, enum name name)
{
    struct model_file file = state->files[name];
    if (file.content)
        file.content->references++;
    return file;
}

struct state state_copy(const struct state *state)
{
    struct state copy = *state;
    for (enum name name = 0; name < NAME_COUNT; name++)
        copy.files[name] = state_hold_file(state, name);
    return copy;
}

void state_clear(struct state *state)
{
    for (enum name name = 0; name < NAME_COUNT; name++)
        state_set_name(state, name, (struct model_file){0});
}

void state_set_name(struct state *state, enum name name, struct model_file file)
{
    content_drop(state->files[name].content);
    state->files[name] = file;
}

void state_set_file(struct state *state, enum name name, struct model_file file)
{
    state_set_name(state, name, file);
    for (enum name link = 0; link < NAME_COUNT; link++)
        if (link != name && state->files[link].identity == file.identity)
            state_set_name(state, link, state_hold_file(state, name));
}

/* Identities differ between the model and a volume, so files are told by their names. */
static unsigned names_of(const struct state *state, enum name name)
{
    unsigned names = 0;
    for (enum name link = 0; link < NAME_COUNT; link++)
        names |= (unsigned)(state->files[link].identity == state->files[name].identity) << link;
    return names;
}

static const char *attribute_difference(const struct state *expected, const struct state *seen,
                                        enum name name)
{
    const struct model_file *ours = &expected->files[name], *theirs = &seen->files[name];
    if (!ours->content || !theirs->content)
        return ours->content ? "is missing" : theirs->content ? "should not exist" : NULL;
    if (ours->content->size != theirs->content->size)
        return "has the wrong size";
    if (ours->mode != theirs->mode || ours->note != theirs->note)
        return "has the wrong attributes";
    unsigned names = names_of(expected, name);
    if (names != names_of(seen, name) || theirs->links != (unsigned)__builtin_popcount(names))
        return "has the wrong links";
    return NULL;
}

/* The first offset at which a part that could be read differs, or the size. */
static size_t first_wrong_byte(const struct content *ours, const struct model_file *seen)
{
    const unsigned char *theirs = seen->content->bytes;
    for (size_t offset = 0; offset < ours->size; offset += PART_SIZE) {
        size_t length = (size_t)smaller(PART_SIZE, ours->size - offset);
        if (seen->unreadable & part_bit(offset) ||
            memcmp(ours->bytes + offset, theirs + offset, length) == 0)
            continue;
        while (ours->bytes[offset] == theirs[offset])
            offset++;
        return offset;
    }
    return ours->size;
}

const char *state_difference(const struct state *expected, const struct state *seen,
                             char text[DIFFERENCE_SIZE])
{
    if (memcmp(expected->directories, seen->directories, sizeof seen->directories) != 0)
        return "the directories differ";
    for (enum name name = 0; name < NAME_COUNT; name++) {
        const char *fault = attribute_difference(expected, seen, name);
        if (fault) {
            snprintf(text, DIFFERENCE_SIZE, "file %c %s", 'A' + name, fault);
            return text;
        }
    }
    for (enum name name = 0; name < NAME_COUNT; name++) {
        const struct content *ours = expected->files[name].content;
        size_t offset = ours ? first_wrong_byte(ours, &seen->files[name]) : 0;
        if (!ours || offset == ours->size)
            continue;
        snprintf(text, DIFFERENCE_SIZE, "file %c has wrong bytes from %zu on", 'A' + name, offset);
        return text;
    }
    return NULL;
}

static void history_push(struct states *history, struct state state)
{
    INSIST(ARRAY_PUSH(history, state) == 0);
}

struct state *history_newest(const struct states *history)
{
    return &history->items[history->count - 1];
}

struct state *history_extend(struct states *history, uint64_t now)
{
    history_push(history, history->count > 0 ? state_copy(history_newest(history))
                                             : (struct state){.directories = {true}});
    history_newest(history)->made_at = now;
    return history_newest(history);
}

void history_narrow(struct states *history, size_t first, size_t last)
{
    for (size_t i = 0; i < history->count; i++)
        if (i < first || i > last)
            state_clear(&history->items[i]);
    history->count = last - first + 1;
    memmove(history->items, history->items + first, history->count * sizeof *history->items);
}

struct states history_copy(const struct states *history)
{
    struct states copy = {0};
    for (size_t i = 0; i < history->count; i++)
        history_push(&copy, state_copy(&history->items[i]));
    return copy;
}

void history_clear(struct states *history)
{
    for (size_t i = 0; i < history->count; i++)
        state_clear(&history->items[i]);
    free(history->items);
    *history = (struct states){0};
}
