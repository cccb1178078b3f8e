/* The commands, each defined in the file of its name, or in shape.c. */
#ifndef LRCFS_CLI_COMMANDS_H
#define LRCFS_CLI_COMMANDS_H

#include "cli/command/command.h"

extern const struct command command_create, command_mount, command_unmount, command_status,
    command_repair, command_scrub, command_where, command_replace, command_extract, command_add,
    command_remove, command_recode, command_clear;

/* The program under the names by which mount(8) and umount(8) call it. */
extern const struct command command_mount_helper, command_umount_helper;

#endif
