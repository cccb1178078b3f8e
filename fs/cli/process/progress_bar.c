#include "cli/process/process.h"

#include "base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define BAR_CELLS 20
#define REDRAW_PERIOD (200 * MILLISECOND)

static bool on_terminal(void)
{
    const char *terminal = getenv("TERM");
    return terminal && strcmp(terminal, "dumb") != 0 && tcgetpgrp(STDERR_FILENO) == getpgrp();
}

void meter_start(struct meter *meter, const struct environment *environment)
{
    *meter = (struct meter){.environment = environment, .visible = on_terminal()};
    meter->catching = stopper_start(&meter->stopper, STOPPER_IMPATIENT) == 0;
}

void meter_end(struct meter *meter)
{
    if (meter->drawn)
        fputs("\r\033[K", stderr);
    if (meter->catching)
        stopper_end(&meter->stopper);
}

bool meter_stopped(const struct meter *meter)
{
    return meter->stopper.signalled;
}

const char *format_bar(uint64_t done, uint64_t total, char text[BAR_SIZE])
{
    double share = total ? (double)smaller(done, total) / (double)total : 0;
    char cells[BAR_CELLS + 1] = "";
    for (int i = 0; i < BAR_CELLS; i++)
        cells[i] = i < (int)(share * BAR_CELLS) ? '#' : '.';
    snprintf(text, BAR_SIZE, "[%s] %3u%%", cells, (unsigned char)(share * 100));
    return text;
}

const char *format_seconds(uint64_t seconds, char text[32])
{
    uint64_t minutes = seconds / 60, hours = minutes / 60;
    if (seconds < 120)
        snprintf(text, 32, "%" PRIu64 " s", seconds);
    else if (minutes < 120)
        snprintf(text, 32, "%" PRIu64 " min", minutes);
    else if (hours < 48)
        snprintf(text, 32, "%" PRIu64 " h %" PRIu64 " min", hours, minutes % 60);
    else
        snprintf(text, 32, "%" PRIu64 " days", hours / 24);
    return text;
}

/* A line that wraps could not be drawn over. */
static int usable_columns(void)
{
    struct winsize size;
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col - 1 : 79;
}

static void draw(struct meter *meter, const struct progress *progress, uint64_t now)
{
    double elapsed = (double)(now - meter->started) / SECOND;
    uint64_t rate = (uint64_t)((double)(progress->done - meter->done_at_start) / elapsed);
    char bar[BAR_SIZE], size[64], left[64] = "", line[256];
    if (progress->total == 0) {
        snprintf(size, sizeof(size), "%s", BYTES(progress->done));
    } else {
        snprintf(size, sizeof(size), "%s of %s", format_bar(progress->done, progress->total, bar),
                 BYTES(progress->total));
    }
    if (rate > 0 && progress->total > progress->done)
        snprintf(left, sizeof(left), ", %s left",
                 SECONDS(divide_up(progress->total - progress->done, rate)));
    snprintf(line, sizeof(line), "%.20s %s, %s/s%s", SHOWN(progress->activity), size, BYTES(rate),
             left);
    fprintf(stderr, "\r%.*s\033[K", usable_columns(), line);
    meter->drawn = true;
}

bool meter_report(void *context, const struct progress *progress)
{
    struct meter *meter = context;
    if (meter->visible && progress->activity) {
        uint64_t now = environment_now(meter->environment);
        /* Resumed work does not start at zero, and a further stage starts there again. */
        if (meter->started == 0 || progress->done < meter->done_at_start) {
            meter->started = meter->last_drawn = now;
            meter->done_at_start = progress->done;
        }
        if (now - meter->last_drawn >= REDRAW_PERIOD) {
            meter->last_drawn = now;
            draw(meter, progress, now);
        }
    }
    return !meter_stopped(meter);
}
