/*
 * Serves an open volume to the kernel.
 *
 *     mount_open, then mount_serve, then mount_close, and only then volume_close.
 *
 * Call mount_open after any fork that makes the daemon. This layer starts short-lived children and
 * waits for them, so SIGCHLD must not be ignored; and it takes SIGURG to wake its own threads.
 */
#ifndef LRCFS_FUSE_MOUNT_H
#define LRCFS_FUSE_MOUNT_H

#include "volume/volume.h"

/* All zeros is the default: rw, nosuid, nodev, exec, async, relatime, xattr, owner only. */
struct mount_options {
    bool read_only;
    bool provisional; /* the volume is only read, until mount_resume brings a writable one */
    bool allow_other, allow_root;
    bool suid, dev; /* only root gets these */
    bool noexec;
    bool sync, dirsync;
    bool noatime, nodiratime;
    bool noxattr; /* nor ACLs */
};

/* Takes one word of -o, such as "ro" or "noatime". False if it is not one of this layer's. */
bool mount_take_option(struct mount_options *options, const char *word);

/* The options as libfuse takes them after -o. The caller frees the text. NULL without memory. */
char *options_for_libfuse(const struct mount_options *options, const char *source);

/* Finds the usual reasons why mount_open would fail, before a volume is opened for it. */
int mount_check(const char *mount_point, const struct mount_options *options,
                struct problem *problem);

struct mount;

/*
 * Attaches the volume at `mount_point`, as type fuse.lrcfs with `source` for its name. Both paths
 * are absolute. Whoever touches the mount waits until mount_serve runs.
 */
int mount_open(struct volume *volume, const char *source, const char *mount_point,
               const struct mount_options *options, struct mount **mount, struct problem *problem);

/*
 * Serves until the volume is unmounted, or mount_stop has had its effect. Calls `ready`, in the
 * caller's thread, once a request has gone through the mount and been answered, and then
 * `tick` a few times a second for as long as the mount is provisional.
 */
int mount_serve(struct mount *mount, void (*ready)(void *context), void (*tick)(void *context),
                void *context, struct problem *problem);

/*
 * For `tick`. No request reaches the volume between the two calls. The second goes on with
 * `volume`, which may have another history.
 */
void mount_pause(struct mount *mount);
void mount_resume(struct mount *mount, struct volume *volume, bool writable);

/*
 * Asks mount_serve to collect the kernel's dirty pages, unmount and return. Programs that still
 * use the mount are cut off. Safe in a signal handler and in any thread, until mount_close.
 */
void mount_stop(struct mount *mount);

/* Detaches the mount if it is still there. No request reaches the volume afterwards. */
void mount_close(struct mount *mount);

#endif
