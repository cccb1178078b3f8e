/* `lrcfs ceph`, which prints the commands that make a Ceph pool with one of the codes. */
#ifndef LRCFS_CLI_CEPH_CEPH_H
#define LRCFS_CLI_CEPH_CEPH_H

#include "cli/command/command.h"

extern const struct command command_ceph;

#endif
