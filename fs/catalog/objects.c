#include "catalog/objects.h"

#include "catalog/layouts.h"
#include "catalog/query.h"
#include "object/shards.h"

#include <string.h>

#define FROM_DEAD FROM_INDEX("object", "object_dead", "live = 0")
#define FROM_IN_DOUBT FROM_INDEX("object", "object_in_doubt", "headroom < 0 AND live > 0")

const char object_schema[] =
    "CREATE TABLE object ("
    " number INTEGER PRIMARY KEY, kind INTEGER NOT NULL,"
    " live INTEGER NOT NULL, headroom INTEGER NOT NULL, capacity INTEGER NOT NULL,"
    " id BLOB, layout INTEGER, information BLOB, height INTEGER, row_count INTEGER, gaps BLOB);"
    "CREATE UNIQUE INDEX object_by_id ON object (id) WHERE id IS NOT NULL;"
    "CREATE INDEX object_dead ON object (number) WHERE live = 0;"
    "CREATE INDEX object_in_doubt ON object (number) WHERE headroom < 0;"
    "CREATE TABLE loose (object INTEGER PRIMARY KEY, bytes BLOB NOT NULL);"
    "CREATE TABLE spared (id BLOB PRIMARY KEY) WITHOUT ROWID;"
    "CREATE TRIGGER object_added AFTER INSERT ON object WHEN new.layout BEGIN"
    " UPDATE layout SET objects = objects + 1 WHERE number = new.layout; END;"
    "CREATE TRIGGER object_changed AFTER UPDATE OF layout, row_count ON object BEGIN"
    " UPDATE layout SET objects = objects - 1, row_count = row_count - old.row_count"
    "  WHERE number = old.layout;"
    " UPDATE layout SET objects = objects + 1, row_count = row_count + new.row_count"
    "  WHERE number = new.layout; END;"
    "CREATE TRIGGER object_deleted AFTER DELETE ON object BEGIN"
    " UPDATE layout SET objects = objects - 1, row_count = row_count - old.row_count"
    "  WHERE number = old.layout;"
    " DELETE FROM loose WHERE object = old.number;"
    " DELETE FROM debt WHERE object = old.number; END;";

int catalog_add_object(struct catalog *catalog, struct object *object)
{
    int error = catalog_next(catalog, SETTING_LAST_OBJECT, &object->number);
    if (error)
        return error;
    unsigned char information[16];
    struct encoder encoder = encoder_over(information, sizeof information);
    put_u64(&encoder, object->information.words[0]);
    put_u64(&encoder, object->information.words[1]);
    struct query query =
        QUERY(catalog, "INSERT INTO object VALUES (?1, ?2, 0, 0, 0, ?5, ?3, ?6, ?4, 0, x'')",
              object->number, object->kind, object->layout->number, object->height);
    query_bind_bytes(&query, object->id.bytes, ID_SIZE);
    query_bind_bytes(&query, information, sizeof information);
    return query_run(&query);
}

int catalog_update_object(struct catalog *catalog, const struct object *object)
{
    unsigned char gaps[4 * MAX_GAPS];
    struct encoder encoder = encoder_over(gaps, sizeof gaps);
    for (unsigned i = 0; i < object->gap_count; i++)
        put_u32(&encoder, object->gaps[i]);
    struct query query = QUERY(catalog,
                               "UPDATE object SET layout = ?2, row_count = ?3, capacity = ?4,"
                               " gaps = ?5, headroom = min(headroom, -1) WHERE number = ?1",
                               object->number, object->layout->number, object->rows,
                               object->rows * layout_row_bytes(object->layout));
    query_bind_bytes(&query, gaps, encoder.size);
    return query_run(&query);
}

int catalog_delete_object(struct catalog *catalog, uint64_t number)
{
    return EXECUTE(catalog, "DELETE FROM object WHERE number = ?", number);
}

static void take_shards(struct catalog *catalog, struct query *query, struct object *object)
{
    query_fixed(query, object->id.bytes, ID_SIZE);
    query_fail(query, catalog_layout(catalog, query_number(query), &object->layout));
    unsigned char information[16];
    query_fixed(query, information, sizeof information);
    struct decoder decoder = decoder_over(information, sizeof information);
    object->information.words[0] = take_u64(&decoder);
    object->information.words[1] = take_u64(&decoder);
    object->height = (unsigned)query_within(query, 1, MAX_HEIGHT);
    object->rows = (uint32_t)query_within(query, 0, MAX_ROWS);

    size_t size;
    const void *gaps = query_bytes(query, &size);
    decoder = decoder_over(gaps, size);
    while (decoder.left >= 4 && object->gap_count < MAX_GAPS)
        object->gaps[object->gap_count++] = take_u32(&decoder);
    if (!query->error && (decoder.left > 0 || !object_is_valid(object)))
        query_fail(query, -EIO);
}

int catalog_read_object(struct catalog *catalog, uint64_t number, struct object *object,
                        struct object_use *use)
{
    struct query query = QUERY(catalog,
                               "SELECT kind, live, headroom, id, layout, information, height,"
                               " row_count, gaps FROM object WHERE number = ?",
                               number);
    *object = (struct object){.number = number};
    if (query_row(&query)) {
        object->kind = (enum object_kind)query_within(&query, OBJECT_OWN, OBJECT_INLINE);
        struct object_use found = {.live = query_within(&query, 0, INT64_MAX)};
        found.headroom = (int64_t)query_number(&query);
        if (use)
            *use = found;
        if (object->kind != OBJECT_INLINE)
            take_shards(catalog, &query, object);
        else if (query_has_value(&query))
            query_fail(&query, -EIO);
    }
    return query_end_found(&query);
}

int catalog_keep_foreign_object(struct catalog *catalog, const struct id *id)
{
    struct query query = query_begin(catalog, "REPLACE INTO spared VALUES (?)", NULL, 0);
    query_bind_bytes(&query, id->bytes, ID_SIZE);
    return query_run(&query);
}

int catalog_find_object(struct catalog *catalog, const struct id *id, uint64_t *number)
{
    struct query query = query_begin(catalog,
                                     "SELECT number FROM object WHERE id = ?1"
                                     " UNION ALL SELECT 0 FROM spared WHERE id = ?1",
                                     NULL, 0);
    query_bind_bytes(&query, id->bytes, ID_SIZE);
    if (query_row(&query))
        *number = query_number(&query);
    return query_end_found(&query);
}

int catalog_next_object(struct catalog *catalog, enum object_filter filter, uint64_t after,
                        uint64_t *number)
{
    static const char *const sql[] = {
        [OBJECTS_CODED] = ("SELECT number FROM object WHERE number > ? AND id IS NOT NULL"
                           " ORDER BY number"),
        [OBJECTS_INLINE] = "SELECT object FROM loose WHERE object > ? ORDER BY object",
        [OBJECTS_DEAD] = ("SELECT number" FROM_DEAD " AND number > ? ORDER BY number"),
        [OBJECTS_IN_DOUBT] = ("SELECT number" FROM_IN_DOUBT " AND number > ? ORDER BY number"),
        [OBJECTS_WASTEFUL] = ("SELECT number" FROM_IN_DOUBT " AND number > ?"
                              " AND (3 * live < capacity OR headroom <= -(1 << 61)"
                              "  OR (length(gaps) >= 4 * 64 AND 4 * live < 3 * capacity))"
                              " ORDER BY number"),
    };
    return query_next(catalog, sql[filter], after, number);
}

int catalog_shard_rows_up_to(struct catalog *catalog, uint64_t number, uint64_t *rows)
{
    return query_value(QUERY(catalog,
                             "SELECT sum(object.row_count * length(nodes)) FROM object"
                             " JOIN layout ON layout.number = layout WHERE object.number <= ?",
                             number),
                       rows);
}

int catalog_set_headroom(struct catalog *catalog, uint64_t number, int64_t headroom)
{
    return EXECUTE(catalog, "UPDATE object SET headroom = ?2 WHERE number = ?1", number,
                   (uint64_t)headroom);
}

int catalog_add_live(struct catalog *catalog, uint64_t number, int64_t bytes)
{
    return EXECUTE(catalog,
                   "UPDATE OR FAIL object SET live = live + ?2,"
                   " headroom = headroom + min(?2, 0) * (id IS NOT NULL) WHERE number = ?1",
                   number, (uint64_t)bytes);
}

int catalog_trace_objects(struct catalog *catalog, unsigned bucket, size_t limit,
                          struct object_traces *traces)
{
    /* A blob sorts just before the longer ones that start with it. */
    unsigned char first = (unsigned char)(bucket << 4);
    struct id after =
        traces->count > 0 ? traces->items[traces->count - 1].id : (struct id){{first}};
    struct query query = query_begin(
        catalog, "SELECT number, id, layout, row_count FROM object WHERE id > ? ORDER BY id", NULL,
        0);
    query_bind_bytes(&query, after.bytes, traces->count > 0 ? ID_SIZE : 1);
    for (; limit > 0 && query_row(&query); limit--) {
        struct object_trace trace = {.number = query_number(&query)};
        query_fixed(&query, trace.id.bytes, ID_SIZE);
        if (traces->count > 0 &&
            memcmp(&trace.id, &traces->items[traces->count - 1].id, ID_SIZE) <= 0)
            query_fail(&query, -EIO);
        if (query.error || shard_bucket(&trace.id) != bucket)
            break;
        query_fail(&query, catalog_layout(catalog, query_number(&query), &trace.layout));
        trace.rows = (uint32_t)query_within(&query, 0, MAX_ROWS);
        if (!query.error)
            query_fail(&query, ARRAY_PUSH(traces, trace));
    }
    return query_end(&query);
}

int catalog_add_inline(struct catalog *catalog, const void *bytes, size_t length, uint64_t *number)
{
    int error = catalog_next(catalog, SETTING_LAST_OBJECT, number);
    if (!error)
        error = EXECUTE(catalog,
                        "INSERT OR FAIL INTO object (number, kind, live, headroom, capacity)"
                        " VALUES (?, ?, 0, 0, ?)",
                        *number, OBJECT_INLINE, length);
    if (error)
        return error;
    struct query query = QUERY(catalog, "INSERT INTO loose VALUES (?, ?)", *number);
    query_bind_bytes(&query, bytes, length);
    return query_run(&query);
}

int catalog_read_inline(struct catalog *catalog, uint64_t number, uint64_t address, void *bytes,
                        size_t length)
{
    struct query query = QUERY(catalog, "SELECT substr(bytes, ?2, ?3) FROM loose WHERE object = ?1",
                               number, address + 1, length);
    if (query_row(&query))
        query_fixed(&query, bytes, length);
    int error = query_end_found(&query);
    return error == -ENOENT ? -EIO : error;
}

int catalog_inline_length(struct catalog *catalog, uint64_t number, uint64_t *bytes)
{
    return query_value(QUERY(catalog, "SELECT length(bytes) FROM loose WHERE object = ?", number),
                       bytes);
}

int catalog_inline_bytes(struct catalog *catalog, uint64_t *bytes)
{
    return query_value(query_begin(catalog, "SELECT sum(length(bytes)) FROM loose", NULL, 0),
                       bytes);
}
