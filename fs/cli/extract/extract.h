/* `lrcfs extract`, which copies the files out of a volume without mounting it. */
#ifndef LRCFS_CLI_EXTRACT_EXTRACT_H
#define LRCFS_CLI_EXTRACT_EXTRACT_H

#include "cli/command/command.h"

extern const struct command command_extract;

#endif
