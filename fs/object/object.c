#include "object/object.h"

#include <string.h>

int spans_add(struct spans *spans, unsigned column, uint32_t first, uint32_t end)
{
    struct span *last = spans->count > 0 ? &spans->items[spans->count - 1] : NULL;
    if (last && last->column == column && last->first <= first && first <= last->end) {
        last->end = (uint32_t)larger(last->end, end);
        return 0;
    }
    return ARRAY_PUSH(spans, ((struct span){column, first, end}));
}

struct blrc_set spans_columns(const struct spans *spans)
{
    struct blrc_set columns = {0};
    for (size_t i = 0; i < spans->count; i++)
        blrc_set_add(&columns, spans->items[i].column);
    return columns;
}

uint64_t spans_bytes(const struct spans *spans, unsigned column)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < spans->count; i++)
        if (spans->items[i].column == column)
            bytes += shard_size(spans->items[i].end) - shard_size(spans->items[i].first);
    return bytes;
}

unsigned layout_columns(const struct layout *layout)
{
    return blrc_code_columns(layout->coding->code);
}

struct blrc_set layout_columns_on(const struct layout *layout, struct node_set nodes)
{
    struct blrc_set columns = {0};
    for (unsigned column = layout_columns(layout); column-- > 0;)
        if (node_set_has(nodes, layout->node_of_column[column]))
            blrc_set_add(&columns, column);
    return columns;
}

struct blrc_set layout_columns_off(const struct layout *layout, struct node_set nodes)
{
    return layout_columns_on(layout, (struct node_set){{~nodes.words[0], ~nodes.words[1]}});
}

struct node_set layout_nodes_of(const struct layout *layout, struct blrc_set columns)
{
    struct node_set nodes = {0};
    BLRC_EACH (column, columns)
        node_set_add(&nodes, layout->node_of_column[column]);
    return nodes;
}

int layout_margin(const struct layout *layout, struct blrc_set lost, int at_most)
{
    return code_margin(layout->coding->code, layout->node_of_column, lost, at_most);
}

struct blrc_set layout_changes(const struct layout *before, const struct layout *after)
{
    struct blrc_set columns = {0};
    for (unsigned column = 0; column < layout_columns(after); column++)
        if (before->coding != after->coding ||
            before->node_of_column[column] != after->node_of_column[column])
            blrc_set_add(&columns, column);
    return columns;
}

uint64_t layout_row_bytes(const struct layout *layout)
{
    return (uint64_t)code_data_columns(layout->coding->code) * BLOCK_BYTES;
}

uint64_t layout_grain_bytes(const struct layout *layout)
{
    return layout_row_bytes(layout) * layout_depth(layout);
}

unsigned layout_depth(const struct layout *layout)
{
    return blrc_code_depth(layout->coding->code);
}

bool layout_decodes(const struct layout *layout, struct blrc_set lost)
{
    return code_decodes(layout->coding->code, lost);
}

static unsigned highest_stripe(const struct blrc_code *code)
{
    return code_is_array(code) ? MAX_HEIGHT : MAX_GEOMETRY_HEIGHT;
}

struct object object_new(enum object_kind kind, struct id id, const struct layout *layout)
{
    /* Wide codes get lower stripes, as a coded stripe is held in memory. */
    const struct blrc_code *code = layout->coding->code;
    uint64_t memory = code_is_array(code) ? 4 * MIB : MIB;
    uint64_t height =
        smaller(larger(memory / BLOCK_BYTES / layout_columns(layout), 4), highest_stripe(code));
    unsigned variant = (unsigned)id.bytes[1] << 8 | id.bytes[2];
    return (struct object){
        .kind = kind,
        .id = id,
        .layout = layout,
        .information = code_columns_of(code, blrc_information_set(code, variant)),
        .height = (unsigned)(height - height % layout_depth(layout)),
    };
}

bool object_is_valid(const struct object *object)
{
    const struct blrc_code *code = object->layout->coding->code;
    unsigned depth = blrc_code_depth(code);
    if (object->height < 1 || object->height > highest_stripe(code) ||
        object->height % depth != 0 || object->rows > MAX_ROWS ||
        blrc_set_count(object->information) != code_data_columns(code) ||
        blrc_set_next(object->information, blrc_code_columns(code)) != MAX_COLUMNS)
        return false;
    uint64_t run_start = 0;
    for (unsigned i = 0; i < object->gap_count; i++) {
        if (object->gaps[i] <= run_start || (object->gaps[i] - run_start) % depth != 0)
            return false;
        run_start = (uint64_t)object->gaps[i] + 1;
    }
    return (object->gap_count == 0 || run_start < object->rows) &&
           (object->rows - run_start) % depth == 0;
}

/* How many gaps lie before this row. */
static unsigned gaps_before(const struct object *object, uint32_t row)
{
    unsigned low = 0;
    for (unsigned high = object->gap_count; low < high;) {
        unsigned middle = (low + high) / 2;
        if (object->gaps[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool object_is_gap(const struct object *object, uint32_t row)
{
    unsigned index = gaps_before(object, row);
    return index < object->gap_count && object->gaps[index] == row;
}

struct row_range object_stripe(const struct object *object, uint32_t row)
{
    unsigned run = gaps_before(object, row);
    uint32_t run_start = run > 0 ? object->gaps[run - 1] + 1 : 0;
    uint32_t run_end = run < object->gap_count ? object->gaps[run] : object->rows;
    if (row == run_end)
        return (struct row_range){row, row + 1};
    uint32_t first = row - (row - run_start) % object->height;
    return (struct row_range){first, (uint32_t)smaller(first + object->height, run_end)};
}

struct row_range object_rows_around(const struct object *object, struct row_range rows)
{
    if (layout_depth(object->layout) == 1)
        return rows;
    return (struct row_range){object_stripe(object, rows.first).first,
                              object_stripe(object, rows.end - 1).end};
}

int object_locate(const struct object *object, uint64_t address, struct cell_address *where)
{
    uint64_t row_bytes = layout_row_bytes(object->layout);
    uint64_t row = address / row_bytes;
    if (row >= object->rows || object_is_gap(object, (uint32_t)row))
        return -EIO;
    struct row_range stripe = object_stripe(object, (uint32_t)row);
    uint64_t strip_bytes = (uint64_t)(stripe.end - stripe.first) * BLOCK_BYTES;
    uint64_t in_stripe = address - stripe.first * row_bytes;
    uint64_t in_strip = in_stripe % strip_bytes;
    unsigned column = blrc_set_next(object->information, 0);
    for (uint64_t strip = in_stripe / strip_bytes; strip > 0; strip--)
        column = blrc_set_next(object->information, column + 1);
    *where = (struct cell_address){
        .column = column,
        .row = stripe.first + (uint32_t)(in_strip / BLOCK_BYTES),
        .offset = (size_t)(in_strip % BLOCK_BYTES),
        .length = (size_t)(strip_bytes - in_strip),
    };
    return 0;
}

static size_t skip_tags(size_t offset)
{
    return offset + offset / BLOCK_BYTES * TAG_BYTES;
}

void cells_put(unsigned char *cells, size_t offset, const unsigned char *bytes, size_t length)
{
    for (size_t done = 0, part; done < length; done += part) {
        part = (size_t)smaller(length - done, BLOCK_BYTES - (offset + done) % BLOCK_BYTES);
        memcpy(cells + skip_tags(offset + done), bytes + done, part);
    }
}

void cells_get(const unsigned char *cells, size_t offset, unsigned char *bytes, size_t length)
{
    for (size_t done = 0, part; done < length; done += part) {
        part = (size_t)smaller(length - done, BLOCK_BYTES - (offset + done) % BLOCK_BYTES);
        memcpy(bytes + done, cells + skip_tags(offset + done), part);
    }
}

uint64_t shard_size(uint32_t rows)
{
    return rows > 0 ? HEADER_BYTES + (uint64_t)rows * CELL_BYTES : 0;
}

uint32_t shard_rows(uint64_t size)
{
    return size > HEADER_BYTES ? (uint32_t)smaller((size - HEADER_BYTES) / CELL_BYTES, MAX_ROWS)
                               : 0;
}
