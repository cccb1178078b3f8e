/* Extended attributes, and how the two that hold ACLs are tied to the mode. */
#include "catalog/xattrs.h"
#include "volume/tree/internal.h"

#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>

#define TRUSTED_PREFIX "trusted."

static bool starts_with(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

static bool is_acl(const char *name)
{
    return strcmp(name, ACCESS_ACL) == 0 || strcmp(name, DEFAULT_ACL) == 0;
}

static int check_name(const char *name)
{
    static const char *const namespaces[] = {"user.", TRUSTED_PREFIX, "security."};
    if (!*name || strlen(name) > XATTR_NAME_MAX)
        return -ERANGE;
    for (size_t index = 0; index < COUNT_OF(namespaces); index++)
        if (starts_with(name, namespaces[index]))
            return strcmp(name, namespaces[index]) == 0 ? -EINVAL : 0;
    return is_acl(name) ? 0 : -EOPNOTSUPP;
}

/* The kernel asks for security.capability before every write: most inodes need no query for it. */
static int read_xattr(struct volume *volume, const struct inode *inode, const char *name,
                      struct encoder *value)
{
    if (!inode->has_xattrs)
        return -ENODATA;
    return catalog_read_xattr(volume->catalog, inode->number, name, value);
}

static int write_xattr(struct volume *volume, struct inode *inode, const char *name,
                       const void *value, size_t size)
{
    inode->has_xattrs = true;
    return catalog_write_xattr(volume->catalog, inode->number, name, value, size);
}

/* Frees the result. */
static int deliver(struct encoder *result, int error, void *out, size_t capacity, size_t *size)
{
    *size = result->size;
    if (!error && capacity && result->size > capacity)
        error = -ERANGE;
    if (!error && capacity && result->size)
        memcpy(out, result->data, result->size);
    free(result->data);
    return error;
}

int tree_get_xattr(struct volume *volume, uint64_t number, const char *name, void *value,
                   size_t capacity, size_t *size)
{
    int error = check_name(name);
    if (error)
        return error;
    struct inode inode;
    struct encoder result = {0};
    volume_lock(volume);
    error = inode_load(volume, number, &inode);
    if (!error)
        error = read_xattr(volume, &inode, name, &result);
    volume_unlock(volume);
    return deliver(&result, error, value, capacity, size);
}

static void drop_trusted(struct encoder *names)
{
    size_t kept = 0, size;
    for (size_t start = 0; start < names->size; start += size) {
        const char *name = (const char *)names->data + start;
        size = strlen(name) + 1;
        if (!starts_with(name, TRUSTED_PREFIX)) {
            memmove(names->data + kept, name, size);
            kept += size;
        }
    }
    names->size = kept;
}

int tree_list_xattrs(struct volume *volume, uint64_t number, bool with_trusted, char *names,
                     size_t capacity, size_t *size)
{
    struct inode inode;
    struct encoder result = {0};
    volume_lock(volume);
    int error = inode_load(volume, number, &inode);
    if (!error && inode.has_xattrs)
        error = catalog_list_xattrs(volume->catalog, number, &result);
    volume_unlock(volume);
    if (!error && !with_trusted)
        drop_trusted(&result);
    return deliver(&result, error, names, capacity, size);
}

static int check_flags(struct volume *volume, const struct inode *inode, const char *name,
                       int flags)
{
    const int error = read_xattr(volume, inode, name, NULL);
    if (error == -ENODATA)
        return flags & XATTR_REPLACE ? error : 0;
    return !error && (flags & XATTR_CREATE) ? -EEXIST : error;
}

static int set_acl(struct volume *volume, struct inode *inode, const char *name,
                   const unsigned char *acl, size_t size, int flags)
{
    if (S_ISLNK(inode->mode))
        return -EOPNOTSUPP;
    if (!acl_is_valid(acl, size))
        return -EINVAL;
    if (strcmp(name, DEFAULT_ACL) == 0)
        return S_ISDIR(inode->mode) ? write_xattr(volume, inode, name, acl, size) : -EACCES;
    inode->mode = (inode->mode & ~PERMISSION_BITS) | acl_permissions(acl, size);
    if (flags & XATTR_CLEAR_SETGID)
        inode->mode &= ~(uint32_t)S_ISGID;
    if (acl_is_extended(size))
        return write_xattr(volume, inode, name, acl, size);
    return catalog_delete_xattr(volume->catalog, inode->number, name);
}

/* A longer list of names could not be read back, and backups of the file would fail. */
static int store_after_change(struct volume *volume, struct inode *inode, uint64_t longest_list)
{
    uint64_t list_size;
    const int error = catalog_measure_xattrs(volume->catalog, inode->number, &list_size);
    if (error || list_size > longest_list)
        return error ? error : -ENOSPC;
    inode->has_xattrs = list_size > 0;
    inode->ctime = volume_time(volume);
    return inode_store(volume, inode);
}

int tree_set_xattr(struct volume *volume, uint64_t number, const char *name, const void *value,
                   size_t size, int flags)
{
    int error = size > XATTR_SIZE_MAX ? -E2BIG : check_name(name);
    if (!error)
        error = change_begin(volume, CHANGE_GROWS);
    if (error)
        return error;
    struct inode inode;
    error = inode_load(volume, number, &inode);
    if (!error)
        error = check_flags(volume, &inode, name, flags);
    if (!error)
        error = is_acl(name) ? set_acl(volume, &inode, name, value, size, flags)
                             : write_xattr(volume, &inode, name, value, size);
    return change_end(volume, error ? error : store_after_change(volume, &inode, XATTR_LIST_MAX));
}

int tree_remove_xattr(struct volume *volume, uint64_t number, const char *name)
{
    int error = check_name(name);
    if (!error)
        error = change_begin(volume, CHANGE_SHRINKS);
    if (error)
        return error;
    struct inode inode;
    error = inode_load(volume, number, &inode);
    /* As on ext4, an ACL that is not there can be removed. */
    if (!error && !is_acl(name))
        error = read_xattr(volume, &inode, name, NULL);
    if (!error)
        error = catalog_delete_xattr(volume->catalog, number, name);
    return change_end(volume, error ? error : store_after_change(volume, &inode, UINT64_MAX));
}

static int read_acl(struct volume *volume, const struct inode *inode, const char *name,
                    struct encoder *acl)
{
    const int error = read_xattr(volume, inode, name, acl);
    return !error && !acl_is_valid(acl->data, acl->size) ? -EIO : error;
}

static int inherit_acl(struct volume *volume, struct encoder *acl, struct inode *child)
{
    const int error =
        S_ISDIR(child->mode) ? write_xattr(volume, child, DEFAULT_ACL, acl->data, acl->size) : 0;
    child->mode &= ~PERMISSION_BITS | acl_permissions(acl->data, acl->size);
    if (error || !acl_is_extended(acl->size))
        return error;
    acl_set_permissions(acl->data, acl->size, child->mode);
    return write_xattr(volume, child, ACCESS_ACL, acl->data, acl->size);
}

int tree_inherit(struct volume *volume, const struct inode *directory, uint32_t umask,
                 struct inode *child)
{
    struct encoder acl = {0};
    int error = read_acl(volume, directory, DEFAULT_ACL, &acl);
    if (!error) {
        error = inherit_acl(volume, &acl, child);
    } else if (error == -ENODATA) {
        child->mode &= ~(umask & PERMISSION_BITS);
        error = 0;
    }
    free(acl.data);
    return error;
}

int tree_adjust_acl(struct volume *volume, const struct inode *inode)
{
    struct encoder acl = {0};
    int error = read_acl(volume, inode, ACCESS_ACL, &acl);
    if (!error) {
        acl_set_permissions(acl.data, acl.size, inode->mode);
        error = catalog_write_xattr(volume->catalog, inode->number, ACCESS_ACL, acl.data, acl.size);
    }
    free(acl.data);
    return error == -ENODATA ? 0 : error;
}
