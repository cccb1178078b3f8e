/* The catalog's file names, and the bytes of the map and of the header of `pages`. No I/O. */
#ifndef LRCFS_STORE_FORMAT_FILES_H
#define LRCFS_STORE_FORMAT_FILES_H

#include "store/format/layer.h"

#define MAGIC_SIZE 8

/* Within the catalog's folder. */
#define PAGES_FILE "pages"
#define LOST_FILE "lost"

struct file_name {
    char text[48];
};

/* Logs sort by name as they do by epoch and serial. */
struct file_name log_file_name(uint64_t epoch, uint64_t serial);
bool log_file_parse(const char *name, uint64_t *epoch, uint64_t *serial);

struct file_name map_file_name(const struct digest *digest);
bool is_map_file(const char *name);

/* What a log says about its map. */
struct checkpoint {
    struct digest digest; /* of the whole map file */
    uint64_t number;
    uint32_t page_count;
};

/* A map is kept in memory as the bytes of its file. */
size_t map_size(uint32_t page_count);
struct digest map_digest(const struct buffer *map, uint32_t page);
uint64_t map_stamp(const struct buffer *map, uint32_t page);

/* The map as of commit `number`, from the last one (NULL for none) and the pages changed since. */
int map_build(const struct id *volume, uint64_t number, const struct buffer *old,
              const struct layer *overlay, struct checkpoint *checkpoint, struct buffer **map);

/* 0 if the bytes have this digest, -EBADMSG if not, or -ENOMEM. */
int digest_check(const void *bytes, size_t size, const struct digest *expected);

/* The header of `pages` has a block to itself, so that a torn one takes no page with it. */
struct pages_header {
    struct id lineage;
    uint64_t vouched; /* every page last changed by this commit or an earlier one is in place */
    uint64_t size;    /* the file is at least this long, unless somebody cut it */
};

static inline uint64_t page_offset(uint32_t page)
{
    return ((uint64_t)page + 1) * STORE_PAGE_SIZE;
}

/* One block, or NULL. */
struct buffer *pages_header_encode(const struct id *volume, const struct pages_header *header);
int pages_header_decode(const struct id *volume, const void *bytes, size_t size,
                        struct pages_header *header);

#endif
