/* Comparing the volume's tree with the model. */
#include "run.h"

#include "volume/data/data.h"
#include "volume/tree/tree.h"

#include <string.h>

struct listing {
    const struct run *run;
    struct stat files[FILES_PER_DIRECTORY];
    uint64_t directories[DIRECTORY_COUNT];
};

static bool take_entry(void *context, const struct listed *entry)
{
    struct listing *listing = context;
    for (enum name name = 0; name < FILES_PER_DIRECTORY; name++) {
        if (strcmp(entry->name, name_text(name)) == 0 && S_ISREG(entry->attributes.st_mode)) {
            listing->files[name] = entry->attributes;
            return true;
        }
    }
    for (unsigned directory = 0; directory < DIRECTORY_COUNT; directory++) {
        if (strcmp(entry->name, directory_text(directory)) == 0) {
            listing->directories[directory] = entry->attributes.st_ino;
            return true;
        }
    }
    if (strcmp(entry->name, "..") != 0)
        fail(listing->run, "a name that was never made is listed: %s", entry->name);
    return true;
}

/* Goes on after EIO, so that the parts which do read are compared too. */
static int observe_bytes(struct run *run, struct model_file *file)
{
    struct content *content = file->content;
    for (size_t offset = 0; offset < content->size; offset += PART_SIZE) {
        size_t length = (size_t)smaller(PART_SIZE, content->size - offset);
        size_t done = 0;
        int error = volume_read(run->volume, file->identity, offset, content->bytes + offset,
                                length, &done);
        if (error == -EIO)
            file->unreadable |= part_bit(offset);
        else if (error)
            return error;
        else if (done != length)
            fail(run, "a read gave a short answer");
    }
    return 0;
}

static int observe_file(struct run *run, const struct stat *attributes, struct model_file *file)
{
    *file = (struct model_file){
        .content = content_new(NULL, (size_t)attributes->st_size),
        .identity = attributes->st_ino,
        .mode = attributes->st_mode & ALLPERMS,
        .links = (unsigned)attributes->st_nlink,
    };
    size_t size;
    int error = tree_get_xattr(run->volume, file->identity, NOTE_ATTRIBUTE, &file->note,
                               sizeof file->note, &size);
    return error && error != -ENODATA ? error : observe_bytes(run, file);
}

static int observe_tree(struct run *run, struct state *seen)
{
    uint64_t directories[DIRECTORY_COUNT] = {ROOT_INODE};
    int error = 0;
    for (unsigned directory = 0; !error && directory < DIRECTORY_COUNT; directory++) {
        struct listing listing = {.run = run};
        seen->directories[directory] = directories[directory] != 0;
        if (seen->directories[directory])
            error = tree_list(run->volume, directories[directory], 0, false, take_entry, &listing);
        if (directory == 0)
            memcpy(directories, listing.directories, sizeof directories);
        for (unsigned i = 0; !error && i < FILES_PER_DIRECTORY; i++)
            if (listing.files[i].st_ino)
                error = observe_file(run, &listing.files[i],
                                     &seen->files[directory * FILES_PER_DIRECTORY + i]);
    }
    return error;
}

/* Promise 3: the tree is listed whatever has been lost. */
static struct state observe(struct run *run)
{
    struct state seen = {0};
    bool met_before = run->allocation.met;
    int error = observe_tree(run, &seen);
    if (!met_before && run->allocation.met) {
        state_clear(&seen);
        error = observe_tree(run, &seen);
    }
    if (error)
        fail(run, "cannot walk the tree: %s", strerror(-error));
    return seen;
}

static void check_readable(const struct run *run, const struct state *expected,
                           const struct state *seen)
{
    for (enum name name = 0; name < NAME_COUNT; name++)
        if (seen->files[name].unreadable && !run->budget.overwhelmed &&
            expected->files[name].identity != run->budget.doomed)
            fail(run, "file %c gives EIO, though the losses can be decoded", 'A' + name);
}

void check_tree(struct run *run)
{
    if (!run->volume || !step(run, "check the tree"))
        return;
    if (!run->writable) {
        check_recovered(run);
        return;
    }
    struct state seen = observe(run);
    char text[DIFFERENCE_SIZE];
    const char *difference = state_difference(history_newest(&run->history), &seen, text);
    if (difference)
        fail(run, "%s", difference);
    check_readable(run, history_newest(&run->history), &seen);
    state_clear(&seen);
}

unsigned unreadable_names(struct run *run)
{
    struct state seen = observe(run);
    unsigned names = 0;
    for (enum name name = 0; name < NAME_COUNT; name++)
        names |= (unsigned)(seen.files[name].unreadable != 0) << name;
    state_clear(&seen);
    return names;
}

bool tree_is_in(struct run *run, const struct states *history)
{
    struct state seen = observe(run);
    char text[DIFFERENCE_SIZE];
    bool found = false;
    for (size_t i = 0; i < history->count; i++)
        found |= !state_difference(&history->items[i], &seen, text);
    state_clear(&seen);
    return found;
}

static _Noreturn void fail_unknown_state(const struct run *run, const struct state *seen)
{
    char text[DIFFERENCE_SIZE];
    for (size_t i = 1; i < run->history.count; i++)
        trace(run, "%zu changes later, %s", i,
              state_difference(&run->history.items[i], seen, text));
    fail(run, "the tree is no state that may come back; against the last acknowledged one, %s",
         state_difference(&run->history.items[0], seen, text));
}

/* Several states fit if they are equal, or differ only where nothing can be read. */
void check_recovered(struct run *run)
{
    struct states *history = &run->history;
    struct state seen = observe(run);
    char text[DIFFERENCE_SIZE];
    size_t first = history->count, last = 0;
    for (size_t i = 0; i < history->count; i++) {
        if (!state_difference(&history->items[i], &seen, text)) {
            first = (size_t)smaller(first, i);
            last = i;
        }
    }
    if (first == history->count)
        fail_unknown_state(run, &seen);
    trace(run, "the tree is state %zu of %zu", last + 1, history->count);
    check_readable(run, &history->items[last], &seen);
    state_clear(&seen);
    if (run->writable)
        history_narrow(history, run->budget.overwhelmed ? first : last, last);
}
