/*
 * A grid is drawn as one, and any other geometry as a list of its lines:
 *
 *      00 ── 01 ── 02             00 ── 01 ── 02      00 ── 03 ── 04
 *      │     │     │              00 ══[05]══ 06      01 ── 03 ──[05]
 *      03 ══[04]══ 05
 */
#include "cli/report/report.h"

#include <langinfo.h>
#include <locale.h>
#include <string.h>

#define MAX_LINES 1024
#define MAX_LISTED_LINES 30 /* beyond this, only those in use */
#define COLUMNS 78

struct strokes {
    const char *across[2], *down[2]; /* idle, and in use */
};

struct figure {
    FILE *out;
    const json_t *status, *lines;
    const struct strokes *strokes;
    const json_t *nodes[BLRC_MAX_POINTS]; /* by point */
    unsigned points;
    int digits;
    bool used[MAX_LINES];
    bool any_used, any_lost, any_behind;
};

static const struct strokes *choose_strokes(void)
{
    static const struct strokes drawn = {{"──", "══"}, {"│", "║"}};
    static const struct strokes typed = {{"--", "=="}, {"|", "H"}};
    locale_t locale = newlocale(LC_CTYPE_MASK, "", (locale_t)0);
    bool unicode = locale && strcmp(nl_langinfo_l(CODESET, locale), "UTF-8") == 0;
    if (locale)
        freelocale(locale);
    return unicode ? &drawn : &typed;
}

static size_t line_count(const struct figure *figure)
{
    return smaller(json_array_size(figure->lines), MAX_LINES);
}

static struct blrc_set line_points(const struct figure *figure, size_t line)
{
    return points_from_json(json_array_get(figure->lines, line));
}

static void draw_node(struct figure *figure, const json_t *node)
{
    enum style look = style_for_node(node);
    const char *marks = look == STYLE_GOOD ? "  " : look == STYLE_WARNING ? "()" : "[]";
    const char *name = text_at(node, "name");
    figure->any_behind |= look == STYLE_WARNING;
    figure->any_lost |= look == STYLE_BAD;
    fprintf(figure->out, "%s%c%*.3s%c%s", style(look), marks[0], figure->digits,
            SHOWN(strncmp(name, "node-", 5) == 0 ? name + 5 : name), marks[1], style(STYLE_PLAIN));
}

static void draw_stroke(const struct figure *figure, const char *const stroke[2], size_t line)
{
    bool used = figure->used[line];
    fprintf(figure->out, "%s%s%s", style(used ? STYLE_LINE : STYLE_DIM), stroke[used],
            style(STYLE_PLAIN));
}

static void draw_line(struct figure *figure, size_t line, const unsigned *points, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            draw_stroke(figure, figure->strokes->across, line);
        draw_node(figure, figure->nodes[points[i]]);
    }
}

/* Sorts the lines into those parallel to the first and the rest. Returns the side, or 0. */
static size_t find_grid(const struct figure *figure, size_t rows[], size_t columns[])
{
    size_t side = line_count(figure) / 2, row_count = 0, column_count = 0;
    if (side < 2 || side * side != figure->points)
        return 0;
    for (size_t line = 0; line < 2 * side; line++) {
        struct blrc_set common = blrc_set_and(line_points(figure, 0), line_points(figure, line));
        if (line == 0 || blrc_set_empty(common))
            rows[row_count++] = line;
        else
            columns[column_count++] = line;
    }
    for (size_t i = 0; row_count == side && i < side * side; i++) {
        struct blrc_set crossing = blrc_set_and(line_points(figure, rows[i / side]),
                                                line_points(figure, columns[i % side]));
        if (blrc_set_count(crossing) != 1)
            return 0;
    }
    return row_count == side ? side : 0;
}

static void draw_grid(struct figure *figure, const size_t rows[], const size_t columns[],
                      size_t side)
{
    for (size_t row = 0; row < side; row++) {
        unsigned points[BLRC_MAX_POINTS];
        for (size_t column = 0; column < side; column++) {
            struct blrc_set crossing =
                blrc_set_and(line_points(figure, rows[row]), line_points(figure, columns[column]));
            points[column] = blrc_set_next(crossing, 0);
            if (row > 0) {
                fprintf(figure->out, "%*s", column == 0 ? 10 : figure->digits + 3, "");
                draw_stroke(figure, figure->strokes->down, columns[column]);
            }
        }
        fprintf(figure->out, "%s%9s", row > 0 ? "\n" : "", "");
        draw_line(figure, rows[row], points, side);
        fputc('\n', figure->out);
    }
}

static void draw_lines(struct figure *figure, bool only_used)
{
    size_t column = 0;
    for (size_t line = 0; line < line_count(figure); line++) {
        if (only_used && !figure->used[line])
            continue;
        unsigned points[BLRC_MAX_POINTS];
        size_t count = 0;
        BLRC_EACH (point, line_points(figure, line))
            points[count++] = point;
        size_t width = count * (size_t)(figure->digits + 4);
        if (column > 0 && column + width > COLUMNS) {
            fputc('\n', figure->out);
            column = 0;
        }
        fprintf(figure->out, "%*s", column == 0 ? 9 : 3, "");
        column += (column == 0 ? 9 : 1) + width;
        draw_line(figure, line, points, count);
    }
    if (column > 0)
        fputc('\n', figure->out);
}

static void draw_roll(struct figure *figure)
{
    size_t count = 0, across = (COLUMNS - 9) / (size_t)(figure->digits + 2);
    EACH_AT (node, figure->status, "nodes") {
        if (count % across == 0)
            fprintf(figure->out, "%s%9s", count > 0 ? "\n" : "", "");
        draw_node(figure, node);
        count++;
    }
    fputs(figure->any_used ? "\n\n" : "\n", figure->out);
}

static void draw_legend(const struct figure *figure)
{
    if (!figure->any_lost && !figure->any_behind)
        return;
    fprintf(figure->out, "\n%10s%s%s", "", figure->any_lost ? "[ ] lost   " : "",
            figure->any_behind ? "( ) behind   " : "");
    if (figure->any_used)
        fprintf(figure->out, "%s%s%s a line that stands in for it", style(STYLE_LINE),
                figure->strokes->across[1], style(STYLE_PLAIN));
    fputc('\n', figure->out);
}

void print_drawing(FILE *out, const json_t *status)
{
    const json_t *geometry = json_object_get(status, "geometry");
    struct figure figure = {
        .out = out,
        .status = status,
        .lines = json_object_get(geometry, "lines"),
        .strokes = choose_strokes(),
        .digits = length_at(status, "nodes") > 100 ? 3 : 2,
    };
    EACH_AT (slot, geometry, "slot_of_point") {
        if (figure.points < BLRC_MAX_POINTS)
            figure.nodes[figure.points++] =
                node_in_slot(status, (uint64_t)json_integer_value(slot));
    }
    EACH_AT (detour, status, "detours") {
        uint64_t line = count_at(detour, "line");
        if (json_is_integer(json_object_get(detour, "line")) && line < MAX_LINES)
            figure.used[line] = figure.any_used = true;
    }

    size_t rows[BLRC_MAX_POINTS], columns[BLRC_MAX_POINTS];
    size_t side = find_grid(&figure, rows, columns);
    /* With more nodes than points, the geometry shows only some of them. */
    bool crowded = !side && line_count(&figure) > MAX_LISTED_LINES;
    bool partial = length_at(status, "nodes") > figure.points;
    if (crowded || partial)
        draw_roll(&figure);
    if (partial && !crowded && !figure.any_used)
        fputc('\n', out);
    if (side)
        draw_grid(&figure, rows, columns, side);
    else
        draw_lines(&figure, crowded);
    draw_legend(&figure);
}
