/*
 * A code, seen by its columns. A column is what one shard file holds: one point of a partial
 * geometry, or several of an array code. Above this layer, sets are sets of columns.
 */
#ifndef LRCFS_OBJECT_CODING_H
#define LRCFS_OBJECT_CODING_H

#include "base/id.h"

#include <blrc.h>

#define CODE_NAME_SIZE 64
#define MAX_COLUMNS BLRC_MAX_POINTS

/* A code, as the volume knows it. */
struct coding {
    uint64_t number;
    char name[CODE_NAME_SIZE];
    struct blrc_code *code;
    struct digest digest; /* of its lines */
};

struct code_name {
    char text[CODE_NAME_SIZE];
};

bool code_is_array(const struct blrc_code *code);
/* Its columns of data and of parity, as in "4+2". */
struct code_name array_name(const struct blrc_code *code);
struct code_name array_name_of(unsigned columns, unsigned survives);
/* How many whole groups may fail, whichever nodes an array code spans of the `count` in them. */
unsigned array_groups_survived(unsigned survives, const uint8_t *group_of_node, unsigned count);
/* Whether both have the same lines in the same order. */
bool code_equal(const struct blrc_code *a, const struct blrc_code *b);
unsigned code_data_columns(const struct blrc_code *code);
/* The columns that hold any of these points. */
struct blrc_set code_columns_of(const struct blrc_code *code, struct blrc_set points);
/* Whether the other columns determine those that are `lost`. */
bool code_decodes(const struct blrc_code *code, struct blrc_set lost);
/* How many more groups, up to `at_most`, may fail after the columns `lost`; -1 if those may not. */
int code_margin(const struct blrc_code *code, const uint8_t *group_of_column, struct blrc_set lost,
                int at_most);

/* Beside a line's number and BLRC_NO_LINE: each point of the column has a line of its own. */
#define SEVERAL_LINES (-2)

/* How a column is computed. */
struct derivation {
    int line;
    struct blrc_set helpers; /* columns */
    double reads;            /* the bytes of those that it takes for each of its own */
};

/* Leaves `derivation` as it is, and returns false, if the plan computes nothing of this column. */
bool plan_derivation(const struct blrc_code *code, const struct blrc_plan *plan, unsigned column,
                     struct derivation *derivation);

#endif
