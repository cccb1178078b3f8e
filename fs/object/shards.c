#include "object/shards.h"

#include "node/space.h"

#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int shards_open(struct pool *pool, struct shards *shards)
{
    *shards = (struct shards){
        .pool = pool,
        .volume = pool_volume_id(pool),
        .cipher = EVP_CIPHER_fetch(NULL, "AES-128-ECB", NULL),
    };
    return shards->cipher ? 0 : -ENOTSUP;
}

void shards_close(struct shards *shards)
{
    EVP_CIPHER_free(shards->cipher);
    shards->cipher = NULL;
}

struct shard_name shard_name(const struct id *id, unsigned column)
{
    struct shard_name name;
    snprintf(name.text, sizeof name.text, SHARD_FOLDER "/%x/%s.%03u", shard_bucket(id),
             id_format(id, (char[ID_TEXT_SIZE]){0}), column);
    return name;
}

bool shard_parse_name(const char *name, struct id *id, unsigned *column)
{
    if (!id_parse(name, id))
        return false;
    const char *suffix = name + 2 * ID_SIZE;
    if (suffix[0] != '.' || strspn(suffix + 1, "0123456789") != 3 || suffix[4] != '\0')
        return false;
    *column = (unsigned)((suffix[1] - '0') * 100 + (suffix[2] - '0') * 10 + (suffix[3] - '0'));
    return *column < MAX_COLUMNS;
}

unsigned shard_bucket(const struct id *id)
{
    return id->bytes[0] >> 4;
}

struct call shard_call(const struct id *id, unsigned column, enum verb verb, enum lane lane)
{
    struct call call = {.verb = verb, .lane = lane};
    struct shard_name name = shard_name(id, column);
    memcpy(call.name, name.text, sizeof call.name);
    return call;
}

void shard_aim(struct call *call, uint32_t row, unsigned rows, struct buffer *buffer,
               size_t cell_offset)
{
    /* The header travels with row 0. */
    call->offset = shard_size(row);
    call->length = (size_t)(shard_size(row + rows) - call->offset);
    call->buffer = buffer;
    call->buffer_offset = row > 0 ? cell_offset : cell_offset - HEADER_BYTES;
}

void shards_finish(const struct shards *shards, const struct id *id, const struct layout *layout,
                   struct blrc_set columns, enum lane lane)
{
    columns = blrc_set_and(columns, layout_columns_on(layout, pool_preallocating(shards->pool)));
    struct batch *batch =
        blrc_set_empty(columns) ? NULL : batch_new(shards->pool, blrc_set_count(columns));
    if (!batch)
        return;
    BLRC_EACH (column, columns) {
        struct call call = shard_call(id, column, CALL_CLOSE, lane);
        batch_add(batch, layout->node_of_column[column], &call);
    }
    batch_free(batch);
}

struct shard_listing {
    struct batch *batch; /* owns the names */
    struct outcome outcomes[MAX_NODES];
};

void shard_files_add(struct shard_files *files, const struct id *id, const struct layout *layout,
                     struct blrc_set columns)
{
    BLRC_EACH (column, columns)
        if (ARRAY_PUSH(files, ((struct shard_file){*id, column, layout->node_of_column[column]})))
            return;
}

void shards_remove(const struct shards *shards, const struct shard_files *files,
                   struct node_set nodes)
{
    struct batch *batch = files->count > 0 ? batch_new(shards->pool, files->count) : NULL;
    if (!batch)
        return;
    for (size_t i = 0; i < files->count; i++) {
        const struct shard_file *file = &files->items[i];
        struct call call = shard_call(&file->id, file->column, CALL_REMOVE, LANE_BACKGROUND);
        if (node_set_has(nodes, file->slot))
            batch_add(batch, file->slot, &call);
    }
    batch_wait_unless_late(batch, skip_any, NULL);
    pool_measure(shards->pool, 0);
    batch_free(batch);
}

int shards_list(const struct shards *shards, unsigned bucket, struct node_set nodes, bool patient,
                struct shard_listing **listing)
{
    struct shard_listing *made = calloc(1, sizeof *made);
    struct batch *batch = made ? batch_new(shards->pool, node_set_count(nodes)) : NULL;
    if (!batch) {
        free(made);
        return -ENOMEM;
    }
    struct call call = {.verb = CALL_LIST, .lane = LANE_READ};
    snprintf(call.name, sizeof call.name, SHARD_FOLDER "/%x", bucket);
    EACH_NODE (slot, nodes)
        batch_add(batch, slot, &call);
    if (patient)
        batch_wait(batch);
    else
        batch_wait_unless_late(batch, skip_any, NULL);

    made->batch = batch;
    for (size_t i = 0; i < batch_count(batch); i++) {
        struct outcome outcome = batch_outcome(batch, i);
        if (!outcome.error)
            made->outcomes[outcome.slot] = outcome;
        else if (outcome.error != -ENOENT)
            made->outcomes[outcome.slot].error = outcome.error;
    }
    *listing = made;
    return 0;
}

void shard_listing_free(struct shard_listing *listing)
{
    if (listing)
        batch_free(listing->batch);
    free(listing);
}

int shard_listing_error(const struct shard_listing *listing, unsigned slot)
{
    return listing->outcomes[slot].error;
}

static int compare_names(const void *name, const void *file)
{
    return strcmp(name, ((const struct listed_file *)file)->name);
}

uint32_t shard_listing_rows(const struct shard_listing *listing, const struct shard_file *file)
{
    const struct outcome *listed = &listing->outcomes[file->slot];
    if (listed->length == 0)
        return 0;
    struct shard_name name = shard_name(&file->id, file->column);
    const struct listed_file *found = bsearch(strrchr(name.text, '/') + 1, listed->files,
                                              listed->length, sizeof *listed->files, compare_names);
    return found ? shard_rows(found->size) : 0;
}

bool shard_listing_next(const struct shard_listing *listing, unsigned slot, size_t *cursor,
                        struct shard_file *file)
{
    const struct outcome *listed = &listing->outcomes[slot];
    file->slot = slot;
    while (*cursor < listed->length)
        if (shard_parse_name(listed->files[(*cursor)++].name, &file->id, &file->column))
            return true;
    return false;
}
