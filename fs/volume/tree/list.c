/* Listing a directory. */
#include "volume/tree/internal.h"

/*
 * The low bits of an offset count the places that are done: the two dots, then the positions.
 *
 * The high bits say how many positions are left up to the end that the directory had when the
 * listing began. Without that, a program that makes a file for each one it lists would never
 * finish. FAR_FROM_END stands for any greater distance, and for a listing that has not begun.
 */
#define DOTS 2
#define PLACE_MASK ((UINT64_C(1) << POSITION_BITS) - 1)
#define FAR_FROM_END ((uint64_t)INT64_MAX >> POSITION_BITS)

struct listing {
    struct volume *volume;
    uint64_t directory, last_place;
    bool counted;
    bool (*take)(void *context, const struct listed *entry);
    void *context;
};

static int offer(const struct listing *listing, const char *name, uint64_t number, uint64_t place)
{
    const bool counted = listing->counted && place > DOTS;
    struct inode inode;
    int error = inode_load(listing->volume, number, &inode);
    /* With a second name for a directory, a walk of the tree might never end. */
    if (!error && place > DOTS && S_ISDIR(inode.mode) &&
        (inode.parent != listing->directory || inode.position != place - DOTS))
        error = -EIO;
    if (!error && counted)
        error = inode_remember(listing->volume, number);
    if (error)
        return error == -ENOENT ? -EIO : error;

    const uint64_t left = smaller(listing->last_place - place, FAR_FROM_END);
    struct listed listed = {.name = name, .next = left << POSITION_BITS | place};
    tree_describe(listing->volume, &inode, &listed.attributes);
    if (listing->take(listing->context, &listed))
        return 0;
    if (counted)
        inode_forget(listing->volume, number, 1);
    return WALK_ENOUGH;
}

static int offer_entry(void *listing, const struct entry *entry)
{
    return offer(listing, entry->name, entry->inode, DOTS + entry->position);
}

static int find_end(struct listing *listing, uint64_t number, uint64_t offset)
{
    const uint64_t left = offset >> POSITION_BITS;
    if (offset && left < FAR_FROM_END) {
        listing->last_place = larger(DOTS, (offset & PLACE_MASK) + left);
        return 0;
    }
    uint64_t position;
    const int error = catalog_last_position(listing->volume->catalog, number, &position);
    listing->last_place = DOTS + position;
    return error;
}

static int list(struct listing *listing, uint64_t number, uint64_t offset)
{
    const uint64_t done = offset & PLACE_MASK;
    struct inode directory;
    int result = tree_load_directory(listing->volume, number, &directory);
    if (!result)
        result = find_end(listing, number, offset);
    if (!result && done < 1)
        result = offer(listing, ".", number, 1);
    if (!result && done < 2)
        result = offer(listing, "..", directory.parent, 2);
    if (result)
        return result == WALK_ENOUGH ? 0 : result;
    return catalog_walk_directory(listing->volume->catalog, number, larger(done, DOTS) - DOTS + 1,
                                  listing->last_place - DOTS, offer_entry, listing);
}

int tree_list(struct volume *volume, uint64_t number, uint64_t offset, bool counted,
              bool (*take)(void *context, const struct listed *entry), void *context)
{
    struct listing listing = {.volume = volume,
                              .directory = number,
                              .counted = counted,
                              .take = take,
                              .context = context};
    return LOCKED(volume, list(&listing, number, offset));
}
