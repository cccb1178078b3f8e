#include "cli/report/report.h"

#include <inttypes.h>
#include <string.h>

#define LABEL_WIDTH 8
#define TEXT_WIDTH 69
#define MOST_NAMES 3

size_t length_at(const json_t *object, const char *key)
{
    return json_array_size(json_object_get(object, key));
}

struct blrc_set points_from_json(const json_t *array)
{
    struct blrc_set set = {0};
    for (size_t i = 0; i < json_array_size(array); i++) {
        json_int_t member = json_integer_value(json_array_get(array, i));
        if (member >= 0 && member < BLRC_MAX_POINTS)
            blrc_set_add(&set, (unsigned)member);
    }
    return set;
}

struct node_set nodes_from_json(const json_t *array)
{
    return node_set_numbered(points_from_json(array));
}

enum exit_status exit_for_state(const json_t *status)
{
    if (text_is(status, "state", "healthy"))
        return EXIT_OK;
    return text_is(status, "state", "degraded") ? EXIT_DEGRADED : EXIT_FAILED;
}

static enum style style_for_state(const json_t *status)
{
    enum exit_status state = exit_for_state(status);
    return state == EXIT_OK ? STYLE_GOOD : state == EXIT_DEGRADED ? STYLE_WARNING : STYLE_BAD;
}

enum style style_for_node(const json_t *node)
{
    if (text_is(node, "state", "online"))
        return STYLE_GOOD;
    return text_is(node, "state", "behind") ? STYLE_WARNING : STYLE_BAD;
}

bool has_errors(const json_t *node)
{
    return count_at(node, "read_errors") || count_at(node, "write_errors") ||
           count_at(node, "bad_blocks");
}

const json_t *node_in_slot(const json_t *status, uint64_t slot)
{
    EACH_AT (node, status, "nodes") {
        if (count_at(node, "slot") == slot)
            return node;
    }
    return NULL;
}

void print_label(FILE *out, const char *label)
{
    fprintf(out, "%s%*s%s  ", style(STYLE_BOLD), LABEL_WIDTH, label, style(STYLE_PLAIN));
}

void print_wrapped(FILE *out, const char *label, const char *text)
{
    size_t column = 0;
    print_label(out, label);
    while (*text) {
        size_t gap = strspn(text, " \n"), length = strcspn(text + gap, " \n");
        if (column > 0 && (column + gap + length > TEXT_WIDTH || memchr(text, '\n', gap))) {
            fprintf(out, "\n%*s", LABEL_WIDTH + 2, "");
            text += gap;
            column = gap = 0;
        }
        fwrite(text, 1, gap + length, out);
        text += gap + length;
        column += gap + length;
    }
    fputc('\n', out);
}

/* Commands are never broken, so that they can be pasted. */
static void print_indented(FILE *out, const char *text)
{
    for (; *text; text++) {
        fputc(*text, out);
        if (*text == '\n')
            fprintf(out, "%*s", LABEL_WIDTH + 2, "");
    }
    fputc('\n', out);
}

void print_unusable_space(FILE *out, const json_t *holder)
{
    EACH_AT (note, holder, "unusable_space") {
        struct problem problem;
        char text[sizeof problem + 2];
        problem_from_json(note, &problem);
        snprintf(text, sizeof text, "%s. %s", problem.cause, problem.advice);
        print_wrapped(out, "unusable", text);
    }
}

bool has_arrays(const json_t *status)
{
    return count_at(status, "survive") > 0;
}

static void print_group_margin(FILE *out, uint64_t margin, const char *group)
{
    print_label(out, "");
    if (margin == 0)
        fprintf(out, "but not the loss of a whole %s\n", group);
    else
        fprintf(out, "or of any %" PRIu64 " whole %s%s\n", margin, group, plural(margin));
}

void print_domain_safety(FILE *out, const json_t *status)
{
    if (json_is_integer(json_object_get(status, "domain_margin")))
        print_group_margin(out, count_at(status, "domain_margin"), "failure domain");
    if (length_at(status, "shared_disks") > 0)
        print_group_margin(out, count_at(status, "disk_margin"), "disk");
}

/* Prints "node-00, node-01 and node-02", or for a longer list its start and its length. */
static void print_node_names(FILE *out, const json_t *status, struct node_set slots)
{
    unsigned count = node_set_count(slots), shown = 0;
    EACH_NODE (slot, slots) {
        if (shown == MOST_NAMES && count > shown + 1) {
            fprintf(out, " and %u more", count - shown);
            return;
        }
        fputs(shown == 0 ? "" : shown + 1 == count ? " and " : ", ", out);
        fputs(SHOWN(NAME_AT(node_in_slot(status, slot), "name")), out);
        shown++;
    }
}

/* A row that begins with the nodes' names. */
static void print_warning_row(FILE *out, const json_t *status, struct node_set slots,
                              const char *predicate)
{
    char text[2048] = "";
    FILE *stream = fmemopen(text, sizeof text - 1, "w");
    if (stream) {
        print_node_names(stream, status, slots);
        fprintf(stream, " %s", predicate);
        fclose(stream);
    }
    print_wrapped(out, "warning", stream ? text : predicate);
}

static void print_disk_warnings(FILE *out, const json_t *status)
{
    EACH_AT (disk, status, "shared_disks") {
        const char *name = SHOWN(NAME_AT(disk, "disk"));
        char predicate[256];
        snprintf(predicate, sizeof predicate, "fail together: they are on the same disk%s%.128s",
                 name[0] ? ", " : "", name);
        print_warning_row(out, status, nodes_from_json(json_object_get(disk, "slots")), predicate);
    }
    struct node_set exposed = {0};
    EACH_AT (node, status, "nodes") {
        if (flag_at(node, "open_to_others") && count_at(node, "slot") < MAX_NODES)
            node_set_add(&exposed, (unsigned)count_at(node, "slot"));
    }
    if (!node_set_empty(exposed))
        print_warning_row(out, status, exposed, "can be read by other users of this host");
}

static void print_safety(FILE *out, const json_t *status)
{
    uint64_t margin = count_at(status, "margin"), best = count_at(status, "healthy_margin");
    print_label(out, "safety");
    if (margin == 0)
        fprintf(out, "%sone more lost node may lose data%s", style(STYLE_BAD), style(STYLE_PLAIN));
    else
        fprintf(out, "survives the loss of any %" PRIu64 "%s node%s", margin,
                exit_for_state(status) == EXIT_OK ? "" : " more", plural(margin));
    if (margin != best)
        fprintf(out, " (%" PRIu64 " when healthy)", best);
    fputc('\n', out);
    print_domain_safety(out, status);
    uint64_t misplaced = count_at(status, "misplaced_objects");
    if (misplaced > 0) {
        print_label(out, "to move");
        fprintf(out, "%" PRIu64 " object%s, for an add, remove or recode\n", misplaced,
                plural(misplaced));
    }
}

static void print_alerts(FILE *out, const json_t *status)
{
    EACH_AT (alert, status, "alerts") {
        struct problem problem;
        problem_from_json(alert, &problem);
        const char *node = SHOWN(NAME_AT(alert, "node"));
        bool named = strstr(problem.cause, node);
        char text[TEXT_SIZE + sizeof problem.cause + 2];
        snprintf(text, sizeof text, "%s%s%s", named ? "" : node, named ? "" : ": ", problem.cause);
        print_wrapped(out, "alert", text);
    }
}

void print_state(FILE *out, const json_t *status)
{
    enum exit_status state = exit_for_state(status);
    print_label(out, "state");
    fprintf(out, "%s%s%s", style(style_for_state(status)), SHOWN(text_at(status, "state")),
            style(STYLE_PLAIN));
    if (state == EXIT_DEGRADED)
        fputs(", but every file is whole", out);
    else if (flag_at(status, "catalog_damaged"))
        fputs(": part of the catalog cannot be read", out);
    else if (state == EXIT_FAILED)
        fprintf(out, ": parts of %" PRIu64 " of %" PRIu64 " objects cannot be read",
                count_at(status, "damaged_objects"), count_at(status, "objects"));
    fputc('\n', out);
    if (state != EXIT_FAILED)
        print_safety(out, status);
    struct problem obstacle;
    problem_from_json(json_object_get(status, "obstacle"), &obstacle);
    if (obstacle.cause[0]) {
        print_label(out, "writing");
        fprintf(out, "%sis refused:%s\n", style(STYLE_BAD), style(STYLE_PLAIN));
        print_wrapped(out, "", obstacle.cause);
    }
    print_alerts(out, status);
    print_disk_warnings(out, status);
}

void print_steps(FILE *out, const json_t *steps)
{
    for (size_t i = 0; i < json_array_size(steps); i++) {
        print_label(out, i == 0 ? "next" : "");
        print_indented(out, json_string_value(json_array_get(steps, i)));
    }
}
