/* What the files of `lrcfs codes` share. */
#ifndef LRCFS_CLI_CODES_INTERNAL_H
#define LRCFS_CLI_CODES_INTERNAL_H

#include "cli/codes/codes.h"

#include <placement.h>
#include <reliability.h>

/* A code on some number of nodes. */
struct fit {
    const char *name;
    unsigned length, dimension;
    unsigned survives; /* at least so many nodes, whichever they are */
    double reads;      /* symbols read for each one rebuilt, over all single lost nodes */
    bool by_lines;     /* whether lines alone rebuild any one node */
    uint8_t node_of_point[BLRC_MAX_POINTS];
};

/* These return 0 or -ENOMEM. There are FEWEST_NODES to MAX_NODES nodes. */
int fit_code(const char *name, const struct blrc_code *code, unsigned nodes, struct fit *fit);
int fit_recommended(unsigned nodes, struct fit *fit);

/* Ends a command that would store data with a code whose k is below 2. */
enum exit_status refuse_dimension(const struct invocation *invocation, const char *name,
                                  const struct blrc_code *code);

struct conditions {
    double unavailability;
    double failures_per_year;
    double rebuild_hours;
};

enum {
    SCHEME_CODE,
    SCHEME_REPLICAS,
    SCHEME_REED_SOLOMON,
    SCHEME_LOCAL_GROUPS,
    SCHEME_COUNT
};

/* All that is said about one code. */
struct analysis {
    const char *name;
    const struct blrc_code *code;
    struct conditions conditions;
    bool with_matrices;

    struct blrc_shape shape;
    unsigned length, dimension;
    struct blrc_range distance;
    struct blrc_locality locality;
    struct blrc_rate_bounds rate_bounds;
    struct blrc_matrices matrices;

    /* With k = 0 there is nothing to lose, and both counts are 0. */
    unsigned most_lost;
    struct blrc_losses losses[BLRC_MAX_POINTS + 1];
    size_t scheme_count;
    struct blrc_scheme schemes[SCHEME_COUNT];
};

/* Whether the code's rate obeys each bound of Theorem 1. An upper one that is not claimed holds. */
bool rate_low_holds(const struct analysis *analysis);
bool rate_high_holds(const struct analysis *analysis);

void print_analysis(const struct analysis *analysis);
json_t *analysis_to_json(const struct analysis *analysis);
void print_geometry(const struct blrc_code *code);

/* Which of the paper's classes a geometry is in. */
const char *geometry_class(struct blrc_shape shape);

/* Members of a table's row. */
unsigned number_at(const json_t *row, const char *key);
double real_at(const json_t *row, const char *key);

json_t *reed_solomon_to_json(unsigned data, unsigned parity);
void print_reed_solomon(const json_t *code);

/* Symbols read for each one rebuilt, over all single lost columns. */
int array_rebuild_reads(const struct blrc_code *code, double *reads);

/* A row for each number of nodes survived. The row that survives `recommended` is marked so. */
json_t *arrays_to_json(unsigned nodes, unsigned recommended);
void print_arrays(const json_t *rows, unsigned nodes);

enum exit_status list_codes(const struct invocation *invocation);
enum exit_status list_bounds(const struct invocation *invocation);

/* For the one code given, or with NULL for the array codes and those of the catalogue. */
enum exit_status list_fits(const struct invocation *invocation, unsigned nodes, const char *name,
                           const struct blrc_code *code);

#endif
