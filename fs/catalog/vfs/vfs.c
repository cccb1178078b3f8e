/*
 * SQLite must run with its journal and temporary tables in memory, and with pages of the store's
 * size. Locks and syncs do nothing: the pool has the lock, and store_commit is the commit point.
 */
#include "catalog/vfs/vfs.h"

#include "base/table.h"
#include "catalog/vfs/internal.h"
#include "store/store.h"

#include <errno.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_PAGES_KEPT 8192

struct view {
    pthread_mutex_t *lock;
    struct layer kept; /* the old bytes of pages that have changed; no pages without a view */
    int error;
};

struct vfs {
    sqlite3_vfs base;
    struct store *store;
    struct view view;
    bool salvaging;
    struct table given_up; /* the pages that a salvage has no stand-in for, by number plus 1 */
    char name[32];
};

struct database_file {
    sqlite3_file base;
    struct vfs *vfs;
    bool frozen; /* reads the view */
};

static struct vfs *vfs_of(sqlite3_file *file)
{
    return ((struct database_file *)file)->vfs;
}

/* Comes before the pages change. A view that fails must not hold up the writer. */
static void keep_pages(struct vfs *vfs, uint32_t first, uint32_t end)
{
    struct layer *kept = &vfs->view.kept;
    end = (uint32_t)smaller(end, kept->page_count);
    for (uint32_t number = first; number < end && !vfs->view.error; number++) {
        if (layer_find(kept, number))
            continue;
        struct page *page = kept->pages.count < MOST_PAGES_KEPT ? layer_add(kept, number) : NULL;
        if (!page || store_read(vfs->store, number, page->bytes))
            vfs->view.error = -EAGAIN;
    }
}

static uint32_t page_count(sqlite3_file *file)
{
    const struct vfs *vfs = vfs_of(file);
    return ((struct database_file *)file)->frozen ? vfs->view.kept.page_count
                                                  : store_page_count(vfs->store);
}

/* A salvage comes back to a lost page for every row in it, so the answer is remembered. */
static int rescue_page(struct vfs *vfs, uint32_t number, void *bytes)
{
    if (table_find(&vfs->given_up, (uint64_t)number + 1))
        return -EIO;
    int error = store_read(vfs->store, number, bytes);
    if (error == -EIO)
        error = interior_rebuild(vfs->store, number, bytes);
    /* The nodes may have failed for only a moment. */
    if (error == -EIO)
        error = store_read(vfs->store, number, bytes);
    if (error == -EIO && !table_add(&vfs->given_up, (uint64_t)number + 1))
        return -ENOMEM;
    return error;
}

static int read_page(sqlite3_file *file, uint32_t number, void *bytes)
{
    struct vfs *vfs = vfs_of(file);
    if (!((struct database_file *)file)->frozen)
        return vfs->salvaging ? rescue_page(vfs, number, bytes)
                              : store_read(vfs->store, number, bytes);
    pthread_mutex_lock(vfs->view.lock);
    int error = vfs->view.error;
    const struct page *kept = layer_find(&vfs->view.kept, number);
    if (!error && kept)
        memcpy(bytes, kept->bytes, STORE_PAGE_SIZE);
    else if (!error)
        error = vfs->view.error = store_read(vfs->store, number, bytes);
    pthread_mutex_unlock(vfs->view.lock);
    return error;
}

static int code_of(int error, int otherwise)
{
    if (error == -ENOMEM)
        return SQLITE_IOERR_NOMEM;
    if (error == -EFBIG)
        return SQLITE_FULL;
    return error ? otherwise : SQLITE_OK;
}

/* SQLite reads whole pages, and parts of the first one for its header. */
static int file_read(sqlite3_file *file, void *bytes, int size, sqlite3_int64 offset)
{
    size_t within = (size_t)(offset % STORE_PAGE_SIZE);
    if (within + (size_t)size > STORE_PAGE_SIZE)
        return SQLITE_IOERR_READ;
    if (offset / STORE_PAGE_SIZE >= page_count(file)) {
        memset(bytes, 0, (size_t)size);
        return SQLITE_IOERR_SHORT_READ;
    }
    uint32_t page = (uint32_t)(offset / STORE_PAGE_SIZE);
    if (size == STORE_PAGE_SIZE)
        return code_of(read_page(file, page, bytes), SQLITE_IOERR_READ);

    unsigned char whole[STORE_PAGE_SIZE];
    int error = read_page(file, page, whole);
    if (!error)
        memcpy(bytes, whole + within, (size_t)size);
    return code_of(error, SQLITE_IOERR_READ);
}

static int file_write(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    if (size != STORE_PAGE_SIZE || offset % STORE_PAGE_SIZE != 0)
        return SQLITE_IOERR_WRITE;
    uint32_t page = (uint32_t)smaller((uint64_t)offset / STORE_PAGE_SIZE, UINT32_MAX);
    keep_pages(vfs_of(file), page, page + 1);
    return code_of(store_write(vfs_of(file)->store, page, bytes), SQLITE_IOERR_WRITE);
}

static int file_truncate(sqlite3_file *file, sqlite3_int64 size)
{
    if (size % STORE_PAGE_SIZE != 0)
        return SQLITE_IOERR_TRUNCATE;
    uint32_t count = (uint32_t)smaller((uint64_t)size / STORE_PAGE_SIZE, UINT32_MAX);
    keep_pages(vfs_of(file), count, page_count(file));
    store_truncate(vfs_of(file)->store, count);
    return SQLITE_OK;
}

static int file_size(sqlite3_file *file, sqlite3_int64 *size)
{
    *size = (sqlite3_int64)page_count(file) * STORE_PAGE_SIZE;
    return SQLITE_OK;
}

static int file_close(sqlite3_file *file)
{
    (void)file;
    return SQLITE_OK;
}

static int file_ignore(sqlite3_file *file, int argument)
{
    (void)file;
    (void)argument;
    return SQLITE_OK;
}

static int file_is_reserved(sqlite3_file *file, int *reserved)
{
    (void)file;
    *reserved = 0;
    return SQLITE_OK;
}

static int file_control(sqlite3_file *file, int operation, void *argument)
{
    (void)file;
    (void)operation;
    (void)argument;
    return SQLITE_NOTFOUND;
}

static int file_sector_size(sqlite3_file *file)
{
    (void)file;
    return STORE_PAGE_SIZE;
}

static int file_characteristics(sqlite3_file *file)
{
    (void)file;
    return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

static const sqlite3_io_methods file_methods = {
    .iVersion = 1,
    .xClose = file_close,
    .xRead = file_read,
    .xWrite = file_write,
    .xTruncate = file_truncate,
    .xSync = file_ignore,
    .xFileSize = file_size,
    .xLock = file_ignore,
    .xUnlock = file_ignore,
    .xCheckReservedLock = file_is_reserved,
    .xFileControl = file_control,
    .xSectorSize = file_sector_size,
    .xDeviceCharacteristics = file_characteristics,
};

static int open_file(sqlite3_vfs *base, const char *name, sqlite3_file *file, int flags,
                     int *granted)
{
    (void)name;
    file->pMethods = NULL;
    if (!(flags & SQLITE_OPEN_MAIN_DB))
        return SQLITE_CANTOPEN;
    *(struct database_file *)file =
        (struct database_file){{&file_methods}, (struct vfs *)base, flags & SQLITE_OPEN_READONLY};
    if (granted)
        *granted = flags;
    return SQLITE_OK;
}

static int delete_file(sqlite3_vfs *base, const char *name, int sync_folder)
{
    (void)base;
    (void)name;
    (void)sync_folder;
    return SQLITE_OK;
}

/* SQLite asks only whether a journal was left behind. */
static int access_file(sqlite3_vfs *base, const char *name, int flags, int *result)
{
    (void)base;
    (void)name;
    (void)flags;
    *result = 0;
    return SQLITE_OK;
}

static int full_pathname(sqlite3_vfs *base, const char *name, int capacity, char *path)
{
    (void)base;
    return snprintf(path, (size_t)capacity, "%s", name) < capacity ? SQLITE_OK : SQLITE_CANTOPEN;
}

int vfs_register(struct store *store, struct vfs **vfs)
{
    sqlite3_vfs *system = sqlite3_vfs_find(NULL);
    struct vfs *made = system ? calloc(1, sizeof *made) : NULL;
    if (!made)
        return -ENOMEM;
    made->store = store;
    snprintf(made->name, sizeof made->name, "lrcfs-%p", (void *)made);
    made->base = (sqlite3_vfs){
        .iVersion = 1,
        .szOsFile = sizeof(struct database_file),
        .mxPathname = 256,
        .zName = made->name,
        .xOpen = open_file,
        .xDelete = delete_file,
        .xAccess = access_file,
        .xFullPathname = full_pathname,
        /* These have no bearing on the file, and the system's use nothing of their own VFS. */
        .xRandomness = system->xRandomness,
        .xSleep = system->xSleep,
        .xCurrentTime = system->xCurrentTime,
    };
    if (sqlite3_vfs_register(&made->base, 0) != SQLITE_OK) {
        free(made);
        return -ENOMEM;
    }
    *vfs = made;
    return 0;
}

void vfs_unregister(struct vfs *vfs)
{
    if (!vfs)
        return;
    sqlite3_vfs_unregister(&vfs->base);
    table_clear(&vfs->given_up);
    free(vfs);
}

const char *vfs_name(const struct vfs *vfs)
{
    return vfs->name;
}

void vfs_begin_salvage(struct vfs *vfs)
{
    vfs->salvaging = true;
}

void vfs_begin_view(struct vfs *vfs, pthread_mutex_t *lock)
{
    vfs->view = (struct view){lock, .kept.page_count = store_page_count(vfs->store)};
}

int vfs_view_error(struct vfs *vfs)
{
    pthread_mutex_lock(vfs->view.lock);
    int error = vfs->view.error;
    pthread_mutex_unlock(vfs->view.lock);
    return error;
}

int vfs_end_view(struct vfs *vfs)
{
    pthread_mutex_lock(vfs->view.lock);
    layer_clear(&vfs->view.kept);
    vfs->view.kept.page_count = 0;
    int error = vfs->view.error;
    pthread_mutex_unlock(vfs->view.lock);
    return error;
}
