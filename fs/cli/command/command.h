/*
 * What every command shares: its description, its parsed arguments, and the ways in which it ends.
 * A command is a file that defines a struct command, and a line in main.c.
 */
#ifndef LRCFS_CLI_COMMAND_COMMAND_H
#define LRCFS_CLI_COMMAND_COMMAND_H

#include "base/text.h"
#include "control/json.h"

#include <errno.h>
#include <stdio.h>

enum exit_status {
    EXIT_OK,       /* done, or healthy */
    EXIT_DEGRADED, /* but whole */
    EXIT_USAGE,
    EXIT_FAILED, /* or some data is unreadable */
};

struct command_option {
    const char *name;  /* without the dashes */
    char letter;       /* or 0 */
    const char *value; /* what --help calls its value, or NULL if it takes none */
    const char *help;
};

struct invocation;
struct logger;

/* Every command also takes --help, --version and --json. */
struct command {
    const char *name;
    const char *operands; /* such as "VOLUME [NODE...]", which also says how many there may be */
    const char *summary;  /* a few words for the list of commands */
    const char *help;     /* paragraphs of at most 80 columns, ending in a newline */
    const struct command_option *options; /* ends with a zeroed entry; may be NULL */
    enum exit_status (*run)(const struct invocation *invocation);
};

struct given_option {
    const struct command_option *option;
    const char *value;
    size_t operands_before;
};

struct invocation {
    const struct command *command;
    struct logger *logger;
    bool json, help, version;
    const char **operands; /* ends with NULL; none is empty */
    size_t operand_count;
    struct given_option *options; /* in the order given; ends with a zeroed entry */
    size_t option_count;
};

/* Sorts the words after the command's name. Reports what is wrong with them. */
enum exit_status invocation_parse(struct invocation *invocation, const struct command *command,
                                  char *const words[], size_t count);
void invocation_clear(struct invocation *invocation);
void print_help(const struct command *command);

/* The last value given for the option: "" if it takes none, NULL if it was not given. */
const char *option_value(const struct invocation *invocation, const char *name);

/* Whether `text` is one of: digits; digits and K, M, G or T (of 1024); a number and ms, s, m, h. */
bool parse_count(const char *text, uint64_t *count);
bool parse_size(const char *text, uint64_t *bytes);
bool parse_duration(const char *text, uint64_t *nanoseconds); /* seconds without a unit */

/* Finds what a mistyped word was meant to be: set `word`, offer each candidate, and read `best`. */
struct guess {
    const char *word;
    const char *best; /* NULL while nothing is close */
    size_t distance;
};

void guess_offer(struct guess *guess, const char *candidate);

/*
 * These end a command: they print the cause and the advice to standard error, under --json also
 * {"error": {"cause": ..., "advice": ...}} to standard output, and return the exit status.
 */
enum exit_status fail(const struct invocation *invocation, const struct problem *problem);
/* Without advice, this one points to the command's --help. */
enum exit_status fail_usage(const struct invocation *invocation, const struct problem *problem);
enum exit_status fail_memory(const struct invocation *invocation);

/* Prints and frees `document`, and returns `status`. NULL counts as a lack of memory. */
enum exit_status finish_json(const struct invocation *invocation, json_t *document,
                             enum exit_status status);

/* To standard error. */
void print_problem(const struct problem *problem);
void print_warning(const char *format, ...) PRINTF_LIKE(1, 2);

enum style {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_DIM,
    STYLE_GOOD,
    STYLE_WARNING,
    STYLE_BAD,
    STYLE_LINE
};

/* The escape sequence, or "" unless standard output is a terminal and NO_COLOR is unset. */
const char *style(enum style which);

/* "s" unless the count is 1. */
const char *plural(uint64_t count);

#endif
