/*
 * An object is an append-only run of stripes, stored as one shard file per column of its code.
 *
 * A shard is a header and then cells: a block with its tag. The cells at one position of all the
 * shards form a row. Data fills stripes of `height` rows, one strip (a shard's part of the stripe)
 * after another, so that a small read needs one node. A sync ends the run of stripes: its last
 * stripe may be shorter, and one row is left unwritten, a gap, so that no later write touches a
 * page with acknowledged bytes.
 *
 * Where a column is one point, each row is a codeword. Where it is several, each strip is cut into
 * as many bands, one for each point, and the cells at one position of all bands are a codeword.
 */
#ifndef LRCFS_OBJECT_OBJECT_H
#define LRCFS_OBJECT_OBJECT_H

#include "base/array.h"
#include "node/batch.h"
#include "node/pool.h"
#include "object/coding.h"

#define BLOCK_BYTES 4096
#define TAG_BYTES 16
#define CELL_BYTES (BLOCK_BYTES + TAG_BYTES)
#define HEADER_BYTES 128

#define MAX_HEIGHT 64
#define MAX_GEOMETRY_HEIGHT 16 /* as the first release reads no higher stripes */
#define MAX_GAPS 255
#define MAX_ROWS (UINT32_C(1) << 24)

/* A code, and the node that holds each column. Objects share a few layouts, which never change. */
struct layout {
    uint64_t number;
    const struct coding *coding;
    uint8_t node_of_column[MAX_COLUMNS];
};

/* The numbers are part of the format. */
enum object_kind {
    OBJECT_OWN = 0,    /* written for one file */
    OBJECT_PACK = 1,   /* shared by small files and small overwrites */
    OBJECT_INLINE = 2, /* a few bytes kept in the catalog: only a number, no shards */
};

struct object {
    uint64_t number;
    enum object_kind kind;
    struct id id;
    const struct layout *layout;
    struct blrc_set information; /* the columns that hold the data, in ascending order */
    unsigned height;
    uint32_t rows; /* gaps included; the last is never one */
    unsigned gap_count;
    uint32_t gaps[MAX_GAPS]; /* ascending */
};

/* The rows from `first` up to `end` of one shard. */
struct span {
    unsigned column;
    uint32_t first, end;
};

struct spans ARRAY_OF(struct span);

/* Appends a span, or extends the last one if it continues that. */
int spans_add(struct spans *spans, unsigned column, uint32_t first, uint32_t end);
struct blrc_set spans_columns(const struct spans *spans);
/* The bytes that the spans of one column take in its shard. */
uint64_t spans_bytes(const struct spans *spans, unsigned column);

unsigned layout_columns(const struct layout *layout);
/* The columns that lie on `nodes`, those that lie elsewhere, and the nodes that hold `columns`. */
struct blrc_set layout_columns_on(const struct layout *layout, struct node_set nodes);
struct blrc_set layout_columns_off(const struct layout *layout, struct node_set nodes);
struct node_set layout_nodes_of(const struct layout *layout, struct blrc_set columns);
/* How many more nodes, up to `at_most`, may fail after the columns `lost`; -1 if those may not. */
int layout_margin(const struct layout *layout, struct blrc_set lost, int at_most);
/* The columns of `after` that lie elsewhere in `before`, or all if the codes differ. */
struct blrc_set layout_changes(const struct layout *before, const struct layout *after);
/* The data in one row. */
uint64_t layout_row_bytes(const struct layout *layout);
/* The data in the shortest stripe, to a multiple of which a run is padded. */
uint64_t layout_grain_bytes(const struct layout *layout);
/* The rows in that stripe: the points in a column. */
unsigned layout_depth(const struct layout *layout);
/* Whether the other columns determine those that are `lost`. */
bool layout_decodes(const struct layout *layout, struct blrc_set lost);

/* An object with no rows and no number yet. Its id chooses the information set. */
struct object object_new(enum object_kind kind, struct id id, const struct layout *layout);
/* For a description that came from a disk. */
bool object_is_valid(const struct object *object);
bool object_is_gap(const struct object *object, uint32_t row);

struct row_range {
    uint32_t first, end;
};

/* The stripe that a row of the object lies in. A gap is by itself. */
struct row_range object_stripe(const struct object *object, uint32_t row);
/* The rows that hold all codewords which have a cell in these. */
struct row_range object_rows_around(const struct object *object, struct row_range rows);

/* Where a byte lies. Addresses count the data of every row, gaps included. */
struct cell_address {
    unsigned column;
    uint32_t row;
    size_t offset; /* within the block */
    size_t length; /* to the end of the strip */
};

/* -EIO for an address in a gap or past the end. */
int object_locate(const struct object *object, uint64_t address, struct cell_address *where);

/* Copy between plain bytes and the blocks of consecutive cells, `offset` bytes into those. */
void cells_put(unsigned char *cells, size_t offset, const unsigned char *bytes, size_t length);
void cells_get(const unsigned char *cells, size_t offset, unsigned char *bytes, size_t length);

/* The length of a shard file with this many rows. */
uint64_t shard_size(uint32_t rows);
/* The whole rows in a shard file of this length. */
uint32_t shard_rows(uint64_t size);

#endif
