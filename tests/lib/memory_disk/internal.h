/* What the parts of the simulated disk share. */
#ifndef LRCFS_TESTS_MEMORY_DISK_INTERNAL_H
#define LRCFS_TESTS_MEMORY_DISK_INTERNAL_H

#include "base/array.h"
#include "base/table.h"
#include "disk.h"

#include <stdlib.h>

#define DISK_ENTRY_NAME_SIZE 80

/* For what returns 0 or -ENOMEM. A test may be failing one allocation of the program's. */
#define INSIST(attempt)                                                                            \
    do {                                                                                           \
        for (int tries = 0; (attempt) != 0; tries++)                                               \
            if (tries > 0)                                                                         \
                abort();                                                                           \
    } while (0)

/* Shared, and so never changed once it is stored. NULL is a page of zeros. */
struct disk_page {
    unsigned references;
    unsigned char bytes[DISK_PAGE];
};

struct disk_content {
    uint64_t size;
    struct ARRAY_OF(struct disk_page *) pages;
};

/* The part of an unsynced write that lies in one page; or, with `length` 0, a truncation. */
struct disk_piece {
    bool first; /* of its write */
    uint64_t offset;
    size_t length;
    struct disk_page *page; /* as the write left it */
};

struct disk_entry {
    char name[DISK_ENTRY_NAME_SIZE];
    size_t inode;   /* held; in a change, 0 for a removal */
    bool with_next; /* in a change: the two halves of a rename */
};

struct disk_entries ARRAY_OF(struct disk_entry);

struct disk_inode {
    size_t number, parent;
    char name[DISK_ENTRY_NAME_SIZE];
    enum file_kind kind;
    size_t filesystem;
    uint64_t changed, charged;
    unsigned holds; /* entries of any age, handles and mounts */
    unsigned opens;
    bool linked;
    int unreachable, unwritable;
    unsigned readers;
    bool locked;

    /* A file, or the target of a link. */
    struct disk_content content, durable_content;
    struct ARRAY_OF(struct disk_piece) pieces;
    uint64_t spoiled; /* one more than the index of that page */

    struct disk_entries entries, durable_entries, changes;
};

struct disk_filesystem {
    size_t root, covered;
    bool mounted;
    uint64_t capacity, used;
    struct id identity;
};

struct disk_handle {
    struct disk_inode *inode;
    bool writable, reading, locking;
};

struct disk {
    struct environment environment;
    struct backend backend;
    uint64_t now, random, stamp;
    struct ARRAY_OF(struct disk_inode *) inodes; /* by number; the first is NULL */
    struct ARRAY_OF(struct disk_filesystem) filesystems;

    struct table handles;
    int last_handle;
    unsigned descriptor_limit;
    bool locks_work;

    uint64_t calls, fail_at, stop_at;
    int fault;
    disk_hook_fn *hook;
    void *hook_argument;
};

/* disk.c */
void *disk_allocate(size_t size); /* zeroed */
/* A new one, mounted, whose root is an empty folder that has no place yet. */
struct disk_filesystem *disk_filesystem_new(struct disk *disk, uint64_t capacity);

/* disk_files.c */
size_t disk_file_read(const struct disk_inode *file, uint64_t offset, void *bytes, size_t length);
void disk_file_write(struct disk *disk, struct disk_inode *file, uint64_t offset, const void *bytes,
                     size_t length, bool durable);
void disk_file_resize(struct disk *disk, struct disk_inode *file, uint64_t size);
void disk_file_sync(struct disk_inode *file);
void disk_file_drop_unsynced(struct disk_inode *file);
void disk_file_cut(struct disk *disk, struct disk_inode *file, enum disk_cut cut);
void disk_file_assign(struct disk *disk, struct disk_inode *file, const struct disk_inode *source);
void disk_file_share(struct disk_inode *copy); /* after its struct was copied */
void disk_file_clear(struct disk_inode *file);

/* disk_tree.c */
struct disk_place {
    struct disk_inode *folder, *inode; /* `inode` is NULL where the folder has no such entry */
    char name[DISK_ENTRY_NAME_SIZE];
    int unreachable; /* the first such error on the way */
};

struct disk_inode *disk_inode_new(struct disk *disk, enum file_kind kind, size_t filesystem);
void disk_inode_drop(struct disk *disk, size_t number);
void disk_inode_free(struct disk_inode *inode);
void disk_inode_facts(const struct disk_inode *inode, struct file_facts *facts);
void disk_inode_path(const struct disk *disk, const struct disk_inode *inode, char path[PATH_MAX]);
void disk_charge(struct disk *disk, struct disk_inode *inode);
/* From "/" and following links, or from `start` and following none. */
int disk_find(struct disk *disk, struct disk_inode *start, const char *path, bool follow_last,
              struct disk_place *place);
/* With `inode` NULL, removes the entry. */
void disk_folder_set(struct disk *disk, struct disk_inode *folder, const char *name,
                     struct disk_inode *inode, bool durable);
int disk_folder_list(struct disk *disk, const struct disk_inode *folder, backend_entry_fn *found,
                     void *argument);
void disk_folder_cut(struct disk *disk, struct disk_inode *folder, enum disk_cut cut);
void disk_relink(struct disk *disk);

/* disk_backend.c */
struct backend disk_backend(struct disk *disk);
void disk_close_handles(struct disk *disk);

#endif
