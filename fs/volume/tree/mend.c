/*
 * The cures for the tree's flaws. A flaw was seen in a view, so each cure first makes sure that
 * it is still there, and gives -ESTALE if not.
 */
#include "catalog/scans.h"
#include "catalog/xattrs.h"
#include "volume/tree/internal.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define LOST_AND_FOUND "lost+found"
#define MOST_NAMES_TRIED 100
#define ROWS_PER_CURE 4096

struct cure {
    struct volume *volume;
    struct catalog *catalog;
    const struct flaw *flaw;
    /* The names that it has made, of which the kernel may remember that there are none. */
    struct made_name {
        uint64_t parent; /* 0 if there is none */
        char text[NAME_MAX + 1];
    } home, name;
};

static int expect_entry(struct cure *cure)
{
    const struct entry *seen = &cure->flaw->entry;
    bool found = false;
    const int error = seen->name ? catalog_has_entry(cure->catalog, seen, &found) : 0;
    return error || found ? error : -ESTALE;
}

static int has_rows(struct cure *cure, enum inode_rows rows, uint64_t number, bool *any)
{
    uint64_t owner = 0;
    const int error = number ? catalog_next_owner(cure->catalog, rows, number - 1, &owner) : 0;
    *any = number && !error && owner == number;
    return error == -ENOENT ? 0 : error;
}

static int expect_no_inode(struct cure *cure)
{
    struct inode inode;
    const int error = inode_load(cure->volume, cure->flaw->entry.inode, &inode);
    return error == -ENOENT ? 0 : error ? error : -ESTALE;
}

/* The inode's number, as "#7", or else "#7.1" and so on. */
static int choose_numbered_name(struct cure *cure, uint64_t parent)
{
    const uint64_t number = cure->flaw->entry.inode;
    struct made_name *name = &cure->name;
    name->parent = parent;
    snprintf(name->text, sizeof name->text, "#%" PRIu64, number);
    for (unsigned attempt = 1; attempt <= MOST_NAMES_TRIED; attempt++) {
        struct entry taken;
        const int error = catalog_find_entry(cure->catalog, parent, name->text, &taken);
        if (error)
            return error == -ENOENT ? 0 : error;
        snprintf(name->text, sizeof name->text, "#%" PRIu64 ".%u", number, attempt);
    }
    return -EEXIST;
}

static int give_position(struct cure *cure)
{
    const struct entry *seen = &cure->flaw->entry;
    struct entry moved = *seen;
    int error = expect_entry(cure);
    if (!error)
        error = catalog_delete_entry(cure->catalog, seen);
    if (!error)
        error = catalog_last_position(cure->catalog, seen->parent, &moved.position);
    if (!error)
        error =
            ++moved.position > MAX_POSITION ? -ESTALE : catalog_insert_entry(cure->catalog, &moved);
    struct inode child;
    if (!error)
        error = inode_load(cure->volume, seen->inode, &child);
    if (error || child.parent != seen->parent || child.position != seen->position)
        return error == -ENOENT ? 0 : error;
    child.position = moved.position;
    return inode_store(cure->volume, &child);
}

/* The audit has left the bad name out of the directory's size, so this one is added. */
static int give_name(struct cure *cure)
{
    const struct entry *seen = &cure->flaw->entry;
    struct inode directory;
    int error = inode_load(cure->volume, seen->parent, &directory);
    if (!error)
        error = choose_numbered_name(cure, seen->parent);
    if (!error)
        error = catalog_rename_entry(cure->catalog, seen, cure->name.text);
    if (error)
        return error;
    directory.size += strlen(cure->name.text);
    return inode_store(cure->volume, &directory);
}

/* The counters of its directory are set right when the next audit has found them wrong. */
static int remove_entry(struct cure *cure)
{
    const int error = expect_entry(cure);
    return error ? error : catalog_delete_entry(cure->catalog, &cure->flaw->entry);
}

/* Only its owner, who is the root's, can look inside. Later audits find its name and its size. */
static int remake_directory(struct cure *cure)
{
    struct inode root = {0};
    int error = expect_no_inode(cure);
    if (!error && cure->flaw->entry.inode != ROOT_INODE)
        error = inode_load(cure->volume, ROOT_INODE, &root);
    const struct timespec now = volume_time(cure->volume);
    const struct inode directory = {.number = cure->flaw->entry.inode,
                                    .mode = S_IFDIR | 0700,
                                    .uid = root.uid,
                                    .gid = root.gid,
                                    .links = 2,
                                    .parent = ROOT_INODE,
                                    .atime = now,
                                    .mtime = now,
                                    .ctime = now};
    return error ? error : catalog_insert_inode(cure->catalog, &directory, NULL);
}

/* A name goes only if nothing at all is left of what it stood for. */
static int mend_dangling(struct cure *cure)
{
    const uint64_t number = cure->flaw->entry.inode;
    bool entries = false, extents = false;
    int error = expect_no_inode(cure);
    if (!error)
        error = has_rows(cure, ROWS_OF_ENTRIES, number, &entries);
    if (!error)
        error = has_rows(cure, ROWS_OF_EXTENTS, number, &extents);
    if (error || extents)
        return error ? error : -ESTALE;
    return entries ? remake_directory(cure) : remove_entry(cure);
}

/* Loads the directory that the flaw's entry names, and counts the names that are where it says. */
static int load_subdirectory(struct cure *cure, struct inode *child, uint64_t *own_names)
{
    int error = expect_entry(cure);
    if (!error)
        error = inode_load(cure->volume, cure->flaw->entry.inode, child);
    *own_names = 1;
    if (error || child->number == ROOT_INODE)
        return error;
    const struct entry *seen = &cure->flaw->entry;
    if (child->parent == seen->parent && child->position == seen->position)
        return -ESTALE;
    const struct entry own = {child->parent, NULL, child->position, child->number};
    return catalog_count_entries(cure->catalog, &own, own_names);
}

static int set_parent(struct cure *cure)
{
    struct inode child;
    uint64_t own_names;
    const int error = load_subdirectory(cure, &child, &own_names);
    if (error || own_names)
        return error ? error : -ESTALE;
    child.parent = cure->flaw->entry.parent;
    child.position = cure->flaw->entry.position;
    return inode_store(cure->volume, &child);
}

static int remove_second_name(struct cure *cure)
{
    struct inode child;
    uint64_t own_names;
    const int error = load_subdirectory(cure, &child, &own_names);
    return error ? error : own_names ? remove_entry(cure) : -ESTALE;
}

/* Users' changes move a counter and the truth alike, so the difference is still right. */
static int correct_counter(struct cure *cure)
{
    const struct flaw *flaw = cure->flaw;
    struct inode inode;
    const int error = inode_load(cure->volume, flaw->entry.inode, &inode);
    if (error)
        return error;
    const bool links = flaw->kind == FLAW_LINKS;
    const uint64_t value = (links ? inode.links : inode.size) + flaw->counted - flaw->recorded;
    if (links ? value == 0 || value > MAX_LINKS : value > MAX_FILE_SIZE)
        return -ESTALE;
    if (links)
        inode.links = (uint32_t)value;
    else
        inode.size = value;
    return inode_store(cure->volume, &inode);
}

/* What is found may have lain in a private directory, so one that others can enter will not do. */
static int provide_lost_and_found(struct cure *cure, struct inode *home)
{
    struct made_name *name = &cure->home;
    struct inode root = {0};
    int error = tree_load_directory(cure->volume, ROOT_INODE, &root);
    *name = (struct made_name){.text = LOST_AND_FOUND};
    for (unsigned attempt = 1; !error; attempt++) {
        struct entry entry;
        error = tree_load_child(cure->volume, &root, name->text, &entry, home);
        if (!error && S_ISDIR(home->mode) && home->uid == root.uid && !(home->mode & 077))
            return 0;
        if (!error && attempt > MOST_NAMES_TRIED)
            return -EEXIST;
        if (!error)
            snprintf(name->text, sizeof name->text, LOST_AND_FOUND ".%u", attempt);
    }
    if (error != -ENOENT || root.links == 0)
        return error;
    name->parent = ROOT_INODE;
    const struct maker owner = {.uid = root.uid, .gid = root.gid};
    const struct recipe recipe = {.mode = S_IFDIR | 0700};
    error = tree_add_child(cure->volume, &owner, &root, name->text, &recipe, home);
    return error ? error : inode_store(cure->volume, &root);
}

static int shelter(struct cure *cure, struct inode *child)
{
    struct inode home;
    int error = provide_lost_and_found(cure, &home);
    if (!error)
        error = choose_numbered_name(cure, home.number);
    if (!error)
        error =
            tree_attach(cure->volume, &home, cure->name.text, 0, child, volume_time(cure->volume));
    if (!error)
        error = inode_store(cure->volume, &home);
    return error ? error : inode_store(cure->volume, child);
}

static int adopt(struct cure *cure)
{
    struct inode child;
    const int error = inode_load(cure->volume, cure->flaw->entry.inode, &child);
    if (error || child.links != cure->flaw->recorded)
        return error ? error : -ESTALE;
    child.links = (uint32_t)cure->flaw->counted;
    return shelter(cure, &child);
}

/* The name that closed the ring is then a second one, which the next audit finds. */
static int open_ring(struct cure *cure)
{
    struct inode child;
    const int error = inode_load(cure->volume, cure->flaw->entry.inode, &child);
    if (error || child.links < 2)
        return error ? error : -ESTALE;
    child.links -= 2;
    return shelter(cure, &child);
}

static int show_xattrs(struct cure *cure)
{
    struct inode inode;
    const int error = inode_load(cure->volume, cure->flaw->entry.inode, &inode);
    if (error)
        return error;
    inode.has_xattrs = true;
    return inode_store(cure->volume, &inode);
}

static int remove_xattrs(struct cure *cure)
{
    const uint64_t number = cure->flaw->entry.inode;
    bool extents = false;
    size_t budget = ROWS_PER_CURE;
    int error = expect_no_inode(cure);
    if (!error)
        error = has_rows(cure, ROWS_OF_EXTENTS, number, &extents);
    return error ? error : extents ? -ESTALE : catalog_shed_xattrs(cure->catalog, number, &budget);
}

static int skip_numbers(struct cure *cure)
{
    uint64_t last;
    const int error = catalog_get(cure->catalog, SETTING_LAST_INODE, &last);
    return error ? error
                 : catalog_set(cure->catalog, SETTING_LAST_INODE,
                               larger(last, cure->flaw->entry.inode));
}

static int (*const cures[])(struct cure *cure) = {
    [FLAW_POSITION] = give_position,
    [FLAW_NAME] = give_name,
    [FLAW_DANGLING] = mend_dangling,
    [FLAW_PARENT] = set_parent,
    [FLAW_SECOND_NAME] = remove_second_name,
    [FLAW_LINKS] = correct_counter,
    [FLAW_SIZE] = correct_counter,
    [FLAW_NAMELESS] = adopt,
    [FLAW_RING] = open_ring,
    [FLAW_NO_DIRECTORY] = remake_directory,
    [FLAW_HIDDEN_XATTRS] = show_xattrs,
    [FLAW_STRAY_XATTRS] = remove_xattrs,
    [FLAW_NUMBER] = skip_numbers,
};

bool flaw_has_cure(const struct flaw *flaw)
{
    return flaw->kind < COUNT_OF(cures);
}

void tree_listen(struct volume *volume, struct tree_listener listener)
{
    pthread_mutex_lock(&volume->listening);
    volume->tree->listener = listener;
    pthread_mutex_unlock(&volume->listening);
}

static void announce(const struct tree_listener *listener, uint64_t number, const char *name)
{
    if (!listener->mended || number == 0)
        return;
    if (name)
        listener->mended(listener->context, number, name);
    listener->mended(listener->context, number, NULL);
}

int tree_mend(struct volume *volume, const struct flaw *flaw, bool *mended)
{
    struct cure cure = {.volume = volume, .catalog = volume->catalog, .flaw = flaw};
    *mended = false;
    if (!flaw_has_cure(flaw))
        return 0;
    int error = change_begin(volume, CHANGE_ALTERS);
    if (error)
        return error;
    error = change_end(volume, cures[flaw->kind](&cure));
    if (error)
        return error == -ENOMEM || error == -ENOSPC ? error : 0;
    *mended = true;
    pthread_mutex_lock(&volume->listening);
    announce(&volume->tree->listener, cure.home.parent, cure.home.text);
    announce(&volume->tree->listener, cure.name.parent, cure.name.text);
    /* The kernel unmounts what lies below a name that it drops, so one that stays is left out. */
    announce(&volume->tree->listener, flaw->entry.parent,
             flaw->kind == FLAW_SECOND_NAME ? flaw->entry.name : NULL);
    announce(&volume->tree->listener, flaw->entry.inode, NULL);
    pthread_mutex_unlock(&volume->listening);
    return 0;
}
