/* The commands that have no folder. Each is in the file of its name, or in change_shape.c. */
#ifndef LRCFS_CLI_COMMANDS_H
#define LRCFS_CLI_COMMANDS_H

#include "cli/command/command.h"
#include "node/pool.h"

extern const struct command command_create, command_status, command_repair, command_scrub,
    command_where, command_replace, command_add, command_remove, command_recode, command_upgrade,
    command_clear;

/* change_shape.c: the naming of nodes, which `create` and `clear` need too. */

#define OPTION_DOMAIN                                                                              \
    {                                                                                              \
        "domain", 0, "NAME", "the directories that follow may fail together"                       \
    }
#define OPTION_SPARE                                                                               \
    {                                                                                              \
        "spare", 0, NULL, "the directories that follow are spares"                                 \
    }

/*
 * The operands after the first, each with the --domain and --spare that come before it. Reports its
 * own errors.
 */
enum exit_status new_nodes_parse(const struct invocation *invocation,
                                 struct new_node nodes[MAX_NODES]);

#define NODE_FORMS "NODE is its name, such as node-07, its number, or a path to its directory.\n"

/* Makes the request of a command whose operand `word` is a node in one of those forms. */
int request_about_node(const char *command, const char *word, json_t **request,
                       struct problem *problem);

#endif
