#include "base/paths.h"
#include "cli/commands.h"
#include "cli/process/process.h"
#include "cli/report/report.h"
#include "cli/target/target.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define WATCH_PERIOD SECOND
#define MOST_LISTED_NODES 16 /* of a volume with array codes, without --all */

static void print_identity(FILE *out, const json_t *status)
{
    print_label(out, "volume");
    fputs(SHOWN(NAME_AT(status, "path")), out);
    if (text_at(status, "mount_point")[0])
        fprintf(out, ", mounted%s on %s\n",
                flag_at(status, "mounted_read_only") ? " read-only" : "",
                SHOWN(NAME_AT(status, "mount_point")));
    else
        fputs(", not mounted\n", out);
}

static void print_space(FILE *out, const json_t *status)
{
    const json_t *geometry = json_object_get(status, "geometry");
    uint64_t n = count_at(geometry, "n"), k = larger(count_at(geometry, "k"), 1);
    uint64_t depth =
        has_arrays(status) ? larger(n / larger(count_at(geometry, "columns"), 1), 1) : 1;
    print_label(out, "code");
    fprintf(out, "%s on %zu nodes: %" PRIu64 " data and %" PRIu64 " parity shards, %.2fx\n",
            SHOWN(NAME_AT(status, "code")), length_at(status, "nodes"), k / depth, (n - k) / depth,
            (double)n / (double)k);
    print_label(out, "space");
    fprintf(out, "%s used, %s free\n", BYTES(count_at(status, "used_bytes")),
            BYTES(count_at(status, "free_bytes")));
    print_unusable_space(out, status);
    uint64_t owed = count_at(status, "owed_shards");
    if (owed > 0) {
        print_label(out, "owed");
        fprintf(out, "%" PRIu64 " shard%s, %s\n", owed, plural(owed),
                BYTES(count_at(status, "owed_bytes")));
    }
}

static void print_healing(FILE *out, const json_t *status)
{
    const json_t *healing = json_object_get(status, "healing");
    const json_t *progress = json_object_get(status, "progress");
    if (json_is_object(progress)) {
        char bar[BAR_SIZE];
        uint64_t total = count_at(progress, "total");
        print_label(out, "now");
        fprintf(out, "%s %s of %s\n", SHOWN(text_at(progress, "activity")),
                format_bar(count_at(progress, "done"), total, bar), BYTES(total));
    }
    if (count_at(healing, "bytes_written") > 0) {
        print_label(out, "healed");
        fprintf(out, "%s, by reading %s\n", BYTES(count_at(healing, "bytes_written")),
                BYTES(count_at(healing, "bytes_read")));
    }
    if (text_at(status, "mount_point")[0] && !flag_at(status, "mounted_read_only") &&
        !flag_at(healing, "enabled")) {
        print_label(out, "healing");
        fputs("off, as it is mounted with -o noheal\n", out);
    }
}

static void print_scrub(FILE *out, const json_t *scrub)
{
    time_t finished = (time_t)count_at(scrub, "finished"), now = time(NULL);
    uint64_t faults = count_at(scrub, "faults");
    struct tm parts;
    char date[32];
    print_label(out, "scrub");
    if (finished > 0 && localtime_r(&finished, &parts) &&
        strftime(date, sizeof(date), "%F %R", &parts) > 0)
        fprintf(out, "%s (%s ago), found %" PRIu64 " fault%s", date,
                SECONDS(now > finished ? (uint64_t)(now - finished) : 0), faults, plural(faults));
    else
        fputs("none finished yet", out);
    fputs(flag_at(scrub, "unfinished") ? "; one is part done\n" : "\n", out);
}

static bool is_unremarkable(const json_t *node)
{
    return text_is(node, "state", "online") && text_is(node, "role", "active") &&
           !flag_at(node, "slow") && !has_errors(node);
}

/* That of a simulated node is given from the volume's directory. */
static void print_node_path(FILE *out, const json_t *status, const json_t *node)
{
    const char *path = NAME_AT(node, "path"), *below = path_below(path, NAME_AT(status, "path"));
    fputs(SHOWN(below && below[0] ? below : path), out);
}

static void print_node(FILE *out, const json_t *status, const json_t *node)
{
    uint64_t owed = count_at(node, "owed_bytes");
    bool measured = style_for_node(node) != STYLE_BAD;
    char errors[64];
    snprintf(errors, sizeof(errors), "%" PRIu64 "/%" PRIu64 "/%" PRIu64,
             count_at(node, "read_errors"), count_at(node, "write_errors"),
             count_at(node, "bad_blocks"));
    fprintf(out, "%8s  %s%-8s%s %9s %9s  %-14s  ", SHOWN(NAME_AT(node, "name")),
            style(style_for_node(node)), SHOWN(text_at(node, "state")), style(STYLE_PLAIN),
            owed ? BYTES(owed) : "-", measured ? BYTES(count_at(node, "disk_free_bytes")) : "-",
            errors);
    print_node_path(out, status, node);
    if (text_at(node, "domain")[0])
        fprintf(out, " in %s", SHOWN(NAME_AT(node, "domain")));
    if (!text_is(node, "role", "active"))
        fprintf(out, " (%s)", SHOWN(text_at(node, "role")));
    fputs(flag_at(node, "slow") ? " (slow)\n" : "\n", out);
    struct problem problem;
    problem_from_json(json_object_get(node, "problem"), &problem);
    if (problem.cause[0])
        print_wrapped(out, "", problem.cause);
}

static void print_nodes(FILE *out, const json_t *status, bool all)
{
    size_t shown = 0;
    EACH_AT (node, status, "nodes") {
        if (!all && is_unremarkable(node))
            continue;
        if (shown++ == 0)
            fprintf(out, "%s%8s  %-8s %9s %9s  %-14s  %s%s\n", style(STYLE_BOLD), "node", "state",
                    "owed", "disk free", "errors r/w/bad", "path", style(STYLE_PLAIN));
        print_node(out, status, node);
    }
    size_t rest = length_at(status, "nodes") - shown;
    if (rest > 0) {
        print_label(out, shown ? "others" : "nodes");
        fprintf(out, "%zu online, without errors\n", rest);
    }
    EACH_AT (stranger, status, "strangers") {
        struct problem problem;
        problem_from_json(stranger, &problem);
        print_wrapped(out, "ignored", problem.cause);
    }
}

static void print_status(FILE *out, const json_t *status, bool all)
{
    print_identity(out, status);
    print_state(out, status);
    print_space(out, status);
    print_healing(out, status);
    print_scrub(out, json_object_get(status, "scrub"));
    fputc('\n', out);
    /* A lost node takes a point from nearly every line of an array code, so lines tell nothing. */
    if (!has_arrays(status)) {
        print_drawing(out, status);
        fputc('\n', out);
    }
    print_nodes(out, status,
                all || (has_arrays(status) && length_at(status, "nodes") <= MOST_LISTED_NODES));
    if (length_at(status, "next") > 0)
        fputc('\n', out);
    print_steps(out, json_object_get(status, "next"));
}

static int fetch_status(const struct invocation *invocation, json_t **status,
                        struct problem *problem)
{
    struct order order = {invocation->operands[0], json_pack("{ss}", "command", "status"),
                          VOLUME_READ, NULL};
    int error = target_run(invocation, &order, status, problem);
    if (error)
        return error;
    *status = with_member(*status, "next", next_steps(*status, LAST_STATUS));
    return *status ? 0 : problem_set(problem, -ENOMEM, "out of memory");
}

/* Counts characters, but not the escape sequences of style(). */
static size_t visible_length(const char *line)
{
    size_t length = 0;
    for (; *line; line++) {
        if (*line == '\033' && strchr(line, 'm'))
            line = strchr(line, 'm');
        else
            length += (*line & 0xc0) != 0x80;
    }
    return length;
}

/* Draws over the last frame, without flicker, and only as much as the screen holds. */
static void redraw(char *frame)
{
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row == 0 || size.ws_col == 0)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    fputs("\033[H", stdout);
    uint64_t rows = 0;
    for (const char *line; (line = strsep(&frame, "\n")) && frame;) {
        size_t length = visible_length(line);
        rows += larger(divide_up(length, size.ws_col), 1);
        if (rows >= size.ws_row)
            break;
        /* After a full row the cursor is still on its last character. */
        printf("%s%s\n", line, length > 0 && length % size.ws_col == 0 ? "" : "\033[K");
    }
    fputs("\033[J", stdout);
}

static int show_frame(const struct invocation *invocation, const json_t *status)
{
    bool all = option_value(invocation, "all");
    if (invocation->json) {
        json_dumpf(status, stdout, JSON_COMPACT | JSON_ENSURE_ASCII);
        putchar('\n');
        return 0;
    }
    if (!isatty(STDOUT_FILENO)) {
        print_status(stdout, status, all);
        putchar('\n');
        return 0;
    }
    char *frame = NULL;
    size_t size;
    FILE *out = open_memstream(&frame, &size);
    if (!out)
        return -ENOMEM;
    print_status(out, status, all);
    int error = fclose(out) == 0 ? 0 : -ENOMEM;
    if (!error)
        redraw(frame);
    free(frame);
    return error;
}

/* It changes nothing, on the terminal either, so a signal may simply end it. */
static enum exit_status watch(const struct invocation *invocation)
{
    const struct environment *environment = &invocation->logger->environment;
    while (fflush(stdout) == 0) {
        struct problem problem;
        json_t *status;
        if (fetch_status(invocation, &status, &problem) != 0)
            return fail(invocation, &problem);
        int error = show_frame(invocation, status);
        json_decref(status);
        if (error)
            return fail_memory(invocation);
        fflush(stdout);
        environment->sleep(environment->context, WATCH_PERIOD);
    }
    return EXIT_FAILED;
}

static enum exit_status run_status(const struct invocation *invocation)
{
    struct problem problem;
    bool metrics = option_value(invocation, "prometheus");
    bool watching = option_value(invocation, "watch");
    if (metrics && (watching || invocation->json)) {
        problem_set(&problem, 0, "--prometheus does not go with --%s", watching ? "watch" : "json");
        return fail_usage(invocation, &problem);
    }
    invocation->logger->shown = -1;
    if (watching)
        return watch(invocation);
    json_t *status;
    if (fetch_status(invocation, &status, &problem) != 0)
        return fail(invocation, &problem);
    enum exit_status exit_status = exit_for_state(status);
    if (invocation->json)
        return finish_json(invocation, status, exit_status);
    if (metrics)
        print_metrics(stdout, status);
    else
        print_status(stdout, status, option_value(invocation, "all"));
    json_decref(status);
    return exit_status;
}

const struct command command_status = {
    .name = "status",
    .operands = "TARGET",
    .summary = "say how safe the data is and what to do next",
    .help = "Shows the volume's state, how many more nodes it can lose, its nodes and the\n"
            "next step. Changes nothing.\n\n"
            "Exits with 0 if the volume is healthy, 1 if it is degraded but every file is\n"
            "whole, and 3 if some data cannot be read.\n",
    .options =
        (const struct command_option[]){
            {"all", 'a', NULL, "list every node, not only those with something to tell"},
            {"watch", 'w', NULL, "renew the status every second, until Ctrl-C"},
            {"prometheus", 0, NULL, "print metrics in the text format of Prometheus"},
            {0},
        },
    .run = run_status,
};
