/* The words of `mount -o`. */
#ifndef LRCFS_CLI_SETTINGS_H
#define LRCFS_CLI_SETTINGS_H

#include "cli/command/command.h"
#include "fuse/mount.h"

struct settings {
    struct mount_options mount;
    struct volume_options volume;
    char log[PATH_MAX], notify[PATH_MAX]; /* as given, or empty */
    bool nofail;
};

/*
 * Reads each option named "options", a list with commas in which a backslash escapes the next
 * character. Later words override earlier ones. `sloppy` lets unknown ones pass.
 */
int settings_parse(struct settings *settings, const struct invocation *invocation, bool sloppy,
                   struct problem *problem);

#endif
