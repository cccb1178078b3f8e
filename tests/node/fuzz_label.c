/*
 * Any label must decode or be refused, and a pool must open or refuse it. The input is XORed over
 * the record of a real label, whose checksum is then made right again.
 */
#include "../lib/require.h"
#include "lib/memory_disk/disk.h"
#include "node/label/label.h"
#include "node/pool.h"

#include <stdlib.h>
#include <string.h>

#define LENGTH_OFFSET 28

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct disk *sound_volume(void)
{
    static struct disk *disk;
    if (!disk) {
        const struct new_node nodes[] = {{0}, {.path = "/elsewhere", .domain = "rack"}, {0}};
        struct pool *pool = NULL;
        disk = disk_new(1);
        require(!pool_create(disk_environment(disk), "/pool", nodes, 3, &pool, NULL));
        pool_close(pool);
    }
    return disk;
}

static void fix_checksum(unsigned char record[LABEL_PAGE])
{
    struct decoder in = decoder_over(record + LENGTH_OFFSET, 4);
    size_t length = take_u32(&in);
    struct digest digest;
    if (length < DIGEST_SIZE || length > LABEL_PAGE)
        return;
    require(!digest_of(record, length - DIGEST_SIZE, &digest));
    memcpy(record + length - DIGEST_SIZE, digest.bytes, DIGEST_SIZE);
}

/* What we accept we may write again, and that must be a label too. */
static void decode_and_encode(const unsigned char *file, size_t size)
{
    static struct label label;
    bool damaged = false;
    if (label_decode(file, size, &label, &damaged) || !label_supported(&label.head, false))
        return;
    struct buffer *again = label_encode(&label, label.head.slot);
    label_clear(&label);
    require(again && !label_decode(again->bytes, again->size, &label, &damaged) && !damaged);
    label_clear(&label);
    buffer_drop(again);
}

static void open_and_report(struct disk *disk, const char *path)
{
    static struct node_report report;
    struct pool *pool = NULL;
    struct pool_options options = {.access = POOL_EXCLUSIVE};
    if (pool_open(disk_environment(disk), path, &options, &pool, &report.problem))
        return;
    pool_promise(pool, pool_epoch(pool) + 1, pool_members(pool));
    pool_probe(pool);
    EACH_NODE (slot, pool_members(pool))
        pool_report(pool, slot, &report);
    for (size_t index = 0; pool_stray_entry(pool, index, &report.problem);)
        index++;
    pool_close(pool);
    require(disk_open_handles(disk) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    unsigned char record[LABEL_PAGE];
    struct disk *disk = disk_copy(sound_volume());
    require(disk_read(disk, "/elsewhere/label", 0, record, LABEL_PAGE) == LABEL_PAGE);
    for (size_t i = 0; i < size && i < LABEL_PAGE; i++)
        record[i] ^= data[i];
    fix_checksum(record);
    decode_and_encode(record, LABEL_PAGE);
    require(!disk_write(disk, "/elsewhere/label", 0, record, LABEL_PAGE));
    open_and_report(disk, size % 2 ? "/pool" : "/elsewhere");
    disk_free(disk);
    return 0;
}
