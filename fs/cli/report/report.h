/* Puts a volume's status, as control/status.c gives it, into words. */
#ifndef LRCFS_CLI_REPORT_REPORT_H
#define LRCFS_CLI_REPORT_REPORT_H

#include "base/node_set.h"
#include "cli/command/command.h"

/* Runs the next statement with `json_t *item` set to each element of the array at `key`. */
#define EACH_AT(item, object, key)                                                                 \
    for (json_t * (item), *item##_array = json_object_get((object), (key)); item##_array;          \
         item##_array = NULL)                                                                      \
        for (size_t item##_index = 0; ((item) = json_array_get(item##_array, item##_index));       \
             item##_index++)

size_t length_at(const json_t *object, const char *key);
/* The numbers in an array that can be points, or slots. */
struct blrc_set points_from_json(const json_t *array);
struct node_set nodes_from_json(const json_t *array);

enum exit_status exit_for_state(const json_t *status);
enum style style_for_node(const json_t *node);

bool has_errors(const json_t *node);

/* The node in this slot, or NULL. */
const json_t *node_in_slot(const json_t *status, uint64_t slot);

/* Starts a row of the form "  label  value". */
void print_label(FILE *out, const char *label);
/* A whole row, whose text is broken at spaces to fit 80 columns. */
void print_wrapped(FILE *out, const char *label, const char *text);

/* The rows on the space that cannot be used, of a status or a forecast. */
void print_unusable_space(FILE *out, const json_t *holder);
/* Of an add, remove, replace or recode, as control/forecast.c gives it. */
void print_forecast(FILE *out, const json_t *forecast);

/* Whether new data gets an array code. */
bool has_arrays(const json_t *status);

/* The rows "state" and "safety", and all that keeps the volume from being healthy. */
void print_state(FILE *out, const json_t *status);

/* The command whose result the status is, as that command is not advised again. */
enum last_command {
    LAST_STATUS,
    LAST_WORK,   /* any that has just listed the damaged files */
    LAST_REPAIR, /* that ran to its end, and was no dry run */
};

/* What the operator should do, most urgent first, as an array of strings; NULL without memory. */
json_t *next_steps(const json_t *status, enum last_command last);
/* Continues a line about the nodes that may be lost, if domains or disks hold several. */
void print_domain_safety(FILE *out, const json_t *status);
void print_steps(FILE *out, const json_t *steps);

/* The nodes as their geometry, with the lost ones and the lines in use marked. */
void print_drawing(FILE *out, const json_t *status);

/* In the text format of Prometheus. */
void print_metrics(FILE *out, const json_t *status);

#endif
