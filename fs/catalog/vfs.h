/* Presents a store to SQLite as its one database file. Nothing else is ever opened. */
#ifndef LRCFS_CATALOG_VFS_H
#define LRCFS_CATALOG_VFS_H

struct store;
struct vfs;

int vfs_register(struct store *store, struct vfs **vfs);
void vfs_unregister(struct vfs *vfs);
/* For sqlite3_open_v2; unique in the process. */
const char *vfs_name(const struct vfs *vfs);

#endif
