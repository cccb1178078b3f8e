/* Operations on names and attributes, each done to the model and to the volume. */
#include "run.h"

#include "volume/tree/tree.h"

#include <stdio.h>

#define NEW_MODE 0644

static const struct maker maker;

const char *directory_text(unsigned directory)
{
    static const char *const texts[DIRECTORY_COUNT] = {".", "left", "right"};
    return texts[directory];
}

const char *name_text(enum name name)
{
    static const char *const texts[FILES_PER_DIRECTORY] = {"north", "east", "south", "west"};
    return texts[name % FILES_PER_DIRECTORY];
}

static int find(struct run *run, uint64_t parent, const char *text, uint64_t *inode)
{
    struct stat attributes = {0};
    int error = tree_lookup(run->volume, parent, text, false, &attributes);
    *inode = attributes.st_ino;
    return error;
}

static int find_parent(struct run *run, enum name name, uint64_t *parent)
{
    return find(run, ROOT_INODE, directory_text(name / FILES_PER_DIRECTORY), parent);
}

int find_file(struct run *run, enum name name, uint64_t *inode)
{
    int error = find_parent(run, name, inode);
    return error ? error : find(run, *inode, name_text(name), inode);
}

static const struct state *present(const struct run *run)
{
    return history_newest(&run->history);
}

bool exists(const struct run *run, enum name name)
{
    return run->volume && run->writable && present(run)->files[name].content;
}

static bool has_directory(const struct run *run, unsigned directory)
{
    return run->volume && run->writable && present(run)->directories[directory];
}

struct state *change_begin_state(struct run *run)
{
    return history_extend(&run->history, run->worked);
}

bool change_end_state(struct run *run, int error, bool grows)
{
    if (error == -ENOSPC && grows && may_lack_room(run))
        trace(run, "there is no room");
    else
        succeeded(run, error, "the change", NULL);
    if (error)
        history_narrow(&run->history, 0, run->history.count - 2);
    for (enum name name = 0; run->held_inode && name < NAME_COUNT; name++) {
        if (present(run)->files[name].identity == run->held.identity) {
            content_drop(run->held.content);
            run->held = state_hold_file(present(run), name);
        }
    }
    return !error;
}

void make_file(struct run *run, enum name name)
{
    if (exists(run, name) || !has_directory(run, name / FILES_PER_DIRECTORY) ||
        !step(run, "make %c", 'A' + name))
        return;
    struct model_file file = {content_new(NULL, 0), ++run->identities, .mode = NEW_MODE};
    state_set_name(change_begin_state(run), name, file);
    uint64_t parent;
    int error = find_parent(run, name, &parent);
    if (!error)
        error = tree_make(run->volume, &maker, parent, name_text(name), S_IFREG | NEW_MODE, 0,
                          &(struct stat){0});
    change_end_state(run, error, true);
}

void make_directory(struct run *run, unsigned directory)
{
    if (!has_directory(run, 0) || has_directory(run, directory) ||
        !step(run, "make directory %u", directory))
        return;
    change_begin_state(run)->directories[directory] = true;
    int error = tree_make(run->volume, &maker, ROOT_INODE, directory_text(directory),
                          S_IFDIR | 0755, 0, &(struct stat){0});
    change_end_state(run, error, true);
}

void remove_directory(struct run *run, unsigned directory)
{
    for (unsigned file = 0; file < FILES_PER_DIRECTORY; file++)
        if (exists(run, directory * FILES_PER_DIRECTORY + file))
            return;
    if (!has_directory(run, directory) || !step(run, "remove directory %u", directory))
        return;
    change_begin_state(run)->directories[directory] = false;
    change_end_state(run, tree_rmdir(run->volume, ROOT_INODE, directory_text(directory)), false);
}

void exchange_directories(struct run *run)
{
    if (!has_directory(run, 1) || !has_directory(run, 2) || !step(run, "exchange the directories"))
        return;
    struct model_file *files = change_begin_state(run)->files;
    for (enum name name = E; name <= H; name++) {
        struct model_file file = files[name];
        files[name] = files[name + FILES_PER_DIRECTORY];
        files[name + FILES_PER_DIRECTORY] = file;
    }
    int error = tree_rename(run->volume, NULL, ROOT_INODE, directory_text(1), ROOT_INODE,
                            directory_text(2), RENAME_EXCHANGE);
    change_end_state(run, error, false);
}

void rename_file(struct run *run, enum name from, enum name to)
{
    if (!exists(run, from) || !has_directory(run, to / FILES_PER_DIRECTORY) ||
        present(run)->files[from].identity == present(run)->files[to].identity ||
        !step(run, "rename %c to %c", 'A' + from, 'A' + to))
        return;
    struct state *state = change_begin_state(run);
    state_set_name(state, to, state_hold_file(state, from));
    state_set_name(state, from, (struct model_file){0});
    uint64_t parent, new_parent;
    int error = find_parent(run, from, &parent);
    if (!error)
        error = find_parent(run, to, &new_parent);
    if (!error)
        error =
            tree_rename(run->volume, NULL, parent, name_text(from), new_parent, name_text(to), 0);
    change_end_state(run, error, false);
}

void link_file(struct run *run, enum name from, enum name to)
{
    if (!exists(run, from) || exists(run, to) || !has_directory(run, to / FILES_PER_DIRECTORY) ||
        !step(run, "link %c as %c", 'A' + from, 'A' + to))
        return;
    struct state *state = change_begin_state(run);
    state_set_name(state, to, state_hold_file(state, from));
    uint64_t inode, parent;
    int error = find_file(run, from, &inode);
    if (!error)
        error = find_parent(run, to, &parent);
    if (!error)
        error = tree_link(run->volume, inode, parent, name_text(to), false, &(struct stat){0});
    change_end_state(run, error, true);
}

void unlink_file(struct run *run, enum name name)
{
    if (!exists(run, name) || !step(run, "unlink %c", 'A' + name))
        return;
    state_set_name(change_begin_state(run), name, (struct model_file){0});
    uint64_t parent;
    int error = find_parent(run, name, &parent);
    change_end_state(run, error ? error : tree_unlink(run->volume, parent, name_text(name)), false);
}

void change_mode(struct run *run, enum name name, uint32_t mode)
{
    if (!exists(run, name) || !step(run, "give %c the mode %o", 'A' + name, mode))
        return;
    struct model_file file = state_hold_file(present(run), name);
    file.mode = mode;
    state_set_file(change_begin_state(run), name, file);
    uint64_t inode;
    int error = find_file(run, name, &inode);
    if (!error)
        error = tree_set_attributes(run->volume, inode, ATTRIBUTE_MODE,
                                    &(struct stat){.st_mode = mode}, &(struct stat){0});
    change_end_state(run, error, false);
}

void set_note(struct run *run, enum name name, uint32_t note)
{
    if (!exists(run, name) || !step(run, "give %c the note %u", 'A' + name, note))
        return;
    struct model_file file = state_hold_file(present(run), name);
    file.note = note;
    state_set_file(change_begin_state(run), name, file);
    uint64_t inode;
    int error = find_file(run, name, &inode);
    if (!error)
        error = tree_set_xattr(run->volume, inode, NOTE_ATTRIBUTE, &note, sizeof note, 0);
    change_end_state(run, error, true);
}
