/* File names, the map, and the header of `pages`. */
#include "store/format/format.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAP_MAGIC "LRCFSMAP"
#define MAP_HEADER_SIZE (MAGIC_SIZE + ID_SIZE + 8 + 4)
#define MAP_ENTRY_SIZE (DIGEST_SIZE + 8)

#define PAGES_MAGIC "LRCFSPAG"
#define PAGES_FIELDS_SIZE (MAGIC_SIZE + 2 * ID_SIZE + 2 * 8)

void put_preamble(struct encoder *encoder, const char *magic, const struct id *volume)
{
    put_bytes(encoder, magic, MAGIC_SIZE);
    put_bytes(encoder, volume->bytes, ID_SIZE);
}

bool take_preamble(struct decoder *decoder, const char *magic, const struct id *volume)
{
    const unsigned char *bytes = take_span(decoder, MAGIC_SIZE + ID_SIZE);
    return !decoder->failed && memcmp(bytes, magic, MAGIC_SIZE) == 0 &&
           memcmp(bytes + MAGIC_SIZE, volume->bytes, ID_SIZE) == 0;
}

struct file_name log_file_name(uint64_t epoch, uint64_t serial)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "log-%016" PRIx64 "-%016" PRIx64, epoch, serial);
    return name;
}

bool log_file_parse(const char *name, uint64_t *epoch, uint64_t *serial)
{
    if (strlen(name) != strlen("log-") + 16 + 1 + 16)
        return false;
    *epoch = strtoull(name + strlen("log-"), NULL, 16);
    *serial = strtoull(name + strlen("log-") + 16 + 1, NULL, 16);
    return strcmp(log_file_name(*epoch, *serial).text, name) == 0;
}

struct file_name map_file_name(const struct digest *digest)
{
    struct id start;
    memcpy(start.bytes, digest->bytes, ID_SIZE);
    struct file_name name;
    snprintf(name.text, sizeof name.text, "map-%s", id_format(&start, (char[ID_TEXT_SIZE]){0}));
    return name;
}

bool is_map_file(const char *name)
{
    struct id start;
    return strlen(name) == strlen("map-") + 2 * ID_SIZE && strncmp(name, "map-", 4) == 0 &&
           id_parse(name + 4, &start);
}

size_t map_size(uint32_t page_count)
{
    return MAP_HEADER_SIZE + (size_t)page_count * MAP_ENTRY_SIZE;
}

static const unsigned char *map_entry(const struct buffer *map, uint32_t page)
{
    assert(map && map_size(page) + MAP_ENTRY_SIZE <= map->size);
    return map->bytes + map_size(page);
}

struct digest map_digest(const struct buffer *map, uint32_t page)
{
    struct digest digest;
    memcpy(digest.bytes, map_entry(map, page), DIGEST_SIZE);
    return digest;
}

uint64_t map_stamp(const struct buffer *map, uint32_t page)
{
    struct decoder decoder = decoder_over(map_entry(map, page) + DIGEST_SIZE, 8);
    return take_u64(&decoder);
}

static int put_entry(struct encoder *encoder, const struct page *page)
{
    struct digest digest;
    int error = digest_of(page->bytes, STORE_PAGE_SIZE, &digest);
    put_bytes(encoder, digest.bytes, DIGEST_SIZE);
    put_u64(encoder, page->stamp);
    return error;
}

int map_build(const struct id *volume, uint64_t number, const struct buffer *old,
              const struct layer *overlay, struct checkpoint *checkpoint, struct buffer **map)
{
    struct buffer *built = buffer_new(map_size(overlay->page_count));
    if (!built)
        return -ENOMEM;
    struct encoder encoder = encoder_over(built->bytes, built->size);
    put_preamble(&encoder, MAP_MAGIC, volume);
    put_u64(&encoder, number);
    put_u32(&encoder, overlay->page_count);

    int error = 0;
    for (uint32_t i = 0; !error && i < overlay->page_count; i++) {
        const struct page *page = layer_find(overlay, i);
        if (page)
            error = put_entry(&encoder, page);
        else
            put_bytes(&encoder, map_entry(old, i), MAP_ENTRY_SIZE);
    }
    *checkpoint = (struct checkpoint){.number = number, .page_count = overlay->page_count};
    if (!error)
        error = digest_of(built->bytes, built->size, &checkpoint->digest);
    if (error)
        buffer_drop(built);
    else
        *map = built;
    return error;
}

int digest_check(const void *bytes, size_t size, const struct digest *expected)
{
    struct digest digest;
    int error = digest_of(bytes, size, &digest);
    if (error)
        return error;
    return digest_equal(&digest, expected) ? 0 : -EBADMSG;
}

struct buffer *pages_header_encode(const struct id *volume, const struct pages_header *header)
{
    struct buffer *block = buffer_new(STORE_PAGE_SIZE);
    if (!block)
        return NULL;
    struct encoder encoder = encoder_over(block->bytes, block->size);
    put_preamble(&encoder, PAGES_MAGIC, volume);
    put_bytes(&encoder, header->lineage.bytes, ID_SIZE);
    put_u64(&encoder, header->vouched);
    put_u64(&encoder, header->size);
    struct digest digest;
    if (digest_of(block->bytes, encoder.size, &digest)) {
        buffer_drop(block);
        return NULL;
    }
    put_bytes(&encoder, digest.bytes, DIGEST_SIZE);
    put_zeros(&encoder, block->size - encoder.size);
    return block;
}

int pages_header_decode(const struct id *volume, const void *bytes, size_t size,
                        struct pages_header *header)
{
    struct decoder decoder = decoder_over(bytes, size);
    bool ours = take_preamble(&decoder, PAGES_MAGIC, volume);
    take_bytes(&decoder, header->lineage.bytes, ID_SIZE);
    header->vouched = take_u64(&decoder);
    header->size = take_u64(&decoder);
    struct digest digest;
    take_bytes(&decoder, digest.bytes, DIGEST_SIZE);
    if (decoder.failed || !ours)
        return -EBADMSG;
    return digest_check(bytes, PAGES_FIELDS_SIZE, &digest);
}
