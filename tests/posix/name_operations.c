/* Random calls on names and attributes. */
#include "actor.h"

#include <dirent.h>
#include <endian.h>
#include <fcntl.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Set aside for local experiments: no driver answers to it. */
#define UNUSED_MAJOR 60

static void conclude(struct actor *actor, long result, const struct path *path)
{
    say_result(actor, result);
    say_path(actor, path);
    drop_idle_setgid(path->text);
}

static void try_mkdir(struct actor *actor)
{
    struct path path;
    pick_path(actor, DIRECTORY_PATH, &path);
    conclude(actor, mkdir(path.text, pick_mode(actor)), &path);
}

static void try_mknod(struct actor *actor)
{
    static const mode_t types[] = {S_IFREG, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK};
    struct path path;
    pick_path(actor, FILE_PATH, &path);
    const mode_t type = PICK_FROM(actor, types);
    const dev_t device = makedev(UNUSED_MAJOR, (unsigned)pick(actor, 1 << 20));
    conclude(actor, mknod(path.text, type | pick_mode(actor), device), &path);
}

/* No target leads upwards, so root's calls stay inside the tree wherever the link is moved. */
static void try_symlink(struct actor *actor)
{
    static const char *const targets[] = {"f", "F", "a", "b/f", "a/b", "nowhere"};
    struct path path;
    pick_path(actor, FILE_PATH, &path);
    conclude(actor, symlink(PICK_FROM(actor, targets), path.text), &path);
}

static void try_link(struct actor *actor)
{
    struct path from, to;
    pick_path(actor, FILE_PATH, &from);
    pick_path(actor, FILE_PATH, &to);
    conclude(actor, link(from.text, to.text), &to);
    say_path(actor, &from);
}

static void try_unlink(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    conclude(actor, unlink(path.text), &path);
}

static void try_rmdir(struct actor *actor)
{
    struct path path;
    pick_path(actor, DIRECTORY_PATH, &path);
    conclude(actor, rmdir(path.text), &path);
}

static void try_rename(struct actor *actor)
{
    static const unsigned flags[] = {0, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE};
    const enum path_kind kind = pick(actor, 3) ? FILE_PATH : DIRECTORY_PATH;
    struct path from, to;
    pick_path(actor, kind, &from);
    pick_path(actor, kind, &to);
    unsigned chosen = PICK_FROM(actor, flags);
    /* ext4 sets the parent's mtime even if it then refuses to replace a directory. */
    struct stat target;
    if (pick(actor, 15) == 0 && (lstat(to.text, &target) || !S_ISDIR(target.st_mode)))
        chosen |= RENAME_WHITEOUT;
    say(actor, " flags %u", chosen);
    conclude(actor, renameat2(AT_FDCWD, from.text, AT_FDCWD, to.text, chosen), &to);
    say_path(actor, &from);
}

static void try_chmod(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    conclude(actor, chmod(path.text, pick_mode(actor)), &path);
    say_xattrs(actor, path.text);
}

static void try_chown(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    const uid_t user = pick(actor, 3) ? pick_user(actor) : (uid_t)-1;
    const gid_t group = pick(actor, 3) ? pick_user(actor) : (gid_t)-1;
    say(actor, " to %u:%u", user, group);
    conclude(actor, lchown(path.text, user, group), &path);
}

static struct timespec pick_time(struct actor *actor)
{
    struct timespec time;
    time.tv_sec = (time_t)pick(actor, 2000000000) - 1000000000;
    time.tv_nsec = (long)pick(actor, SECOND);
    if (pick(actor, 8) == 0)
        time.tv_nsec = pick(actor, 2) ? UTIME_NOW : UTIME_OMIT;
    return time;
}

static void try_utimens(struct actor *actor)
{
    struct path path;
    struct timespec times[2];
    pick_path(actor, ANY_PATH, &path);
    times[0] = pick_time(actor);
    times[1] = pick_time(actor);
    conclude(actor, utimensat(AT_FDCWD, path.text, times, AT_SYMLINK_NOFOLLOW), &path);
}

static void try_access(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    for (int right = X_OK; right <= R_OK; right <<= 1)
        say_result(actor, faccessat(AT_FDCWD, path.text, right, AT_EACCESS));
}

static void try_listing(struct actor *actor)
{
    struct path path;
    struct dirent **entries;
    pick_path(actor, DIRECTORY_PATH, &path);
    const int count = scandir(path.text, &entries, NULL, alphasort);
    if (!say_result(actor, count))
        return;
    for (int index = 0; index < count; index++) {
        say(actor, " %s/%u", entries[index]->d_name, entries[index]->d_type);
        free(entries[index]);
    }
    free(entries);
}

static const char *pick_xattr(struct actor *actor)
{
    static const char *const names[] = {"user.a", "user.a", "user.\xfe b", "user.", "other.a"};
    const char *name = PICK_FROM(actor, names);
    say(actor, " %s", name);
    return name;
}

static void try_setxattr(struct actor *actor)
{
    static const int flags[] = {0, 0, XATTR_CREATE, XATTR_REPLACE};
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    const char *name = pick_xattr(actor);
    const size_t size = pick(actor, 4) * 100;
    memset(actor->buffer, (int)pick(actor, 256), size);
    conclude(actor, lsetxattr(path.text, name, actor->buffer, size, PICK_FROM(actor, flags)),
             &path);
    say_xattrs(actor, path.text);
}

static void try_getxattr(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    const char *name = pick_xattr(actor);
    say_result(actor, lgetxattr(path.text, name, actor->buffer, pick(actor, 3) * 100));
    say_result(actor, llistxattr(path.text, (char *)actor->buffer, pick(actor, 3) * 7));
}

static void try_removexattr(struct actor *actor)
{
    struct path path;
    pick_path(actor, ANY_PATH, &path);
    conclude(actor, lremovexattr(path.text, pick_xattr(actor)), &path);
}

struct acl {
    struct posix_acl_xattr_header header;
    struct posix_acl_xattr_entry rules[6];
};

static size_t pick_acl(struct actor *actor, struct acl *acl)
{
    static const uint16_t tags[] = {ACL_USER_OBJ, ACL_USER, ACL_GROUP_OBJ,
                                    ACL_GROUP,    ACL_MASK, ACL_OTHER};
    size_t count = 0;
    acl->header.a_version = htole32(POSIX_ACL_XATTR_VERSION);
    for (size_t index = 0; index < COUNT_OF(tags); index++) {
        const bool named = tags[index] & (ACL_USER | ACL_GROUP);
        const uint16_t rights = (uint16_t)(pick(actor, 2) ? 7 : pick(actor, 8));
        if (pick(actor, named ? 2 : tags[index] == ACL_MASK ? 4 : 100) == 0)
            continue;
        acl->rules[count++] =
            (struct posix_acl_xattr_entry){.e_tag = htole16(tags[index]),
                                           .e_perm = htole16(rights),
                                           .e_id = htole32(named ? pick_user(actor) : UINT32_MAX)};
        say(actor, " %x:%u", tags[index], rights);
    }
    return sizeof(acl->header) + count * sizeof(*acl->rules);
}

static void try_acl(struct actor *actor)
{
    struct path path;
    struct acl acl;
    pick_path(actor, ANY_PATH, &path);
    const char *name = pick(actor, 2) ? "system.posix_acl_access" : "system.posix_acl_default";
    say(actor, " %s", name);
    conclude(actor,
             pick(actor, 4) ? setxattr(path.text, name, &acl, pick_acl(actor, &acl), 0)
                            : removexattr(path.text, name),
             &path);
    say_xattrs(actor, path.text);
}

const struct operation name_operations[] = {
    {"mkdir", 10, try_mkdir},
    {"mknod", 2, try_mknod},
    {"symlink", 2, try_symlink},
    {"link", 5, try_link},
    {"unlink", 14, try_unlink},
    {"rmdir", 5, try_rmdir},
    {"rename", 14, try_rename},
    {"chmod", 6, try_chmod},
    {"chown", 5, try_chown},
    {"utimens", 12, try_utimens},
    {"access", 3, try_access},
    {"list", 4, try_listing},
    {"setxattr", 5, try_setxattr},
    {"getxattr", 3, try_getxattr},
    {"removexattr", 2, try_removexattr},
    {"acl", 6, try_acl},
    {0},
};
