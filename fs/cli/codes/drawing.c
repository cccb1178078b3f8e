/* A geometry, drawn in 80 columns of ASCII. */
#include "cli/codes/internal.h"

#define MOST_POINTS_DRAWN 28
#define MOST_LINES_DRAWN 32
#define MOST_REPAIRS_SHOWN 10

static bool is_grid(const struct blrc_code *code)
{
    return blrc_code_shape(code).t == 1 && blrc_code_shape(code).alpha == 1;
}

/* The columns of a grid are the lines that cross line 0, in a user's numbering too. */
static bool is_column(const struct blrc_code *code, size_t line)
{
    return line > 0 &&
           !blrc_set_empty(blrc_set_and(blrc_code_line(code, 0), blrc_code_line(code, line)));
}

static void draw_grid_row(const struct blrc_code *code, size_t row)
{
    bool first = true;

    for (size_t column = 0; column < blrc_code_line_count(code); column++) {
        if (!is_column(code, column))
            continue;

        struct blrc_set crossing =
            blrc_set_and(blrc_code_line(code, row), blrc_code_line(code, column));
        char label[8];
        int width = snprintf(label, sizeof(label), " %u", blrc_set_next(crossing, 0));
        printf("%.*s%s", 6 - width, first ? "    " : " ---", label);
        first = false;
    }
    printf("\n");
}

static void draw_grid(const struct blrc_code *code)
{
    for (size_t row = 0; row < blrc_code_line_count(code); row++) {
        if (is_column(code, row))
            continue;
        for (unsigned column = 0; row > 0 && column <= blrc_code_shape(code).s; column++)
            printf("     |%s", column == blrc_code_shape(code).s ? "\n" : "");
        draw_grid_row(code, row);
    }
}

/* A column for each point, and a row for each line. */
static void draw_incidence(const struct blrc_code *code)
{
    unsigned length = blrc_code_length(code);

    if (length > 10) {
        printf("%9s", "");
        for (unsigned point = 0; point < length; point++)
            printf(" %c", point < 10 ? ' ' : '0' + (int)point / 10);
        printf("\n");
    }
    printf("%9s", "point");
    for (unsigned point = 0; point < length; point++)
        printf(" %u", point % 10);

    for (size_t number = 0; number < blrc_code_line_count(code); number++) {
        struct blrc_set line = blrc_code_line(code, number);
        unsigned first = blrc_set_next(line, 0);

        printf("\n  line %2zu", number);
        for (unsigned point = 0; blrc_set_next(line, point) < BLRC_MAX_POINTS; point++) {
            char stroke = point > first ? '-' : ' ';

            printf("%c%c", stroke, blrc_set_has(line, point) ? 'o' : stroke);
        }
    }
    printf("\n");
}

static void print_repairs(const struct blrc_code *code)
{
    unsigned degree = blrc_code_shape(code).t + 1;
    unsigned shown = 0;

    printf("Every line XORs to zero, so a point can be rebuilt in %u ways:\n", degree);
    for (size_t number = 0; number < blrc_code_line_count(code) && shown < MOST_REPAIRS_SHOWN;
         number++) {
        struct blrc_set line = blrc_code_line(code, number);
        const char *joint = "  0 =";

        if (!blrc_set_has(line, 0))
            continue;
        blrc_set_remove(&line, 0);
        BLRC_EACH (point, line) {
            printf("%s %u", joint, point);
            joint = " ^";
        }
        printf("\n");
        shown++;
    }
    if (shown < degree)
        printf("  and %u more\n", degree - shown);
}

void print_geometry(const struct blrc_code *code)
{
    if (is_grid(code))
        draw_grid(code);
    else if (blrc_code_length(code) <= MOST_POINTS_DRAWN &&
             blrc_code_line_count(code) <= MOST_LINES_DRAWN)
        draw_incidence(code);
    else
        printf("It is too large to draw; --json lists its lines.\n");
    printf("\n");
    print_repairs(code);
}
