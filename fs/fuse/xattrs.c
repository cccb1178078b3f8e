/* Requests about extended attributes. */
#include "fuse/handlers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Frees `bytes`. */
static void reply_bytes(fuse_req_t request, int error, char *bytes, size_t capacity, size_t size)
{
    if (error)
        fuse_reply_err(request, -error);
    else if (capacity == 0)
        fuse_reply_xattr(request, size);
    else
        fuse_reply_buf(request, bytes, size);
    free(bytes);
}

static void handle_getxattr(fuse_req_t request, fuse_ino_t number, const char *name,
                            size_t capacity)
{
    char *value = malloc(capacity + 1);
    size_t size = 0;
    const int error =
        value ? tree_get_xattr(volume_of(request), number, name, value, capacity, &size) : -ENOMEM;
    reply_bytes(request, error, value, capacity, size);
}

static void handle_listxattr(fuse_req_t request, fuse_ino_t number, size_t capacity)
{
    const bool is_root = fuse_req_ctx(request)->uid == 0;
    char *names = malloc(capacity + 1);
    size_t size = 0;
    const int error =
        names ? tree_list_xattrs(volume_of(request), number, is_root, names, capacity, &size)
              : -ENOMEM;
    reply_bytes(request, error, names, capacity, size);
}

/* False where the caller's groups cannot be found out. */
static bool caller_is_in_group(fuse_req_t request, gid_t group)
{
    if (fuse_req_ctx(request)->gid == group)
        return true;
    gid_t *groups = calloc(NGROUPS_MAX, sizeof(gid_t));
    const int count = groups ? fuse_req_getgroups(request, NGROUPS_MAX, groups) : 0;
    bool found = false;
    for (int index = 0; index < count && index < NGROUPS_MAX; index++)
        found |= groups[index] == group;
    free(groups);
    return found;
}

/* An ACL sets the mode, and the kernel applies chmod's rule on the setgid bit only to chmod. */
static bool clears_setgid(fuse_req_t request, fuse_ino_t number, const char *name)
{
    if (strcmp(name, ACCESS_ACL) != 0 || fuse_req_ctx(request)->uid == 0)
        return false;
    struct stat attributes;
    return tree_get_attributes(volume_of(request), number, &attributes) != 0 ||
           ((attributes.st_mode & S_ISGID) && !caller_is_in_group(request, attributes.st_gid));
}

static void handle_setxattr(fuse_req_t request, fuse_ino_t number, const char *name,
                            const char *value, size_t size, int flags)
{
    if (clears_setgid(request, number, name))
        flags |= XATTR_CLEAR_SETGID;
    fuse_reply_err(request, -tree_set_xattr(volume_of(request), number, name, value, size, flags));
}

static void handle_removexattr(fuse_req_t request, fuse_ino_t number, const char *name)
{
    fuse_reply_err(request, -tree_remove_xattr(volume_of(request), number, name));
}

void add_xattr_handlers(struct fuse_lowlevel_ops *handlers)
{
    handlers->getxattr = handle_getxattr;
    handlers->listxattr = handle_listxattr;
    handlers->setxattr = handle_setxattr;
    handlers->removexattr = handle_removexattr;
}
