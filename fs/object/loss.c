#include "object/loss.h"

/* The columns missing in this row, and the next row in which that changes. */
static struct blrc_set missing_at(const struct spans *owed, uint32_t row, uint32_t *change)
{
    struct blrc_set missing = {0};
    for (size_t i = 0; i < owed->count; i++) {
        const struct span *span = &owed->items[i];
        if (span->end <= row)
            continue;
        if (span->first <= row)
            blrc_set_add(&missing, span->column);
        *change = (uint32_t)smaller(*change, span->first <= row ? span->end : span->first);
    }
    return missing;
}

/* Those of the `wanted` points that the others do not determine. */
static int find_unsolved(const struct blrc_code *code, struct blrc_set wanted,
                         struct blrc_set missing, struct blrc_set *unsolved)
{
    struct blrc_request request = {blrc_set_and(missing, wanted), .missing = missing};
    struct blrc_plan *plan = NULL;
    *unsolved = (struct blrc_set){0};
    if (code_decodes(code, code_columns_of(code, missing)))
        return 0;
    int error = blrc_plan_repair(code, &request, &plan);
    if (!error)
        *unsolved = blrc_plan_unsolved(plan);
    blrc_plan_free(plan);
    return error;
}

struct inquiry {
    const struct object *object;
    struct blrc_set wanted; /* points */
    struct blrc_set absent; /* columns */
    const struct spans *owed;
    struct spans *losses;
};

/* For rows that all lack the same columns. */
static int add_even_losses(const struct inquiry *inquiry, struct row_range rows,
                           struct blrc_set missing)
{
    const struct blrc_code *code = inquiry->object->layout->coding->code;
    struct blrc_set unsolved;
    int error = find_unsolved(code, inquiry->wanted, blrc_column_points(code, missing), &unsolved);
    unsolved = code_columns_of(code, unsolved);
    BLRC_EACH (column, unsolved)
        error = error ? error : spans_add(inquiry->losses, column, rows.first, rows.end);
    return error;
}

/* For a stripe of several bands whose rows lack different columns. */
static int add_uneven_losses(const struct inquiry *inquiry, struct row_range stripe)
{
    const struct blrc_code *code = inquiry->object->layout->coding->code;
    unsigned depth = blrc_code_depth(code);
    unsigned height = (stripe.end - stripe.first) / depth;
    struct blrc_set missing[MAX_HEIGHT] = {0}, unsolved[MAX_HEIGHT];
    for (unsigned index = 0; index < height * depth; index++) {
        struct blrc_set columns = blrc_set_or(
            inquiry->absent, missing_at(inquiry->owed, stripe.first + index, &(uint32_t){0}));
        BLRC_EACH (column, columns)
            blrc_set_add(&missing[index % height], column * depth + index / height);
    }
    int error = 0;
    for (unsigned codeword = 0; !error && codeword < height; codeword++)
        error = find_unsolved(code, inquiry->wanted, missing[codeword], &unsolved[codeword]);
    for (unsigned point = 0; !error && point < blrc_code_length(code); point++) {
        uint32_t row = stripe.first + point % depth * height;
        for (unsigned codeword = 0; !error && codeword < height; codeword++, row++)
            if (blrc_set_has(unsolved[codeword], point))
                error = spans_add(inquiry->losses, point / depth, row, row + 1);
    }
    return error;
}

int object_unsolved(const struct object *object, struct blrc_set columns, struct blrc_set absent,
                    const struct spans *owed, struct spans *losses)
{
    const struct blrc_code *code = object->layout->coding->code;
    struct inquiry inquiry = {object, blrc_column_points(code, columns), absent, owed, losses};
    losses->count = 0;
    int error = 0;
    for (struct row_range rows = {0}; !error && rows.first < object->rows; rows.first = rows.end) {
        rows.end = object->rows;
        struct blrc_set missing = blrc_set_or(absent, missing_at(owed, rows.first, &rows.end));
        if (blrc_code_depth(code) > 1 && rows.end < object->rows)
            rows.end = object_stripe(object, rows.end).first;
        if (rows.end > rows.first) {
            error = add_even_losses(&inquiry, rows, missing);
        } else {
            rows = object_stripe(object, rows.first);
            error = add_uneven_losses(&inquiry, rows);
        }
    }
    return error;
}

int object_losses(const struct object *object, struct blrc_set absent, const struct spans *owed,
                  struct spans *losses)
{
    return object_unsolved(object, object->information, absent, owed, losses);
}

bool object_find_lost(const struct object *object, const struct spans *losses, uint64_t *address,
                      uint64_t *end)
{
    struct cell_address where;
    for (uint64_t at = *address; at < *end && !object_locate(object, at, &where);
         at += where.length) {
        /* In bytes of the shard's data. The spans of one column are in order. */
        uint64_t start = (uint64_t)where.row * BLOCK_BYTES + where.offset;
        uint64_t stop = start + smaller(where.length, *end - at);
        for (size_t i = 0; i < losses->count; i++) {
            const struct span *span = &losses->items[i];
            uint64_t low = larger(start, (uint64_t)span->first * BLOCK_BYTES);
            uint64_t high = smaller(stop, (uint64_t)span->end * BLOCK_BYTES);
            if (span->column == where.column && low < high) {
                *address = at + (low - start);
                *end = at + (high - start);
                return true;
            }
        }
    }
    return false;
}

uint64_t object_count_cells(const struct object *object, const struct spans *spans)
{
    uint64_t cells = 0;
    for (size_t i = 0; i < spans->count; i++) {
        const struct span *span = &spans->items[i];
        cells += span->end - span->first;
        for (unsigned gap = 0; gap < object->gap_count; gap++)
            cells -= object->gaps[gap] >= span->first && object->gaps[gap] < span->end;
    }
    return cells;
}
