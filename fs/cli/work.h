/*
 * What the long-running commands share. To add one, write its request in fs/control, and here a
 * command that builds the request, calls work_run and prints its own totals.
 */
#ifndef LRCFS_CLI_WORK_H
#define LRCFS_CLI_WORK_H

#include "cli/report/report.h"
#include "cli/target/target.h"

#define OPTION_VERBOSE                                                                             \
    {                                                                                              \
        "verbose", 'v', NULL, "show the log, if the volume is not mounted"                         \
    }

struct work {
    json_t *request; /* taken over; NULL is a lack of memory */
    const char *purpose;
    enum volume_access access; /* a dry run only reads, whatever this says */
    bool has_dry_run;          /* which is then done instead where the volume refuses writes */
    bool repairs;              /* so what it leaves undone needs something other than a repair */
    const char *const *lists;  /* that the result has even when they are empty; ends with NULL */
    void (*print_totals)(const json_t *result);
    /* For faults that the volume's state does not show. May be NULL. */
    enum exit_status (*judge)(const json_t *result);
};

/* Runs the work on the first operand, prints its result and the state, and returns the verdict. */
enum exit_status work_run(const struct invocation *invocation, const struct work *work);

/* The totals of a rebuild, with what Reed-Solomon would have read. */
void print_rebuild_totals(const json_t *result);

/* A file of "damaged_files", with its byte ranges. */
void print_damaged_file(const json_t *file);

#endif
