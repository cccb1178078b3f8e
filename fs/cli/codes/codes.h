/* `lrcfs codes`, and the choice of a code for the commands that need one. */
#ifndef LRCFS_CLI_CODES_CODES_H
#define LRCFS_CLI_CODES_CODES_H

#include "cli/command/command.h"
#include "volume/volume.h"

#include <blrc.h>

#define DEFAULT_CODE "grid-4"
#define FEWEST_NODES 3 /* for a partial geometry */
#define FEWEST_ARRAY_NODES 2
#define FEW_NODES 15 /* up to so many, an array code is the one to recommend */

extern const struct command command_codes;

/*
 * These report their own errors. After EXIT_OK the caller frees the code.
 *
 * code_load gives the code called `wanted`, or the one in the file of the option "from", or with
 * neither the default.
 */
enum exit_status code_load(const struct invocation *invocation, const char *wanted,
                           struct blrc_code **code, char name[CODE_NAME_SIZE]);

/*
 * A code to store data with on these nodes, none meaning that they are not known: from the option
 * "survive", "code" or "from", else the one recommended. Refuses k < 2, and a shape that cannot
 * survive one node.
 */
enum exit_status code_choose(const struct invocation *invocation, const struct new_node *given,
                             size_t count, struct blrc_code **code, char name[CODE_NAME_SIZE]);

/* The symbols read for each one rebuilt, over all single lost nodes. 0 or -ENOMEM. */
int code_rebuild_reads(const struct blrc_code *code, const uint8_t *node_of_point, double *reads);

struct reed_solomon {
    unsigned data, parity;
};

/* The code that a user would run on the same nodes instead: as safe as it can be in no more space.
 */
struct reed_solomon reed_solomon_beside(unsigned length, unsigned dimension, unsigned nodes);

#endif
