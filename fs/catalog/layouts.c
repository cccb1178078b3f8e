#include "catalog/layouts.h"

#include "catalog/internal.h"

#include <stdlib.h>
#include <string.h>

#define LINE_BYTES 16

/* Of a layout's objects or rows: petabytes for each point, whose sum in bytes still fits. */
#define MAX_SUM (UINT64_C(1) << 42)

/* Triggers on the table `object` keep the sums, so that a status need not visit every object. */
const char layout_schema[] = "CREATE TABLE code ("
                             " number INTEGER PRIMARY KEY, name BLOB NOT NULL,"
                             " points INTEGER NOT NULL, lines BLOB NOT NULL);"
                             "CREATE TABLE layout ("
                             " number INTEGER PRIMARY KEY, code INTEGER NOT NULL,"
                             " nodes BLOB NOT NULL, objects INTEGER NOT NULL,"
                             " row_count INTEGER NOT NULL);";

static void free_coding(struct coding *coding)
{
    if (coding)
        blrc_code_free(coding->code);
    free(coding);
}

void catalog_drop_layouts(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->codings.capacity; i++)
        if (catalog->codings.slots[i].key)
            free_coding(catalog->codings.slots[i].pointer);
    for (size_t i = 0; i < catalog->layouts.capacity; i++)
        if (catalog->layouts.slots[i].key)
            free(catalog->layouts.slots[i].pointer);
    table_clear(&catalog->codings);
    table_clear(&catalog->layouts);
}

/* The lines of an array code are followed by the empty set, and by its first column. */
static int make_code(unsigned points, const struct blrc_set *sets, size_t count,
                     struct blrc_code **code)
{
    if (count < 2 || !blrc_set_empty(sets[count - 2]))
        return blrc_code_from_lines(points, sets, count, code, NULL);
    unsigned depth = blrc_set_count(sets[count - 1]);
    if (depth == 0 || points % depth != 0 ||
        blrc_set_next(sets[count - 1], depth) != BLRC_MAX_POINTS)
        return -EINVAL;
    return blrc_code_from_array(points / depth, depth, sets, count - 2, code, NULL);
}

static int decode_lines(uint64_t points, const void *bytes, size_t size, struct coding *coding)
{
    size_t count = size / LINE_BYTES;
    if (points > BLRC_MAX_POINTS || count == 0 || size % LINE_BYTES != 0)
        return -EIO;
    struct blrc_set *sets = calloc(count, sizeof *sets);
    if (!sets)
        return -ENOMEM;
    struct decoder decoder = decoder_over(bytes, size);
    for (size_t i = 0; i < count; i++) {
        sets[i].words[0] = take_u64(&decoder);
        sets[i].words[1] = take_u64(&decoder);
    }
    int error = make_code((unsigned)points, sets, count, &coding->code);
    free(sets);
    if (error == -EINVAL || (!error && blrc_code_dimension(coding->code) == 0))
        return -EIO;
    return error ? error : digest_of(bytes, size, &coding->digest);
}

static int load_coding(struct catalog *catalog, struct coding *coding)
{
    struct query query =
        QUERY(catalog, "SELECT name, points, lines FROM code WHERE number = ?", coding->number);
    if (query_row(&query)) {
        size_t size;
        const void *name = query_bytes(&query, &size);
        memcpy(coding->name, name, (size_t)smaller(size, CODE_NAME_SIZE - 1));
        uint64_t points = query_number(&query);
        const void *lines = query_bytes(&query, &size);
        query_fail(&query, decode_lines(points, lines, size, coding));
    }
    return query_end_found(&query);
}

static int cache(struct table *table, uint64_t number, void *pointer)
{
    struct table_slot *slot = table_add(table, number);
    if (slot)
        slot->pointer = pointer;
    return slot ? 0 : -ENOMEM;
}

int catalog_coding(struct catalog *catalog, uint64_t number, const struct coding **coding)
{
    struct table_slot *slot = table_find(&catalog->codings, number);
    if (slot) {
        *coding = slot->pointer;
        return 0;
    }
    struct coding *loaded = calloc(1, sizeof *loaded);
    if (!loaded)
        return -ENOMEM;
    loaded->number = number;
    int error = number > 0 ? load_coding(catalog, loaded) : -EIO;
    if (!error)
        error = cache(&catalog->codings, number, loaded);
    if (error)
        free_coding(loaded);
    else
        *coding = loaded;
    return error == -ENOENT ? -EIO : error;
}

static int load_layout(struct catalog *catalog, struct layout *layout)
{
    struct query query =
        QUERY(catalog, "SELECT code, nodes FROM layout WHERE number = ?", layout->number);
    if (query_row(&query)) {
        query_fail(&query, catalog_coding(catalog, query_number(&query), &layout->coding));
        if (layout->coding)
            query_fixed(&query, layout->node_of_column, layout_columns(layout));
        for (unsigned column = 0; column < MAX_COLUMNS; column++)
            if (layout->node_of_column[column] >= MAX_NODES)
                query_fail(&query, -EIO);
    }
    return query_end_found(&query);
}

int catalog_layout(struct catalog *catalog, uint64_t number, const struct layout **layout)
{
    struct table_slot *slot = table_find(&catalog->layouts, number);
    if (slot) {
        *layout = slot->pointer;
        return 0;
    }
    struct layout *loaded = calloc(1, sizeof *loaded);
    if (!loaded)
        return -ENOMEM;
    loaded->number = number;
    int error = number > 0 ? load_layout(catalog, loaded) : -EIO;
    if (!error)
        error = cache(&catalog->layouts, number, loaded);
    if (error)
        free(loaded);
    else
        *layout = loaded;
    return error == -ENOENT ? -EIO : error;
}

/* Runs one of two statements that take the same parameters, and gives the number of the row. */
static int find_or_add(struct catalog *catalog, const char *const sql[2], uint64_t first,
                       const void *blobs[2], const size_t sizes[2], uint64_t *number)
{
    int error = -ENOENT;
    for (size_t i = 0; error == -ENOENT && i < 2; i++) {
        struct query query = QUERY(catalog, sql[i], first);
        for (size_t blob = 0; blob < 2 && blobs[blob]; blob++)
            query_bind_bytes(&query, blobs[blob], sizes[blob]);
        while (query_row(&query))
            *number = query_number(&query);
        error = query_end_found(&query);
    }
    return error;
}

static void put_set(struct encoder *encoder, struct blrc_set set)
{
    put_u64(encoder, set.words[0]);
    put_u64(encoder, set.words[1]);
}

int catalog_provide_coding(struct catalog *catalog, const char *name, const struct blrc_code *code,
                           const struct coding **coding)
{
    static const char *const sql[] = {
        "SELECT number FROM code WHERE points = ? AND lines = ? AND name = ?",
        "INSERT INTO code (points, lines, name) VALUES (?, ?, ?) RETURNING number",
    };
    struct encoder lines = {0};
    for (size_t i = 0; i < blrc_code_line_count(code); i++)
        put_set(&lines, blrc_code_line(code, i));
    if (code_is_array(code)) {
        put_set(&lines, (struct blrc_set){0});
        put_set(&lines, blrc_column_points(code, (struct blrc_set){{1, 0}}));
    }
    const void *blobs[] = {lines.data, name};
    size_t sizes[] = {lines.size, strnlen(name, CODE_NAME_SIZE - 1)};
    uint64_t number = 0;
    int error = lines.failed
                    ? -ENOMEM
                    : find_or_add(catalog, sql, blrc_code_length(code), blobs, sizes, &number);
    free(lines.data);
    return error ? error : catalog_coding(catalog, number, coding);
}

int catalog_provide_array(struct catalog *catalog, unsigned columns, unsigned survives,
                          const struct coding **coding)
{
    for (size_t i = 0; i < catalog->codings.capacity; i++) {
        const struct table_slot *slot = &catalog->codings.slots[i];
        const struct coding *known = slot->key ? slot->pointer : NULL;
        if (known && blrc_code_survives(known->code) == survives &&
            blrc_code_columns(known->code) == columns) {
            *coding = known;
            return 0;
        }
    }
    struct blrc_code *code = NULL;
    int error = blrc_code_array(columns, survives, &code, NULL);
    if (!error)
        error = catalog_provide_coding(catalog, array_name(code).text, code, coding);
    blrc_code_free(code);
    return error;
}

int catalog_provide_layout(struct catalog *catalog, const struct coding *coding,
                           const uint8_t *node_of_column, const struct layout **layout)
{
    static const char *const sql[] = {
        "SELECT number FROM layout WHERE code = ? AND nodes = ?",
        "INSERT INTO layout VALUES (NULL, ?, ?, 0, 0) RETURNING number",
    };
    const void *blobs[] = {node_of_column, NULL};
    size_t sizes[] = {blrc_code_columns(coding->code), 0};
    uint64_t number = 0;
    int error = find_or_add(catalog, sql, coding->number, blobs, sizes, &number);
    return error ? error : catalog_layout(catalog, number, layout);
}

int catalog_layout_uses(struct catalog *catalog, struct layout_uses *uses)
{
    struct query query = query_begin(
        catalog, "SELECT number, objects, row_count FROM layout WHERE objects > 0", NULL, 0);
    while (query_row(&query)) {
        struct layout_use use = {0};
        query_fail(&query, catalog_layout(catalog, query_number(&query), &use.layout));
        use.objects = query_within(&query, 1, MAX_SUM);
        use.rows = query_within(&query, 0, MAX_SUM);
        if (!query.error)
            query_fail(&query, ARRAY_PUSH(uses, use));
    }
    return query_end(&query);
}
