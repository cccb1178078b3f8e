/*
 * A window is up to 64 rows of one object in memory. It knows which cells are wanted, which have
 * passed their check, and how to compute those that are lost, bad or late from the cheapest line
 * (promises 1 and 4). fill.c gets them from the nodes.
 *
 * A set of the window's rows is a 64-bit mask.
 */
#ifndef LRCFS_OBJECT_WINDOW_H
#define LRCFS_OBJECT_WINDOW_H

#include "object/tag.h"

#define WINDOW_ROWS MAX_HEIGHT

/* The window's part of one shard. */
struct strip {
    uint64_t wanted;   /* set by the caller */
    uint64_t shunned;  /* read only where no line can stand in */
    uint64_t due;      /* to be read next */
    uint64_t failed;   /* tried, and not to be had */
    uint64_t searched; /* the part of `failed` that former directories were asked for */
    uint64_t have;     /* verified, or computed from verified cells */
    uint64_t computed; /* the part of `have` whose tags are not filled in */
    struct buffer *buffer;
};

struct window {
    const struct object *object;
    struct tagger tagger;
    const struct spans *owed; /* expected to be bad; may be NULL */
    struct spans *faults;     /* gains what turns out to be missing or bad */
    unsigned read_flags;
    bool patient;  /* waits for late nodes */
    bool streamed; /* other reads want the rest of the data in its rows */
    bool cornered; /* some cells that are due are shunned, as there is nobody else to turn to */
    uint64_t bytes_read;

    /* Fixed at the first repair, so that all of a shard comes from one line. */
    bool has_costs;
    unsigned costs[BLRC_MAX_POINTS]; /* by point */
    struct blrc_set late;            /* columns */

    /* Told of each plan that computes cells. May be NULL. */
    void (*on_plan)(void *context, const struct blrc_plan *plan);
    void *context;

    uint32_t first_row;
    unsigned rows;
    unsigned columns, depth; /* of the code */
    struct strip strips[MAX_COLUMNS];
};

/* The window must be closed even if this fails. */
int window_open(struct window *window, const struct shards *shards, const struct object *object,
                const struct spans *owed, struct spans *faults);
void window_close(struct window *window);

/*
 * Empties the window and puts it over these rows, as far as the object has them. Where codewords
 * span stripes, it must start with a stripe or a gap, and ends with the last that fits.
 */
void window_move(struct window *window, uint32_t first_row, unsigned rows);

/* Those of the rows from `first` up to `end` that lie in the window, without gaps. */
uint64_t window_mask(const struct window *window, uint32_t first, uint32_t end);

/* Computes what it can from the cells in hand, and marks those that the rest needs as due. */
int window_advance(struct window *window);

/* Sorts the cells of a read that returned `length` bytes into good and bad ones. */
int window_check(struct window *window, unsigned column, unsigned index, unsigned count,
                 size_t length);

int window_provide_buffer(struct window *window, unsigned column);
struct pool *window_pool(const struct window *window);

/* Whether it has all that is wanted. */
bool window_complete(const struct window *window);

/* Where a cell lies in its strip's buffer, by its index in the window. */
size_t window_cell_offset(unsigned index);
unsigned char *window_cell(const struct window *window, unsigned column, unsigned index);

/*
 * Codewords that lie side by side: a stripe or, where a column is one point, the whole window. The
 * band of each point has one cell of each.
 */
struct bands {
    unsigned index;  /* of their first row */
    unsigned height; /* of one band */
};

/* Steps through the window, from bands that are all zero. False after the last. */
bool window_next_bands(const struct window *window, struct bands *bands);
/* The index of a point's first cell. */
unsigned window_band_index(const struct window *window, struct bands bands, unsigned point);
/* Narrows a mask of the point's column to the codewords. */
uint64_t window_band_mask(const struct window *window, struct bands bands, unsigned point,
                          uint64_t mask);

uint64_t mask_of(unsigned index, unsigned count);
/* Takes the lowest run of consecutive rows out of `mask`. False if there is none. */
bool mask_take_run(uint64_t *mask, unsigned *index, unsigned *count);

/* fill.c: the one way in which shards are read. */

/*
 * Gets every wanted cell that can be had, asking the nodes for those of all the windows at once.
 * A read that is late is raced through another line (promise 8). Only a lack of memory is an error.
 */
int windows_fill(struct window *const *windows, size_t count);

/*
 * former_nodes.c: the last resort of a read is directories that were nodes once. A position in a
 * shard never gets a second value, so a cell whose tag holds is right wherever it is found.
 */

/*
 * Looks for the failed cells of the codewords that are incomplete, each of them once. Those that it
 * finds count as computed, since their own node lacks them.
 */
int window_search_former(struct window *window, bool *found);

#endif
