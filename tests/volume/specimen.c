#include "specimen.h"

#include "volume/admin/admin.h"
#include "volume/data/data.h"
#include "volume/health/health.h"
#include "volume/scrub/scrub.h"
#include "volume/tree/tree.h"
#include "volume/volume.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>

#define FILE_BYTES (40 * KIB)
#define MOST_ENTRIES 32
#define MOST_PAGES 32
#define MOST_STEPS 500
/* An object may claim millions of rows. That is long work and no hang, as it can be stopped. */
#define MOST_CALLS 6000

static const struct maker root = {0};
static const char default_acl[] = "system.posix_acl_default";
static const unsigned char acl[] = "\2\0\0\0"
                                   "\1\0\7\0\0\0\0\0"
                                   "\2\0\5\0\7\0\0\0"
                                   "\4\0\5\0\0\0\0\0"
                                   "\20\0\7\0\0\0\0\0"
                                   "\40\0\0\0\0\0\0\0";
static const unsigned char filling[FILE_BYTES] = {1, 2, 3};

int specimen_open(struct disk *disk, enum volume_access access, struct volume **volume)
{
    struct volume_options options = {.access = access, .pack_size = 32 * KIB, .heal = true};
    struct problem problem = {0};
    int error = volume_open(disk_environment(disk), SPECIMEN_PATH, &options, volume, &problem);
    require(!error || problem.cause[0]);
    return error;
}

static uint64_t make(struct volume *volume, uint64_t parent, const char *name, uint32_t mode)
{
    struct stat made;
    require(!tree_make(volume, &root, parent, name, mode, 0, &made));
    return made.st_ino;
}

static void append(struct volume *volume, uint64_t file, uint64_t offset, size_t length)
{
    require(!volume_write(volume, file, offset, filling, length));
    require(!volume_commit(volume, NULL));
}

/* The inodes are: 2 "folder", 3 "folder/own", 4 "packed", 5 "loose", 6 "link", 7 "folder/inner". */
static void fill(struct volume *volume)
{
    struct stat attributes;
    uint64_t folder = make(volume, ROOT_INODE, "folder", S_IFDIR | 0755), shared;
    require(!tree_set_xattr(volume, folder, default_acl, acl, sizeof acl - 1, 0));
    uint64_t own = make(volume, folder, "own", S_IFREG | 0644);
    uint64_t packed = make(volume, ROOT_INODE, "packed", S_IFREG | 0644);
    uint64_t loose = make(volume, ROOT_INODE, "loose", S_IFREG | 0644);
    require(!tree_symlink(volume, &root, ROOT_INODE, "link", "folder/own", &attributes));
    make(volume, folder, "inner", S_IFDIR | 0755);
    require(!tree_link(volume, own, ROOT_INODE, "again", false, &attributes));
    require(!tree_set_xattr(volume, packed, "user.note", "text", 4, 0));

    append(volume, own, 0, FILE_BYTES);
    require(!disk_set_unreachable(volume->environment->context, SPECIMEN_PATH "/node-03", -EIO));
    for (uint64_t offset = 0; offset < 80 * KIB; offset += 40 * KIB) {
        require(!volume_write(volume, packed, offset, filling, 18 * KIB));
        append(volume, packed, offset + 20 * KIB, 18 * KIB);
    }
    require(!disk_set_unreachable(volume->environment->context, SPECIMEN_PATH "/node-03", 0));
    append(volume, loose, 0, 100);
    require(!volume_clone(volume, own, 0, loose, 4 * KIB, 8 * KIB, &shared));
}

/* Frees the code. */
static struct disk *make_specimen(struct blrc_code *code, const char *code_name)
{
    struct disk *disk = disk_new(1);
    const struct new_node nodes[SPECIMEN_NODES] = {0};
    struct volume_plan plan = {
        .code = code, .code_name = code_name, .nodes = nodes, .node_count = SPECIMEN_NODES};
    require(!volume_create(disk_environment(disk), SPECIMEN_PATH, &plan, NULL));
    blrc_code_free(code);
    struct volume *volume = NULL;
    require(!specimen_open(disk, VOLUME_WRITE, &volume));
    fill(volume);
    require(!volume_close(volume, NULL));
    return disk;
}

struct disk *specimen_new(void)
{
    static struct disk *disk;
    if (!disk) {
        struct blrc_code *code = NULL;
        require(!blrc_code_from_name("pairs-4", &code, NULL));
        disk = make_specimen(code, "pairs-4");
    }
    return disk_copy(disk);
}

struct disk *specimen_new_in_arrays(void)
{
    static struct disk *disk;
    if (!disk) {
        struct blrc_code *code = NULL;
        require(!blrc_code_array(SPECIMEN_NODES, 2, &code, NULL));
        disk = make_specimen(code, "2+2");
    }
    return disk_copy(disk);
}

struct forgery forgery_begin(struct disk *disk)
{
    struct forgery forgery = {0};
    require(!pool_open(disk_environment(disk), SPECIMEN_PATH,
                       &(struct pool_options){.access = POOL_EXCLUSIVE}, &forgery.pool, NULL));
    require(!store_open(forgery.pool, STORE_WRITE, &forgery.store, NULL));
    require(!catalog_open(forgery.store, &forgery.catalog));
    return forgery;
}

void forgery_close_catalog(struct forgery *forgery)
{
    catalog_close(forgery->catalog);
    forgery->catalog = NULL;
}

void forgery_revert_page(struct forgery *forgery, uint32_t page)
{
    static unsigned char pages[MOST_PAGES][STORE_PAGE_SIZE];
    static uint32_t count;
    if (count == 0) {
        struct disk *disk = specimen_new();
        struct forgery original = forgery_begin(disk);
        for (; count < store_page_count(original.store); count++)
            require(count < MOST_PAGES && !store_read(original.store, count, pages[count]));
        forgery_end(&original);
        disk_free(disk);
    }
    require(page >= count || !store_write(forgery->store, page, pages[page]));
}

void forgery_end(struct forgery *forgery)
{
    forgery_close_catalog(forgery);
    require(!store_seal(forgery->store) && !store_commit(forgery->store, NULL, NULL, NULL));
    store_close(forgery->store);
    pool_close(forgery->pool);
}

/* Exercise */

struct found_entry {
    uint64_t parent, inode;
    uint32_t mode;
    char name[NAME_MAX + 1];
};

struct exercise {
    struct volume *volume;
    unsigned calls;
    uint64_t directory; /* that is being listed */
    size_t count;
    struct found_entry entries[MOST_ENTRIES];
};

static int watch_call(void *argument, const struct disk_call *call)
{
    static const char nodes[] = SPECIMEN_PATH "/node-0";
    struct exercise *exercise = argument;
    require(call->verb < DISK_CREATE ||
            (strncmp(call->path, nodes, strlen(nodes)) == 0 && !strstr(call->path, "..")));
    if (++exercise->calls > MOST_CALLS && exercise->volume)
        exercise->volume->stopping = true;
    return 0;
}

static bool take_entry(void *context, const struct listed *listed)
{
    struct exercise *exercise = context;
    require(listed->name[0] && !strchr(listed->name, '/') && listed->attributes.st_size >= 0);
    if (strcmp(listed->name, ".") == 0 || strcmp(listed->name, "..") == 0)
        return true;
    require(exercise->count < MOST_ENTRIES); /* or the tree has a cycle */
    struct found_entry *entry = &exercise->entries[exercise->count++];
    *entry = (struct found_entry){exercise->directory, listed->attributes.st_ino,
                                  listed->attributes.st_mode, ""};
    memcpy(entry->name, listed->name, strlen(listed->name) + 1);
    return true;
}

static void list(struct exercise *exercise, uint64_t directory)
{
    exercise->directory = directory;
    tree_list(exercise->volume, directory, 0, false, take_entry, exercise);
}

static int take_place(void *context, const struct object_place *object)
{
    (void)context;
    require(object->shard_count <= BLRC_MAX_POINTS);
    return 0;
}

static void read_file(struct volume *volume, uint64_t number)
{
    static unsigned char bytes[2 * FILE_BYTES];
    if (volume_open_file(volume, number, false))
        return;
    size_t done;
    uint64_t hole = 0, data = 0;
    volume_read(volume, number, 0, bytes, sizeof bytes, &done);
    if (!volume_seek(volume, number, 0, true, &hole) &&
        !volume_seek(volume, number, hole, false, &data))
        volume_read(volume, number, data, bytes, sizeof bytes, &done);
    volume_release_file(volume, number, false);
}

static void read_xattrs(struct volume *volume, uint64_t number)
{
    static char names[XATTR_LIST_MAX], value[XATTR_SIZE_MAX];
    size_t size, value_size;
    if (tree_list_xattrs(volume, number, false, names, sizeof names, &size))
        return;
    for (size_t at = 0; at < size; at += strlen(names + at) + 1)
        tree_get_xattr(volume, number, names + at, value, sizeof value, &value_size);
}

static void read_tree(struct exercise *exercise)
{
    struct volume *volume = exercise->volume;
    list(exercise, ROOT_INODE);
    for (size_t i = 0; i < exercise->count; i++) {
        const struct found_entry *entry = &exercise->entries[i];
        struct stat attributes;
        char target[PATH_MAX];
        tree_lookup(volume, entry->parent, entry->name, false, &attributes);
        read_xattrs(volume, entry->inode);
        if (S_ISDIR(entry->mode))
            list(exercise, entry->inode);
        else if (S_ISLNK(entry->mode))
            tree_readlink(volume, entry->inode, target);
        else if (S_ISREG(entry->mode))
            read_file(volume, entry->inode);
    }
}

static void change_file(struct volume *volume, uint64_t number)
{
    if (volume_open_file(volume, number, true))
        return;
    struct stat attributes;
    uint64_t done;
    volume_write(volume, number, 50, filling, 100);
    volume_allocate(volume, number, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 5000, 20000);
    volume_clone(volume, number, 0, number, MIB, FILE_BYTES, &done);
    tree_set_attributes(volume, number, ATTRIBUTE_SIZE | ATTRIBUTE_MODE,
                        &(struct stat){.st_mode = 0600, .st_size = 30000}, &attributes);
    volume_release_file(volume, number, true);
}

static void change_tree(struct exercise *exercise)
{
    struct volume *volume = exercise->volume;
    for (size_t i = exercise->count; i-- > 0;) {
        const struct found_entry *entry = &exercise->entries[i];
        struct stat attributes;
        if (S_ISREG(entry->mode)) {
            change_file(volume, entry->inode);
            if (i == 1)
                volume_where(volume, entry->inode, take_place, NULL, NULL);
        }
        if (S_ISDIR(entry->mode)) {
            tree_make(volume, &root, entry->inode, "new", S_IFREG | 0666, 0, &attributes);
            tree_rename(volume, NULL, ROOT_INODE, "folder", entry->inode, "moved", 0);
            tree_rmdir(volume, entry->parent, entry->name);
        } else if (i % 2 == 0) {
            tree_unlink(volume, entry->parent, entry->name);
        }
    }
}

static int take_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    (void)context;
    require(path[0] != '/' && length > 0 && offset + length > offset);
    return 0;
}

static void inspect(struct volume *volume)
{
    struct volume_status status;
    struct repair_totals totals;
    if (!volume_status(volume, &status))
        volume_status_clear(&status);
    volume_damage(volume, take_damage, NULL);
    volume_repair(volume, &(struct repair_options){.dry_run = true}, &totals, NULL);
}

void specimen_let_time_pass(struct volume *volume)
{
    disk_advance(volume->environment->context, 10 * SECOND);
    for (unsigned steps = 0; !volume->stopping && volume_work(volume); steps++)
        require(steps < MOST_STEPS);
}

void specimen_exercise(struct disk *disk, bool without_a_node)
{
    struct exercise exercise = {0};
    struct scrub_totals totals;
    require(!without_a_node || !disk_set_unreachable(disk, SPECIMEN_PATH "/node-01", -EIO));
    disk_set_hook(disk, watch_call, &exercise);
    if (!specimen_open(disk, VOLUME_WRITE, &exercise.volume)) {
        struct volume *volume = exercise.volume;
        read_tree(&exercise);
        inspect(volume);
        volume_scrub(volume, &(struct scrub_options){0}, &totals, NULL);
        change_tree(&exercise);
        specimen_let_time_pass(volume);
        exercise.volume = NULL;
        volume_close(volume, NULL);
    }
    disk_set_hook(disk, NULL, NULL);
    require(disk_open_handles(disk) == 0);
}
