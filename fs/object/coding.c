#include "object/coding.h"

#include <placement.h>
#include <stdio.h>

bool code_is_array(const struct blrc_code *code)
{
    return blrc_code_survives(code) > 0;
}

struct code_name array_name_of(unsigned columns, unsigned survives)
{
    struct code_name name;
    snprintf(name.text, sizeof name.text, "%u+%u", columns - survives, survives);
    return name;
}

struct code_name array_name(const struct blrc_code *code)
{
    return array_name_of(blrc_code_columns(code), blrc_code_survives(code));
}

unsigned array_groups_survived(unsigned survives, const uint8_t *group_of_node, unsigned count)
{
    unsigned sizes[UINT8_MAX + 1] = {0};
    for (unsigned node = 0; node < count; node++)
        sizes[group_of_node[node]]++;
    for (unsigned lost = 0;; lost++) {
        unsigned largest = 0;
        for (unsigned group = 1; group <= UINT8_MAX; group++)
            largest = sizes[group] > sizes[largest] ? group : largest;
        if (sizes[largest] == 0 || sizes[largest] > survives)
            return lost;
        survives -= sizes[largest];
        sizes[largest] = 0;
    }
}

bool code_equal(const struct blrc_code *a, const struct blrc_code *b)
{
    size_t lines = blrc_code_line_count(a);
    bool equal = blrc_code_length(a) == blrc_code_length(b) && lines == blrc_code_line_count(b);
    for (size_t line = 0; equal && line < lines; line++)
        equal = blrc_set_equal(blrc_code_line(a, line), blrc_code_line(b, line));
    return equal;
}

unsigned code_data_columns(const struct blrc_code *code)
{
    return blrc_code_dimension(code) / blrc_code_depth(code);
}

struct blrc_set code_columns_of(const struct blrc_code *code, struct blrc_set points)
{
    struct blrc_set columns = {0};
    unsigned depth = blrc_code_depth(code);
    BLRC_EACH (point, points)
        blrc_set_add(&columns, point / depth);
    return columns;
}

bool code_decodes(const struct blrc_code *code, struct blrc_set lost)
{
    return code_is_array(code) ? blrc_set_count(lost) <= blrc_code_survives(code)
                               : blrc_decodable(code, lost);
}

/* All columns of an array code are alike, so the worst is to lose the largest groups first. */
static int array_margin(const struct blrc_code *code, const uint8_t *group_of_column,
                        struct blrc_set lost, int at_most)
{
    int sizes[BLRC_MAX_NODES] = {0};
    unsigned columns = blrc_code_columns(code);
    for (unsigned column = 0; column < columns; column++)
        sizes[group_of_column[column]] += !blrc_set_has(lost, column);
    int margin = -1;
    for (int left = (int)blrc_code_survives(code) - (int)blrc_set_count(lost);
         left >= 0 && margin < at_most; margin++) {
        int *largest = &sizes[group_of_column[0]];
        for (unsigned column = 1; column < columns; column++)
            if (sizes[group_of_column[column]] > *largest)
                largest = &sizes[group_of_column[column]];
        left -= *largest;
        *largest = 0;
    }
    return margin;
}

int code_margin(const struct blrc_code *code, const uint8_t *group_of_column, struct blrc_set lost,
                int at_most)
{
    return code_is_array(code) ? array_margin(code, group_of_column, lost, at_most)
                               : blrc_placement_margin(code, group_of_column, lost, at_most);
}

bool plan_derivation(const struct blrc_code *code, const struct blrc_plan *plan, unsigned column,
                     struct derivation *derivation)
{
    struct blrc_set sources = {0}, targets = {0};
    int line = SEVERAL_LINES;
    unsigned depth = blrc_code_depth(code);
    for (size_t i = 0; i < blrc_plan_step_count(plan); i++) {
        struct blrc_step step = blrc_plan_step(plan, i);
        if (step.target / depth != column)
            continue;
        if (depth == 1 || step.line == BLRC_NO_LINE)
            line = step.line;
        sources = blrc_set_or(sources, step.sources);
        blrc_set_add(&targets, step.target);
    }
    if (blrc_set_empty(targets))
        return false;
    /* The columns of an array code are computed together, each with the help of the others. */
    sources = depth > 1 ? blrc_plan_inputs(plan) : sources;
    *derivation = (struct derivation){line, code_columns_of(code, sources),
                                      (double)blrc_set_count(sources) / blrc_set_count(targets)};
    blrc_set_remove(&derivation->helpers, column);
    return true;
}
