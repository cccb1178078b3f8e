/* The simulated machine as a whole: its life, its clock and its power. */
#include "internal.h"

#include <string.h>

#define FIRST_SECOND 1700000000

void *disk_allocate(size_t size)
{
    void *memory = NULL;
    INSIST((memory = calloc(1, size ? size : 1)) == NULL);
    return memory;
}

/* SplitMix64. */
uint64_t disk_random(struct disk *disk)
{
    uint64_t value = disk->random += UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

/* Mixed with the state, so that a copy does not draw the ids that its original already holds. */
void disk_reseed(struct disk *disk, uint64_t seed)
{
    disk->random ^= seed;
    disk->random = disk_random(disk);
}

void disk_advance(struct disk *disk, uint64_t nanoseconds)
{
    disk->now += nanoseconds;
}

static uint64_t now(void *context)
{
    return ((const struct disk *)context)->now;
}

static struct timespec wall_clock(void *context)
{
    return (struct timespec){FIRST_SECOND + (time_t)(now(context) / SECOND),
                             (long)(now(context) % SECOND)};
}

static void pass_time(void *context, uint64_t nanoseconds)
{
    disk_advance(context, nanoseconds);
}

static int random_bytes(void *context, void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)bytes)[i] = (unsigned char)disk_random(context);
    return 0;
}

static struct disk *disk_blank(void)
{
    struct disk *disk = disk_allocate(sizeof *disk);
    disk->backend = disk_backend(disk);
    disk->environment = (struct environment){
        .backend = &disk->backend,
        .context = disk,
        .now = now,
        .wall_clock = wall_clock,
        .sleep = pass_time,
        .random = random_bytes,
    };
    return disk;
}

struct disk_filesystem *disk_filesystem_new(struct disk *disk, uint64_t capacity)
{
    struct disk_inode *root = disk_inode_new(disk, KIND_FOLDER, disk->filesystems.count);
    root->holds = 1;
    root->linked = true;
    struct disk_filesystem fresh = {.root = root->number, .mounted = true, .capacity = capacity};
    /* Nothing is drawn, so that a mount does not shift what the program draws. */
    const uint64_t identity[] = {disk->random, root->number};
    memcpy(fresh.identity.bytes, identity, ID_SIZE);
    INSIST(ARRAY_PUSH(&disk->filesystems, fresh));
    return &disk->filesystems.items[root->filesystem];
}

struct disk *disk_new(uint64_t seed)
{
    struct disk *disk = disk_blank();
    disk->now = 1000 * SECOND;
    disk->descriptor_limit = 1024;
    disk->locks_work = true;
    disk_reseed(disk, seed);
    INSIST(ARRAY_PUSH(&disk->inodes, NULL));
    disk_filesystem_new(disk, 1024 * GIB);
    return disk;
}

static void own_entries(struct disk_entries *entries)
{
    const struct disk_entry *shared = entries->items;
    entries->capacity = entries->count;
    entries->items = entries->count ? disk_allocate(entries->count * sizeof *shared) : NULL;
    if (entries->count)
        memcpy(entries->items, shared, entries->count * sizeof *shared);
}

static struct disk_inode *copy_inode(const struct disk_inode *inode)
{
    struct disk_inode *copy = disk_allocate(sizeof *copy);
    *copy = *inode;
    copy->holds -= copy->opens;
    copy->opens = copy->readers = 0;
    copy->locked = false;
    disk_file_share(copy);
    own_entries(&copy->entries);
    own_entries(&copy->durable_entries);
    own_entries(&copy->changes);
    return copy;
}

struct disk *disk_copy(const struct disk *disk)
{
    struct disk *copy = disk_blank();
    copy->now = disk->now;
    copy->random = disk->random;
    copy->stamp = disk->stamp;
    copy->descriptor_limit = disk->descriptor_limit;
    copy->locks_work = disk->locks_work;
    for (size_t i = 0; i < disk->filesystems.count; i++)
        INSIST(ARRAY_PUSH(&copy->filesystems, disk->filesystems.items[i]));
    INSIST(ARRAY_RESERVE(&copy->inodes, disk->inodes.count));
    for (size_t i = 0; i < disk->inodes.count; i++) {
        const struct disk_inode *inode = disk->inodes.items[i];
        copy->inodes.items[copy->inodes.count++] = inode ? copy_inode(inode) : NULL;
        if (inode)
            disk_charge(copy, copy->inodes.items[i]);
    }
    return copy;
}

void disk_free(struct disk *disk)
{
    if (!disk)
        return;
    disk_close_handles(disk);
    for (size_t i = 0; i < disk->inodes.count; i++)
        if (disk->inodes.items[i])
            disk_inode_free(disk->inodes.items[i]);
    free(disk->inodes.items);
    free(disk->filesystems.items);
    free(disk);
}

struct environment *disk_environment(struct disk *disk)
{
    return &disk->environment;
}

uint64_t disk_calls(const struct disk *disk)
{
    return disk->calls;
}

size_t disk_open_handles(const struct disk *disk)
{
    return disk->handles.count;
}

void disk_set_hook(struct disk *disk, disk_hook_fn *hook, void *argument)
{
    disk->hook = hook;
    disk->hook_argument = argument;
}

void disk_fail_at(struct disk *disk, uint64_t nth, int fault)
{
    disk->fail_at = disk->calls + nth;
    disk->fault = fault;
}

void disk_stop_at(struct disk *disk, uint64_t nth)
{
    disk->stop_at = disk->calls + nth;
}

bool disk_stopped(const struct disk *disk)
{
    return disk->stop_at && disk->calls >= disk->stop_at;
}

void disk_power_cut(struct disk *disk, enum disk_cut cut)
{
    disk->stop_at = 0;
    disk_close_handles(disk);
    for (size_t i = 0; i < disk->inodes.count; i++) {
        struct disk_inode *inode = disk->inodes.items[i];
        if (inode && inode->kind == KIND_FOLDER)
            disk_folder_cut(disk, inode, cut);
        else if (inode)
            disk_file_cut(disk, inode, cut);
    }
    disk_relink(disk);
}

void disk_set_locks(struct disk *disk, bool working)
{
    disk->locks_work = working;
}

void disk_set_descriptor_limit(struct disk *disk, unsigned limit)
{
    disk->descriptor_limit = limit;
}
