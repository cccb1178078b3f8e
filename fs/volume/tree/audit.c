/* Checking that entries and inodes tell the same story. */
#include "base/text.h"
#include "catalog/scans.h"
#include "catalog/view.h"
#include "volume/tree/internal.h"

#include <inttypes.h>
#include <string.h>

struct audit {
    struct catalog *catalog;
    flaw_visitor *visit;
    void *context;
    size_t room;
    uint64_t first, last;       /* the inodes whose names are being counted */
    struct table further_names; /* counts, of those that are not where their inode says */
    struct table climbed;       /* directories yet to come, with the one that they were met from */
};

static int report(struct audit *audit, struct flaw flaw)
{
    const int error = view_error(audit->catalog);
    return error ? error : audit->visit(audit->context, &flaw);
}

static int report_inode(struct audit *audit, enum flaw_kind kind, uint64_t number)
{
    return report(audit, (struct flaw){.kind = kind, .entry.inode = number});
}

static int report_entry(struct audit *audit, enum flaw_kind kind, const struct entry *entry)
{
    return report(audit, (struct flaw){.kind = kind, .entry = *entry});
}

static int compare(struct audit *audit, enum flaw_kind kind, uint64_t number, uint64_t recorded,
                   uint64_t counted)
{
    if (recorded == counted)
        return 0;
    return report(audit, (struct flaw){kind, {.inode = number}, recorded, counted});
}

/* Leaves the upper half of the inodes that have been met to a later pass. */
static int narrow(struct audit *audit)
{
    struct table *all = &audit->further_names, kept = {0};
    uint64_t highest = audit->first;
    for (size_t i = 0; i < all->capacity; i++)
        highest = larger(highest, all->slots[i].key);
    audit->last = audit->first + (highest - audit->first) / 2;
    for (size_t i = 0; i < all->capacity; i++) {
        if (all->slots[i].key == 0 || all->slots[i].key > audit->last)
            continue;
        struct table_slot *slot = table_add(&kept, all->slots[i].key);
        if (!slot) {
            table_clear(&kept);
            return -ENOMEM;
        }
        slot->number = all->slots[i].number;
    }
    table_clear(all);
    *all = kept;
    return 0;
}

static int count_further_name(void *context, const struct entry *entry)
{
    struct audit *audit = context;
    if (entry->inode == 0 || entry->inode > audit->last)
        return 0;
    struct table_slot *slot = table_add(&audit->further_names, entry->inode);
    if (!slot)
        return -ENOMEM;
    slot->number++;
    return audit->further_names.count < audit->room ? 0 : narrow(audit);
}

/* The names that are where the inode says. The root stands for its own. */
static int count_own_names(struct audit *audit, const struct inode *inode, uint64_t *count)
{
    const struct entry own = {inode->parent, NULL, inode->position, inode->number};
    *count = 1;
    return inode->number == ROOT_INODE ? 0 : catalog_count_entries(audit->catalog, &own, count);
}

struct contents {
    struct audit *audit;
    uint64_t size, subdirectories;
    uint64_t last_position;
};

static int check_subdirectory(struct contents *contents, const struct entry *entry,
                              const struct inode *child)
{
    struct audit *audit = contents->audit;
    contents->subdirectories++;
    if (child->number != ROOT_INODE && child->parent == entry->parent &&
        child->position == entry->position)
        return 0;
    uint64_t names;
    const int error = count_own_names(audit, child, &names);
    return error ? error : report_entry(audit, names ? FLAW_SECOND_NAME : FLAW_PARENT, entry);
}

static int check_entry(void *context, const struct entry *entry)
{
    struct contents *contents = context;
    struct audit *audit = contents->audit;
    const bool misplaced = entry->position == 0 || entry->position == contents->last_position;
    contents->last_position = entry->position;
    contents->size += ENTRY_SIZE + (entry->name ? strlen(entry->name) : 0);
    int error = !entry->name ? report_entry(audit, FLAW_NAME, entry)
                : misplaced  ? report_entry(audit, FLAW_POSITION, entry)
                             : 0;
    if (error)
        return error;
    struct inode child;
    error = catalog_read_inode(audit->catalog, entry->inode, &child);
    if (error == -ENOENT)
        return report_entry(audit, FLAW_DANGLING, entry);
    if (error)
        return error == -EIO ? 0 : error; /* the inode is reported when its turn comes */
    return S_ISDIR(child.mode) ? check_subdirectory(contents, entry, &child) : 0;
}

/*
 * Climbs from a directory until it meets one that has been climbed from, or through. So each is
 * passed once, however deep the tree. A way that breaks off is some other flaw.
 */
static int check_ancestry(struct audit *audit, struct inode directory)
{
    const uint64_t start = directory.number;
    if (start == ROOT_INODE || table_find(&audit->climbed, start)) {
        table_remove(&audit->climbed, start);
        return 0;
    }
    if (audit->climbed.count >= audit->room)
        table_clear(&audit->climbed);
    for (;;) {
        uint64_t names;
        int error = count_own_names(audit, &directory, &names);
        if (error || names == 0 || directory.parent < start)
            return error;
        if (directory.parent == start)
            return report_inode(audit, FLAW_RING, start);
        struct table_slot *met = table_add(&audit->climbed, directory.parent);
        if (!met)
            return -ENOMEM;
        if (met->number)
            return met->number == start ? report_inode(audit, FLAW_RING, directory.parent) : 0;
        met->number = start;
        error = catalog_read_inode(audit->catalog, directory.parent, &directory);
        if (error)
            return error == -ENOENT || error == -EIO ? 0 : error;
    }
}

static int report_nameless(struct audit *audit, const struct inode *inode, uint64_t other_links)
{
    return report(
        audit, (struct flaw){FLAW_NAMELESS, {.inode = inode->number}, inode->links, other_links});
}

static int check_directory(struct audit *audit, const struct inode *directory, uint64_t names)
{
    const uint64_t number = directory->number;
    struct contents contents = {.audit = audit};
    int error = catalog_scan_directory(audit->catalog, number, check_entry, &contents);
    if (error || (names == 0 && directory->links == 0 && contents.size == 0))
        return error;
    error = compare(audit, FLAW_SIZE, number, directory->size, contents.size);
    if (!error && names == 0)
        return report_nameless(audit, directory, contents.subdirectories);
    if (!error)
        error = compare(audit, FLAW_LINKS, number, directory->links, 2 + contents.subdirectories);
    return error ? error : check_ancestry(audit, *directory);
}

static int check_inode(struct audit *audit, uint64_t number)
{
    struct inode inode;
    int error = catalog_read_inode(audit->catalog, number, &inode);
    if (error == -EIO ||
        (!error && number == ROOT_INODE && (!S_ISDIR(inode.mode) || inode.parent != ROOT_INODE)))
        return report_inode(audit, FLAW_NONSENSE, number);
    uint64_t names = 0;
    if (!error)
        error = count_own_names(audit, &inode, &names);
    if (error)
        return error;
    const struct table_slot *further = table_find(&audit->further_names, number);
    names += further ? further->number : 0;
    if (S_ISDIR(inode.mode))
        return check_directory(audit, &inode, names);
    if (names == 0 && inode.links > 0)
        return report_nameless(audit, &inode, 0);
    return compare(audit, FLAW_LINKS, number, inode.links, names);
}

/* Leaves `number` at the last inode that it has checked. -ENOENT once that is the last of all. */
static int check_some_inodes(struct audit *audit, uint64_t *number)
{
    audit->first = *number + 1;
    audit->last = INT64_MAX;
    table_clear(&audit->further_names);
    int error = catalog_scan_further_names(audit->catalog, audit->first, count_further_name, audit);
    for (uint64_t next = 0; !error; *number = error ? *number : next) {
        error = catalog_next_owner(audit->catalog, ROWS_OF_INODES, *number, &next);
        if (!error && next > audit->last)
            return 0;
        if (!error)
            error = check_inode(audit, next);
    }
    return error;
}

static int check_inodes(struct audit *audit)
{
    uint64_t number = 0, last_given;
    int error = catalog_get(audit->catalog, SETTING_LAST_INODE, &last_given);
    while (!error) {
        error = check_some_inodes(audit, &number);
        number = error ? number : audit->last;
    }
    if (error != -ENOENT)
        return error;
    return number > last_given ? report_inode(audit, FLAW_NUMBER, number) : 0;
}

static int check_owner(struct audit *audit, enum inode_rows rows, uint64_t number)
{
    static const enum flaw_kind if_missing[] = {[ROWS_OF_ENTRIES] = FLAW_NO_DIRECTORY,
                                                [ROWS_OF_XATTRS] = FLAW_STRAY_XATTRS,
                                                [ROWS_OF_EXTENTS] = FLAW_STRAY_ROWS};
    struct inode inode;
    const int error = catalog_read_inode(audit->catalog, number, &inode);
    if (error == -ENOENT)
        return report_inode(audit, if_missing[rows], number);
    if (error)
        return error == -EIO ? 0 : error;
    if (rows == ROWS_OF_XATTRS)
        return inode.has_xattrs ? 0 : report_inode(audit, FLAW_HIDDEN_XATTRS, number);
    const bool fits = rows == ROWS_OF_ENTRIES ? S_ISDIR(inode.mode) : S_ISREG(inode.mode);
    return fits ? 0 : report_inode(audit, FLAW_STRAY_ROWS, number);
}

static int check_owners(struct audit *audit, enum inode_rows rows)
{
    uint64_t number = 0;
    int error;
    while (!(error = catalog_next_owner(audit->catalog, rows, number, &number)))
        if ((error = check_owner(audit, rows, number)))
            return error;
    return error == -ENOENT ? 0 : error;
}

int tree_audit(struct catalog *view, size_t room, flaw_visitor *visit, void *context)
{
    struct audit audit = {.catalog = view, .visit = visit, .context = context, .room = room};
    int error = check_inodes(&audit);
    for (enum inode_rows rows = ROWS_OF_ENTRIES; !error && rows <= ROWS_OF_EXTENTS; rows++)
        error = check_owners(&audit, rows);
    table_clear(&audit.further_names);
    table_clear(&audit.climbed);
    /* A key that is no number ends a walk. */
    return error == -EIO ? report_inode(&audit, FLAW_NONSENSE, 0) : error;
}

void flaw_describe(const struct flaw *flaw, struct problem *description)
{
    static const char *const texts[] = {
        [FLAW_POSITION] = "has no place of its own in the listing",
        [FLAW_NAME] = "has a name that is not allowed",
        [FLAW_DANGLING] = "stands for an inode that is not there",
        [FLAW_PARENT] = "stands for a directory that has another parent",
        [FLAW_SECOND_NAME] = "is a second name for a directory",
        [FLAW_LINKS] = "has a wrong number of links",
        [FLAW_SIZE] = "is a directory of the wrong size",
        [FLAW_NAMELESS] = "has no name, and belongs in lost+found",
        [FLAW_RING] = "is a directory within itself, and belongs in lost+found",
        [FLAW_NO_DIRECTORY] = "has entries, but is not there",
        [FLAW_HIDDEN_XATTRS] = "hides its extended attributes",
        [FLAW_STRAY_XATTRS] = "has extended attributes, but is not there",
        [FLAW_NUMBER] = "has a number that was never given out",
        [FLAW_STRAY_ROWS] = "has contents, but is not there or of another type",
        [FLAW_NONSENSE] = "has a value that is out of range",
    };
    const struct entry *entry = &flaw->entry;
    if (entry->parent)
        problem_set(
            description, 0, "the entry %s for inode %" PRIu64 " in directory %" PRIu64 " %s",
            QUOTED(entry->name ? entry->name : ""), entry->inode, entry->parent, texts[flaw->kind]);
    else if (entry->inode)
        problem_set(description, 0, "inode %" PRIu64 " %s", entry->inode, texts[flaw->kind]);
    else
        problem_set(description, 0, "a row %s", texts[flaw->kind]);
}
