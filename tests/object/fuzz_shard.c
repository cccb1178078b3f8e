/*
 * Harms the shard files of one object as the input says, and then reads, verifies and rebuilds it.
 * Unless a tag was forged, a read gives the right bytes or EIO, and decodable harm is mended.
 */
#include "../lib/require.h"
#include "lib/memory_disk/disk.h"
#include "object/reader.h"
#include "object/rebuild.h"
#include "object/writer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COLUMNS 6
#define ROW ((size_t)3 * BLOCK_BYTES)
#define MOST_ROWS 40
#define MOST_HARMS 24

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const size_t run_lengths[] = {16 * ROW + 5000, 1, 2 * ROW};
#define RUNS COUNT_OF(run_lengths)

struct original {
    struct disk *disk;
    struct coding coding;
    struct layout layout;
    struct object object;
    uint64_t addresses[RUNS];
    unsigned char data[17 * ROW];
};

struct trial {
    const struct original *original;
    const struct object *object;
    struct disk *disk;
    struct shards shards;
    struct blrc_set harmed;
    bool forged;
    bool spoiled; /* a bad sector fails a whole read, and good cells with it */
};

enum harm {
    HARM_WRITE,
    HARM_RESIZE,
    HARM_REMOVE,
    HARM_MISPLACE,
    HARM_SPOIL,
    HARM_FOLDER,
    HARM_FORGE_CELL,
    HARM_FORGE_HEADER,
    HARM_COUNT
};

static void write_object(struct original *original, const struct shards *shards)
{
    struct object object = object_new(OBJECT_PACK, (struct id){{1}}, &original->layout);
    struct writer *writer = NULL;
    require(!writer_open(shards, &object, LANE_DATA, (struct blrc_set){0}, &writer));
    for (size_t run = 0; run < RUNS; run++) {
        struct wait wait;
        original->addresses[run] = writer_position(writer);
        require(!writer_append(writer, original->data + run, run_lengths[run]));
        require(!writer_sync_begin(writer, &wait));
        wait_run(&wait);
        require(!writer_sync_end(writer, &wait));
    }
    original->object = writer->object;
    writer_close(writer);
}

/* Both codes have three columns of data. */
static const struct original *sound_object(bool in_bands)
{
    static struct original originals[2];
    struct original *original = &originals[in_bands];
    if (original->disk)
        return original;
    original->disk = disk_new(1);
    require(in_bands ? !blrc_code_array(COLUMNS, 3, &original->coding.code, NULL)
                     : !blrc_code_from_name("pairs-4", &original->coding.code, NULL));
    original->layout = (struct layout){1, &original->coding, {0, 1, 2, 3, 4, 5}};
    for (size_t i = 0; i < sizeof original->data; i++)
        original->data[i] = (unsigned char)disk_random(original->disk);
    struct pool *pool = NULL;
    struct shards shards;
    require(!pool_create(disk_environment(original->disk), "/pool", (struct new_node[COLUMNS]){0},
                         COLUMNS, &pool, NULL));
    require(!shards_open(pool, &shards));
    write_object(original, &shards);
    require(original->object.rows <= MOST_ROWS);
    shards_close(&shards);
    pool_close(pool);
    return original;
}

struct path {
    char text[128];
};

static struct path path_of(const struct trial *trial, unsigned column)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/pool/%s/%s", NODE_NAME(column),
             shard_name(&trial->object->id, column).text);
    return path;
}

/* With row 0 comes a header whose tag holds, but which may speak of another geometry. */
static void forge(struct trial *trial, unsigned column, uint32_t row, const struct object *object,
                  unsigned char filling)
{
    unsigned char bytes[HEADER_BYTES + CELL_BYTES];
    memset(bytes, filling, sizeof bytes);
    struct tagger tagger;
    require(!tagger_open(&trial->shards, object, &tagger));
    require(!tagger_seal(&tagger, column, row, 1, bytes + HEADER_BYTES));
    tagger_close(&tagger);
    size_t start = row > 0 ? HEADER_BYTES : 0;
    size_t length = object == trial->object ? sizeof bytes - start : HEADER_BYTES;
    disk_write(trial->disk, path_of(trial, column).text, shard_size(row), bytes + start, length);
}

static void misplace(struct trial *trial, const char *to, uint32_t row, struct decoder *input)
{
    unsigned char cell[CELL_BYTES];
    struct path from = path_of(trial, take_u8(input) % COLUMNS);
    uint64_t offset = shard_size(take_u8(input) % MOST_ROWS);
    ssize_t length = disk_read(trial->original->disk, from.text, offset, cell, sizeof cell);
    if (length > 0)
        disk_write(trial->disk, to, shard_size(row), cell, (size_t)length);
}

/* Harm that does not fit what earlier harm has left does nothing. */
static void do_harm(struct trial *trial, struct decoder *input)
{
    enum harm harm = (enum harm)(take_u8(input) % HARM_COUNT);
    unsigned column = take_u8(input) % COLUMNS;
    uint32_t row = take_u8(input) % MOST_ROWS;
    uint64_t offset = shard_size(row) + take_u16(input) % CELL_BYTES;
    struct path path = path_of(trial, column);
    blrc_set_add(&trial->harmed, column);
    if (harm == HARM_WRITE) {
        size_t length = take_u8(input);
        length = smaller(length, input->left);
        disk_write(trial->disk, path.text, offset, take_span(input, length), length);
    } else if (harm == HARM_RESIZE) {
        disk_resize(trial->disk, path.text, offset);
    } else if (harm == HARM_MISPLACE) {
        misplace(trial, path.text, row, input);
    } else if (harm == HARM_SPOIL) {
        disk_spoil(trial->disk, path.text, offset);
        trial->spoiled = true;
    } else if (harm == HARM_FORGE_CELL) {
        forge(trial, column, row, trial->object, take_u8(input));
        trial->forged = true;
    } else if (harm == HARM_FORGE_HEADER) {
        struct object other = *trial->object;
        other.height = take_u8(input);
        other.information.words[0] ^= take_u8(input);
        forge(trial, column, 0, &other, 0);
    } else {
        disk_remove(trial->disk, path.text);
        if (harm == HARM_FOLDER)
            disk_make_folder(trial->disk, path.text);
    }
}

static bool is_decodable(const struct trial *trial)
{
    return layout_decodes(trial->object->layout, trial->harmed);
}

static void check_faults(const struct trial *trial, const struct spans *faults)
{
    for (size_t i = 0; i < faults->count; i++) {
        const struct span *span = &faults->items[i];
        require(blrc_set_has(trial->harmed, span->column));
        require(span->first < span->end && span->end <= trial->object->rows);
    }
}

/* Cuts each run in two where `choice` says, and reads the parts together that it has no bit for. */
static void read_runs(const struct trial *trial, const struct spans *owed, uint16_t choice)
{
    static unsigned char bytes[RUNS][sizeof trial->original->data];
    struct object_range ranges[2 * RUNS];
    struct spans faults = {0};
    size_t count = 0;
    for (size_t part = 0; part < COUNT_OF(ranges); part++) {
        size_t run = part / 2, middle = (size_t)choice * 3 % run_lengths[run];
        size_t offset = part % 2 ? middle : 0, end = part % 2 ? run_lengths[run] : middle;
        if (offset < end && !(choice >> part & 1))
            ranges[count++] =
                (struct object_range){trial->object, owed,
                                      &faults,       trial->original->addresses[run] + offset,
                                      end - offset,  bytes[run] + offset};
    }
    memset(bytes, 0, sizeof bytes);
    int error = objects_read(&trial->shards, ranges, count);
    require(!error || (error == -EIO && !is_decodable(trial)));
    for (size_t i = 0; !error && !trial->forged && i < count; i++) {
        size_t at = (size_t)(ranges[i].bytes - (unsigned char *)bytes);
        const unsigned char *expected =
            trial->original->data + at / sizeof *bytes + at % sizeof *bytes;
        require(memcmp(ranges[i].bytes, expected, ranges[i].length) == 0);
    }
    check_faults(trial, &faults);
    free(faults.items);
}

static bool go_on(void *context, uint64_t read, uint64_t written)
{
    (void)context, (void)read, (void)written;
    return true;
}

/* Gives the faults in order and joined, as the catalog would. */
static struct spans verify(const struct trial *trial)
{
    struct spans faults = {0}, owed = {0};
    uint64_t bad_rows = 0;
    require(!object_verify(&trial->shards, trial->object, &(struct pace){go_on, NULL}, &faults,
                           &bad_rows));
    require(bad_rows == 0 || trial->forged);
    check_faults(trial, &faults);
    bool bad[COLUMNS][MOST_ROWS] = {0};
    for (size_t i = 0; i < faults.count; i++)
        for (uint32_t row = faults.items[i].first; row < faults.items[i].end; row++)
            bad[faults.items[i].column][row] = true;
    for (unsigned column = 0; column < COLUMNS; column++)
        for (uint32_t row = 0; row < MOST_ROWS; row++)
            require(!bad[column][row] || !spans_add(&owed, column, row, row + 1));
    free(faults.items);
    return owed;
}

static void rebuild(const struct trial *trial, const struct spans *owed)
{
    struct mending mending;
    require(
        !object_rebuild(&trial->shards, trial->object, owed, spans_columns(owed), NULL, &mending));
    require(!mending.undecodable || !is_decodable(trial));
    struct spans left = verify(trial);
    require(left.count == 0 || mending.undecodable || mending.scarred || mending.write_error ||
            !blrc_set_empty(mending.cut));
    for (size_t i = 0; !mending.scarred && !trial->spoiled && i < left.count; i++) {
        const struct span *bad = &left.items[i];
        for (size_t j = 0; j < mending.paid.count; j++) {
            const struct span *paid = &mending.paid.items[j];
            require(bad->column != paid->column || bad->end <= paid->first ||
                    paid->end <= bad->first);
        }
    }
    free(left.items);
    mending_clear(&mending);
}

/* A name that is accepted is swept by the name that we would give it, so the two must agree. */
static void parse_name(const uint8_t *data, size_t size)
{
    char *name = strndup(size > 0 ? (const char *)data : "", size);
    struct id id;
    unsigned column;
    require(name);
    if (shard_parse_name(name, &id, &column)) {
        struct call call = shard_call(&id, column, CALL_REMOVE, LANE_BACKGROUND);
        require(strcmp(strrchr(call.name, '/') + 1, name) == 0);
    }
    free(name);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    parse_name(data, size);
    struct decoder input = decoder_over(data, size);
    uint16_t start = take_u16(&input);
    const struct original *original = sound_object(start >> 15);
    struct trial trial = {original, &original->object, .disk = disk_copy(original->disk)};
    struct pool *pool = NULL;
    require(!pool_open(disk_environment(trial.disk), "/pool",
                       &(struct pool_options){.access = POOL_EXCLUSIVE}, &pool, NULL));
    require(!shards_open(pool, &trial.shards));
    for (unsigned count = 0; input.left > 0 && !input.failed && count < MOST_HARMS; count++)
        do_harm(&trial, &input);

    read_runs(&trial, NULL, start);
    struct spans owed = verify(&trial);
    rebuild(&trial, &owed);
    read_runs(&trial, &owed, 0);
    free(owed.items);
    shards_close(&trial.shards);
    pool_close(pool);
    disk_free(trial.disk);
    return 0;
}
