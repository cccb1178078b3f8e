/* rename(2), in all its forms. */
#include "volume/tree/internal.h"

#include <stdio.h>

/* Directories can lie at any depth, so the way to the root is climbed in steps of this many. */
#define LEVELS_PER_STEP 1024

/* How far a climb has come. It holds for as long as no directory has moved. */
struct ascent {
    uint64_t moves, sought, reached;
    struct climb climb;
};

/* The old name or the new one. */
struct side {
    struct inode *directory; /* both sides share one, if the name stays in its directory */
    const char *name;
    bool exists;
    struct entry entry;
    struct inode inode;
    struct ascent ascent; /* from its directory */
};

static int load_side(struct volume *volume, struct side *side)
{
    const int error =
        tree_load_child(volume, side->directory, side->name, &side->entry, &side->inode);
    side->exists = error == 0;
    return error == -ENOENT ? 0 : error;
}

/*
 * Gives `refusal` if the directory of `lower` is the inode of `upper`, or lies below it, and
 * -EINPROGRESS if it has to be called again to tell.
 */
static int refuse_if_below(struct volume *volume, struct side *lower, const struct side *upper,
                           int refusal)
{
    if (!upper->exists || !S_ISDIR(upper->inode.mode))
        return 0;
    struct ascent *ascent = &lower->ascent;
    if (ascent->sought != upper->inode.number || ascent->moves != volume->tree->directory_moves)
        *ascent = (struct ascent){
            volume->tree->directory_moves, upper->inode.number, lower->directory->number, {0}};
    for (unsigned level = 0; ascent->reached != ascent->sought; level++) {
        if (ascent->reached == ROOT_INODE || ascent->reached == upper->directory->number)
            return 0;
        if (level == LEVELS_PER_STEP)
            return -EINPROGRESS;
        struct inode ancestor;
        const int error = inode_climb(volume, &ascent->climb, ascent->reached, &ancestor);
        if (error)
            return error;
        ascent->reached = ancestor.parent;
    }
    return refusal;
}

static int check(struct volume *volume, struct side *from, struct side *to, unsigned flags)
{
    const bool exchange = flags & RENAME_EXCHANGE;
    if (!from->exists || (exchange && !to->exists))
        return -ENOENT;
    if ((flags & RENAME_NOREPLACE) && to->exists)
        return -EEXIST;
    const int error = refuse_if_below(volume, to, from, -EINVAL);
    return error ? error : refuse_if_below(volume, from, to, exchange ? -EINVAL : -ENOTEMPTY);
}

/*
 * A name that is replaced keeps its position, so that a running listing still meets it once. An
 * inode that stays in its directory keeps its own, so that the listing meets it under one name.
 */
static uint64_t new_position(const struct side *from, const struct side *to, unsigned flags)
{
    if (to->exists)
        return to->entry.position;
    const bool vacated = from->directory == to->directory && !(flags & RENAME_WHITEOUT);
    return vacated ? from->entry.position : 0;
}

/* Puts whatever is to take the old name in its place. */
static int refill(struct volume *volume, const struct maker *maker, struct side *from,
                  struct side *to, unsigned flags, struct timespec now)
{
    const uint64_t position = from->entry.position;
    if (flags & RENAME_EXCHANGE)
        return tree_attach(volume, from->directory, from->name, position, &to->inode, now);
    if (!(flags & RENAME_WHITEOUT))
        return 0;
    const struct recipe recipe = {.mode = S_IFCHR, .position = position};
    struct inode whiteout;
    return tree_add_child(volume, maker, from->directory, from->name, &recipe, &whiteout);
}

/* The new name comes last, as the end of a directory is known only once its gaps are filled. */
static int move(struct volume *volume, const struct maker *maker, struct side *from,
                struct side *to, unsigned flags)
{
    const struct timespec now = volume_time(volume);
    int error = 0;
    if (to->exists && !(flags & RENAME_EXCHANGE))
        error = tree_check_removal(volume, &to->inode, S_ISDIR(from->inode.mode));
    if (!error && to->exists)
        error = tree_detach(volume, to->directory, &to->entry, &to->inode, now);
    if (!error)
        error = tree_detach(volume, from->directory, &from->entry, &from->inode, now);
    if (!error)
        error = refill(volume, maker, from, to, flags, now);
    if (error)
        return error;
    return tree_attach(volume, to->directory, to->name, new_position(from, to, flags), &from->inode,
                       now);
}

static int store(struct volume *volume, const struct side *from, const struct side *to)
{
    int error = inode_store(volume, from->directory);
    if (!error && to->directory != from->directory)
        error = inode_store(volume, to->directory);
    if (!error && to->exists)
        error = inode_store(volume, &to->inode);
    return error ? error : inode_store(volume, &from->inode);
}

static int rename_between(struct volume *volume, const struct maker *maker, struct side *from,
                          struct side *to, unsigned flags)
{
    int error = load_side(volume, from);
    if (!error)
        error = load_side(volume, to);
    if (!error)
        error = check(volume, from, to, flags);
    if (error || (to->exists && to->inode.number == from->inode.number))
        return error;
    volume->tree->directory_moves += from->directory != to->directory &&
                                     (S_ISDIR(from->inode.mode) || (flags & RENAME_EXCHANGE));
    error = move(volume, maker, from, to, flags);
    return error ? error : store(volume, from, to);
}

static int attempt(struct volume *volume, const struct maker *maker, struct side *from,
                   struct side *to, unsigned flags)
{
    int error = change_begin(volume, flags & RENAME_WHITEOUT ? CHANGE_GROWS : CHANGE_ALTERS);
    if (error)
        return error;
    error = tree_load_directory(volume, from->directory->number, from->directory);
    if (!error && to->directory != from->directory)
        error = tree_load_directory(volume, to->directory->number, to->directory);
    return change_end(volume, error ? error : rename_between(volume, maker, from, to, flags));
}

int tree_rename(struct volume *volume, const struct maker *maker, uint64_t parent, const char *name,
                uint64_t new_parent, const char *new_name, unsigned flags)
{
    if (flags != RENAME_EXCHANGE && (flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_WHITEOUT)))
        return -EINVAL;
    struct inode directory = {.number = parent}, new_directory = {.number = new_parent};
    struct side from = {.directory = &directory, .name = name};
    struct side to = {.directory = new_parent == parent ? &directory : &new_directory,
                      .name = new_name};
    int error;
    while ((error = attempt(volume, maker, &from, &to, flags)) == -EINPROGRESS) {
        volume_lock(volume);
        step_yield(volume);
        volume_unlock(volume);
    }
    return error;
}
