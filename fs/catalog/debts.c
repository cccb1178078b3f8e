#include "catalog/debts.h"

#include "catalog/query.h"

const char debt_schema[] = "CREATE TABLE debt ("
                           " object INTEGER, point INTEGER, first_row INTEGER, end_row INTEGER,"
                           " PRIMARY KEY (object, point, first_row)) WITHOUT ROWID;";

#define TOUCHING "WHERE object = ?1 AND point = ?2 AND first_row <= ?4 AND end_row >= ?3"

/* The smallest span that holds `span` and every debt that touches it. */
static int find_hull(struct catalog *catalog, uint64_t object, struct span span, struct span *hull,
                     bool *known)
{
    struct query query = QUERY(catalog, "SELECT first_row, end_row FROM debt " TOUCHING, object,
                               span.column, span.first, span.end);
    *hull = span;
    *known = false;
    while (query_row(&query)) {
        uint64_t first = query_within(&query, 0, MAX_ROWS);
        uint64_t end = query_within(&query, first + 1, MAX_ROWS);
        *known |= first <= span.first && end >= span.end;
        hull->first = (uint32_t)smaller(hull->first, first);
        hull->end = (uint32_t)larger(hull->end, end);
    }
    return query_end(&query);
}

static int erase(struct catalog *catalog, uint64_t object, struct span span)
{
    return EXECUTE(catalog, "DELETE FROM debt " TOUCHING, object, span.column, span.first,
                   span.end);
}

/* The object may have been deleted since its shards were looked at. */
static int insert(struct catalog *catalog, uint64_t object, struct span span)
{
    if (span.first >= span.end)
        return 0;
    return EXECUTE(catalog, "INSERT INTO debt SELECT ?1, ?2, ?3, ?4 FROM object WHERE number = ?1",
                   object, span.column, span.first, span.end);
}

int catalog_has_debt(struct catalog *catalog, uint64_t object, struct span span, bool *known)
{
    struct span hull;
    return find_hull(catalog, object, span, &hull, known);
}

int catalog_add_debt(struct catalog *catalog, uint64_t object, struct span span, bool *grew)
{
    struct span hull;
    bool known;
    int error = find_hull(catalog, object, span, &hull, &known);
    if (error || known || span.first >= span.end)
        return error;
    *grew = true;
    error = erase(catalog, object, span);
    return error ? error : insert(catalog, object, hull);
}

int catalog_pay_debt(struct catalog *catalog, uint64_t object, struct span span)
{
    struct span hull;
    bool known;
    int error = find_hull(catalog, object, span, &hull, &known);
    if (!error)
        error = erase(catalog, object, span);
    if (!error)
        error = insert(catalog, object, (struct span){span.column, hull.first, span.first});
    return error ? error : insert(catalog, object, (struct span){span.column, span.end, hull.end});
}

int catalog_read_debts(struct catalog *catalog, const struct object *object, struct spans *spans)
{
    struct query query = QUERY(catalog,
                               "SELECT point, first_row, min(end_row, ?2) FROM debt"
                               " WHERE object = ?1 AND first_row < ?2 ORDER BY point, first_row",
                               object->number, object->rows);
    spans->count = 0;
    while (query_row(&query)) {
        uint64_t column = query_within(&query, 0, layout_columns(object->layout) - 1);
        uint64_t first = query_within(&query, 0, object->rows);
        uint64_t end = query_within(&query, first + 1, object->rows);
        if (!query.error)
            query_fail(&query, spans_add(spans, (unsigned)column, (uint32_t)first, (uint32_t)end));
    }
    return query_end(&query);
}

int catalog_next_debtor(struct catalog *catalog, uint64_t after, uint64_t *object)
{
    return query_next(catalog, "SELECT object FROM debt WHERE object > ? ORDER BY object", after,
                      object);
}
