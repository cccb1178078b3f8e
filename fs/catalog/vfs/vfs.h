/* Presents a store to SQLite as its one database file. Nothing else is ever opened. */
#ifndef LRCFS_CATALOG_VFS_VFS_H
#define LRCFS_CATALOG_VFS_VFS_H

#include <pthread.h>

struct store;
struct vfs;

int vfs_register(struct store *store, struct vfs **vfs);
void vfs_unregister(struct vfs *vfs);
/* For sqlite3_open_v2; unique in the process. */
const char *vfs_name(const struct vfs *vfs);

/* From now on a lost page gets a stand-in, if one can be made. Nothing may be committed then. */
void vfs_begin_salvage(struct vfs *vfs);

/*
 * A read-only connection sees the pages as they were when the view began. `lock` is the one
 * that the writing connection is used under: it is held for the first of these calls alone.
 */
void vfs_begin_view(struct vfs *vfs, pthread_mutex_t *lock);
/*
 * Both give -EAGAIN if a page that was about to change could not be kept, or the error of one that
 * could not be read. Every later read of the view fails.
 */
int vfs_view_error(struct vfs *vfs);
int vfs_end_view(struct vfs *vfs);

#endif
