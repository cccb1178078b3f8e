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

int object_unsolved(const struct object *object, struct blrc_set columns, struct blrc_set absent,
                    const struct spans *owed, struct spans *losses)
{
    const struct blrc_code *code = object->layout->coding->code;
    losses->count = 0;
    int error = 0;
    for (uint32_t row = 0, end; !error && row < object->rows; row = end) {
        end = object->rows;
        struct blrc_request request = {.missing = blrc_set_or(absent, missing_at(owed, row, &end))};
        if (blrc_decodable(code, request.missing))
            continue;
        request.wanted = blrc_set_and(request.missing, columns);
        struct blrc_plan *plan = NULL;
        error = blrc_plan_repair(code, &request, &plan);
        if (error)
            break;
        BLRC_EACH (column, blrc_plan_unsolved(plan))
            error = error ? error : spans_add(losses, column, row, end);
        blrc_plan_free(plan);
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
