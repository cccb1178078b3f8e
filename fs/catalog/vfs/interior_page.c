/*
 * For its incremental vacuum SQLite keeps a pointer map, which names the parent of every page. The
 * bytes are as in https://sqlite.org/fileformat2.html, and pages count from 1 here, as they do
 * there.
 */
#include "catalog/vfs/internal.h"

#include "base/array.h"
#include "store/store.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_MAP_PAGE 2
#define MAP_ENTRY_SIZE 5
#define MAP_ENTRIES (STORE_PAGE_SIZE / MAP_ENTRY_SIZE)
#define MAPPED_AS_CHILD 5

#define TABLE_INTERIOR 5
#define TABLE_LEAF 13
#define CELL_COUNT_AT 3
#define CONTENT_START_AT 5
#define LAST_CHILD_AT 8
#define LEAF_HEADER_SIZE 8
#define INTERIOR_HEADER_SIZE 12

#define LONGEST_VARINT 9
#define MOST_LEVELS 20

struct child {
    uint32_t page;
    uint64_t last_rowid;
};

struct children ARRAY_OF(struct child);

static uint32_t get_big_endian(const unsigned char *bytes, size_t size)
{
    uint32_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[i];
    return number;
}

static void put_big_endian(unsigned char *bytes, size_t size, size_t number)
{
    for (; size > 0; number >>= 8)
        bytes[--size] = (unsigned char)number;
}

/* Takes those of up to 56 bits, which is more than any counter here reaches. */
static bool take_varint(const unsigned char *page, size_t *at, uint64_t *number)
{
    *number = 0;
    for (unsigned length = 1; length < LONGEST_VARINT && *at < STORE_PAGE_SIZE; length++) {
        const unsigned char byte = page[(*at)++];
        *number = *number << 7 | (byte & 0x7f);
        if (byte < 0x80)
            return true;
    }
    return false;
}

/* Writes backwards from `end`, and returns where the varint starts. */
static size_t put_varint_before(unsigned char *page, size_t end, uint64_t number)
{
    page[--end] = number & 0x7f;
    while (number >>= 7)
        page[--end] = 0x80 | (number & 0x7f);
    return end;
}

static int read_numbered(struct store *store, uint32_t page, unsigned char *bytes)
{
    return page > 0 && page <= store_page_count(store) ? store_read(store, page - 1, bytes) : -EIO;
}

static int find_last_rowid(struct store *store, uint32_t page, uint64_t *rowid)
{
    unsigned char bytes[STORE_PAGE_SIZE];
    int error = read_numbered(store, page, bytes);
    for (unsigned level = 0; !error && bytes[0] == TABLE_INTERIOR && level < MOST_LEVELS; level++)
        error = read_numbered(store, get_big_endian(bytes + LAST_CHILD_AT, 4), bytes);
    if (error)
        return error;
    const size_t cells = get_big_endian(bytes + CELL_COUNT_AT, 2);
    if (bytes[0] != TABLE_LEAF || cells == 0 || LEAF_HEADER_SIZE + 2 * cells > STORE_PAGE_SIZE)
        return -EIO;
    size_t at = get_big_endian(bytes + LEAF_HEADER_SIZE + 2 * (cells - 1), 2);
    uint64_t row_size;
    return take_varint(bytes, &at, &row_size) && take_varint(bytes, &at, rowid) ? 0 : -EIO;
}

/* A child that is lost as well is left out, and its rows then seem not to exist. */
static int add_child(struct store *store, uint32_t page, struct children *children)
{
    struct child child = {.page = page};
    const int error = find_last_rowid(store, page, &child.last_rowid);
    return error ? (error == -EIO ? 0 : error) : ARRAY_PUSH(children, child);
}

static int find_children(struct store *store, uint32_t parent, struct children *children)
{
    const uint32_t count = store_page_count(store);
    int error = 0;
    for (uint32_t map = FIRST_MAP_PAGE; !error && map < count; map += MAP_ENTRIES + 1) {
        unsigned char bytes[STORE_PAGE_SIZE];
        error = read_numbered(store, map, bytes);
        for (uint32_t i = 0; !error && i < MAP_ENTRIES && map + i < count; i++) {
            const unsigned char *entry = bytes + (size_t)i * MAP_ENTRY_SIZE;
            if (entry[0] == MAPPED_AS_CHILD && get_big_endian(entry + 1, 4) == parent)
                error = add_child(store, map + 1 + i, children);
        }
    }
    return error;
}

static int compare_children(const void *first, const void *second)
{
    const struct child *a = first, *b = second;
    return (a->last_rowid > b->last_rowid) - (a->last_rowid < b->last_rowid);
}

/* Each cell is a child and the highest rowid below it. The last child needs no cell. */
static int lay_out(const struct children *children, unsigned char *bytes)
{
    const size_t cells = children->count - 1, pointers_end = INTERIOR_HEADER_SIZE + 2 * cells;
    size_t start = STORE_PAGE_SIZE;
    memset(bytes, 0, STORE_PAGE_SIZE);
    for (size_t i = 0; i < cells; i++) {
        unsigned char cell[4 + LONGEST_VARINT];
        const size_t at = put_varint_before(cell, sizeof cell, children->items[i].last_rowid) - 4;
        put_big_endian(cell + at, 4, children->items[i].page);
        if (start < pointers_end + sizeof cell - at)
            return -EIO;
        start -= sizeof cell - at;
        memcpy(bytes + start, cell + at, sizeof cell - at);
        put_big_endian(bytes + INTERIOR_HEADER_SIZE + 2 * i, 2, start);
    }
    bytes[0] = TABLE_INTERIOR;
    put_big_endian(bytes + CELL_COUNT_AT, 2, cells);
    put_big_endian(bytes + CONTENT_START_AT, 2, start);
    put_big_endian(bytes + LAST_CHILD_AT, 4, children->items[cells].page);
    return 0;
}

int interior_rebuild(struct store *store, uint32_t page, unsigned char *bytes)
{
    struct children children = {0};
    /* The first page also has the database's header. */
    int error = page > 0 ? find_children(store, page + 1, &children) : -EIO;
    if (!error && children.count < 2)
        error = -EIO;
    if (!error) {
        qsort(children.items, children.count, sizeof *children.items, compare_children);
        error = lay_out(&children, bytes);
    }
    free(children.items);
    return error;
}
