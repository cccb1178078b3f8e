/* Shows long work as a bar on a terminal, and lets Ctrl-C stop it between two steps. */
#ifndef LRCFS_CLI_METER_H
#define LRCFS_CLI_METER_H

#include "cli/stopper.h"
#include "volume/admin/admin.h"

/* All zeros is a meter that was not started, and is never stopped. */
struct meter {
    const struct environment *environment;
    struct stopper stopper;
    bool catching; /* else a signal ends the process, which is as safe as a crash */
    bool visible, drawn;
    uint64_t started, last_drawn, done_at_start;
};

/* Call this before any thread is started, so that none of them takes the signals. */
void meter_start(struct meter *meter, const struct environment *environment);
void meter_end(struct meter *meter);

/* An observer's `report`, with the meter as its context. */
bool meter_report(void *context, const struct progress *progress);

/* Whether the user has asked to stop. A second Ctrl-C ends the process at once. */
bool meter_stopped(const struct meter *meter);

/* Such as "[#####.....]  50%". Returns `text`. */
#define BAR_SIZE 32
const char *format_bar(uint64_t done, uint64_t total, char text[BAR_SIZE]);

/* Such as "40 s" or "3 h 5 min". The result lives until the end of the enclosing block. */
const char *format_seconds(uint64_t seconds, char text[32]);
#define SECONDS(count) format_seconds((count), (char[32]){0})

#endif
