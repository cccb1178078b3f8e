/* The life of a mount, from checking its paths to closing its volume. */
#ifndef LRCFS_CLI_DAEMON_H
#define LRCFS_CLI_DAEMON_H

#include "cli/settings.h"

/*
 * Mounts the invocation's two operands and serves until they are unmounted. Once the mount works,
 * it leaves the terminal and writes a byte to `parent`, unless that is -1.
 */
enum exit_status daemon_run(const struct invocation *invocation, const struct settings *settings,
                            int parent);

#endif
