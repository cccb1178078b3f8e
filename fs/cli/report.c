#include "cli/report.h"

#include <inttypes.h>
#include <string.h>

#define LABEL_WIDTH 8
#define TEXT_WIDTH 69

size_t length_at(const json_t *object, const char *key)
{
    return json_array_size(json_object_get(object, key));
}

struct blrc_set set_from_json(const json_t *array)
{
    struct blrc_set set = {0};
    for (size_t i = 0; i < json_array_size(array); i++) {
        json_int_t member = json_integer_value(json_array_get(array, i));
        if (member >= 0 && member < BLRC_MAX_POINTS)
            blrc_set_add(&set, (unsigned)member);
    }
    return set;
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

void print_domain_safety(FILE *out, const json_t *status)
{
    if (!json_is_integer(json_object_get(status, "domain_margin")))
        return;
    uint64_t margin = count_at(status, "domain_margin");
    print_label(out, "");
    if (margin == 0)
        fputs("but not the loss of a whole failure domain\n", out);
    else
        fprintf(out, "or of any %" PRIu64 " whole failure domain%s\n", margin, plural(margin));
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
}

void print_steps(FILE *out, const json_t *steps)
{
    for (size_t i = 0; i < json_array_size(steps); i++) {
        print_label(out, i == 0 ? "next" : "");
        print_indented(out, json_string_value(json_array_get(steps, i)));
    }
}
