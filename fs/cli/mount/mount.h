/* `lrcfs mount` with its daemon, and `lrcfs unmount`. */
#ifndef LRCFS_CLI_MOUNT_MOUNT_H
#define LRCFS_CLI_MOUNT_MOUNT_H

#include "cli/command/command.h"

extern const struct command command_mount, command_unmount;
/* The program under the names by which mount(8) and umount(8) call it. */
extern const struct command command_mount_helper, command_umount_helper;

#endif
