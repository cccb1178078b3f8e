/*
 * Changes the files in some nodes' catalog folders, makes their hashes right again, and has a store
 * recover from them. What it commits after that must be there at the next mount.
 */
#include "../lib/require.h"
#include "lib/memory_disk/disk.h"
#include "store/format/format.h"
#include "store/store.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NODES 3
#define PAGES 6
#define MOST_EDITS 16
#define MOST_STEPS 200
#define FILE_BYTES ((size_t)8 * STORE_PAGE_SIZE)

/* See docs/format/log.md. */
enum {
    PAGES_HASH_AT = 56,
    BODY_SIZE_AT = 44,
    LINK_AT = 64,
    BODY_HASH_AT = 96,
    RECORD_HASH_AT = 128,
    MAP_HASH_AT = RECORD_HEADER_SIZE + 17,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* In the order of their names. */
enum kind {
    LOG,
    MAP,
    BASE,
    KINDS
};

struct file {
    char name[64];
    size_t size;
    unsigned char bytes[FILE_BYTES];
};

struct copy {
    size_t count;
    struct file files[KINDS];
};

struct mounted {
    struct pool *pool;
    struct store *store;
};

static int commit_page(struct store *store, uint32_t page, unsigned char mark)
{
    int error = store_write(store, page, (unsigned char[STORE_PAGE_SIZE]){mark, 1});
    if (!error)
        error = store_seal(store);
    return error ? error : store_commit(store, NULL, NULL, NULL);
}

static void maintain(struct store *store)
{
    for (unsigned steps = 0; store_maintain(store, true); steps++)
        require(steps < MOST_STEPS);
}

static void unmount(struct mounted *mounted)
{
    if (mounted->store)
        store_close(mounted->store);
    pool_close(mounted->pool);
}

/* Has pages in the checkpoint, and a log with commits after its opening record. */
static const struct disk *sound_store(void)
{
    static struct disk *disk;
    if (disk)
        return disk;
    disk = disk_new(1);
    struct mounted mounted = {0};
    require(!pool_create(disk_environment(disk), "/pool", (struct new_node[NODES]){0}, NODES,
                         &mounted.pool, NULL));
    require(!store_open(mounted.pool, STORE_CREATE, &mounted.store, NULL));
    for (unsigned char i = 0; i < 40; i++)
        require(!commit_page(mounted.store, i % PAGES, i));
    maintain(mounted.store);
    for (unsigned char i = 0; i < 3; i++)
        require(!commit_page(mounted.store, i, i));
    unmount(&mounted);
    return disk;
}

struct path {
    char text[128];
};

static struct path path_of(unsigned slot, const char *name)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/pool/%s/" CATALOG_FOLDER "/%s", NODE_NAME(slot), name);
    return path;
}

static int note_name(void *argument, const char *name, enum file_kind kind)
{
    (void)kind;
    struct copy *copy = argument;
    require(copy->count < KINDS);
    snprintf(copy->files[copy->count++].name, sizeof copy->files->name, "%s", name);
    return 0;
}

/* Takes the files off the node. */
static void take_copy(struct disk *disk, unsigned slot, struct copy *copy)
{
    memset(copy, 0, sizeof *copy);
    require(!disk_list(disk, path_of(slot, "").text, note_name, copy) && copy->count == KINDS);
    for (size_t kind = 0; kind < KINDS; kind++) {
        struct file *file = &copy->files[kind];
        struct path path = path_of(slot, file->name);
        ssize_t size = disk_read(disk, path.text, 0, file->bytes, FILE_BYTES);
        require(size > 0 && !disk_remove(disk, path.text));
        file->size = (size_t)size;
    }
}

static void edit(struct file *file, struct decoder *input)
{
    unsigned how = take_u8(input);
    size_t offset = (size_t)(how / 8 % 8) * STORE_PAGE_SIZE + take_u16(input) % 512;
    uint8_t value = take_u8(input);
    if (how % 8 == 0)
        file->size = offset;
    else if (how % 8 == 1)
        file->name[offset % strlen(file->name)] = "0123456789abcdef-F"[value % 18];
    else if (how % 8 == 2)
        memset(file->bytes + offset, value, 8);
    else
        file->bytes[offset] ^= value;
}

static struct digest put_hash(unsigned char *to, const unsigned char *bytes, size_t size)
{
    struct digest digest;
    require(!digest_of(bytes, size, &digest));
    memcpy(to, digest.bytes, DIGEST_SIZE);
    return digest;
}

static void fix_hashes(struct copy *copy)
{
    struct file *log = &copy->files[LOG], *map = &copy->files[MAP], *base = &copy->files[BASE];
    put_hash(base->bytes + PAGES_HASH_AT, base->bytes, PAGES_HASH_AT);
    struct digest digest = put_hash(log->bytes + MAP_HASH_AT, map->bytes, map->size);
    snprintf(map->name, sizeof map->name, "%s", map_file_name(&digest).text);
    const unsigned char *link = log->bytes + LINK_AT;
    for (size_t at = 0; at < log->size; at += RECORD_ALIGNMENT) {
        unsigned char *record = log->bytes + at;
        struct decoder decoder = decoder_over(record + BODY_SIZE_AT, 4);
        size_t size = smaller(take_u32(&decoder), FILE_BYTES - at - RECORD_HEADER_SIZE);
        memmove(record + LINK_AT, link, DIGEST_SIZE);
        put_hash(record + BODY_HASH_AT, record + RECORD_HEADER_SIZE, size);
        put_hash(record + RECORD_HASH_AT, record, RECORD_HASH_AT);
        link = record + (at > 0 ? RECORD_HASH_AT : LINK_AT);
    }
}

/* Each edit names the nodes that it is for, and a node in `raw` keeps its old hashes. */
static void forge(struct disk *disk, unsigned slot, unsigned raw, struct decoder input)
{
    static struct copy copy;
    static struct file elsewhere = {.name = "none"};
    take_copy(disk, slot, &copy);
    for (unsigned count = 0; input.left > 0 && !input.failed && count < MOST_EDITS; count++) {
        unsigned aim = take_u8(&input);
        edit(aim >> slot & 1 ? &copy.files[(aim >> NODES) % KINDS] : &elsewhere, &input);
    }
    if (!(raw >> slot & 1))
        fix_hashes(&copy);
    for (size_t kind = 0; kind < KINDS; kind++) {
        const struct file *file = &copy.files[kind];
        require(!disk_write(disk, path_of(slot, file->name).text, 0, file->bytes, file->size));
    }
}

static bool mount(struct disk *disk, enum store_mode mode, struct mounted *mounted)
{
    struct problem problem = {0};
    *mounted = (struct mounted){0};
    if (pool_open(disk_environment(disk), "/pool", &(struct pool_options){.access = POOL_EXCLUSIVE},
                  &mounted->pool, &problem))
        return false;
    if (!store_open(mounted->pool, mode, &mounted->store, &problem))
        return true;
    require(problem.cause[0]);
    pool_close(mounted->pool);
    return false;
}

static void read_and_scrub(struct store *store, bool mend)
{
    unsigned char bytes[STORE_PAGE_SIZE];
    for (uint32_t page = 0; page < store_page_count(store); page++)
        store_read(store, page, bytes);
    struct store_scrub scrub = {0};
    for (unsigned steps = 0; !scrub.done && !store_scrub(store, mend, &scrub); steps++)
        require(steps < MOST_STEPS);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum store_mode modes[] = {STORE_WRITE, STORE_READ, STORE_WRITE, STORE_FORCE};
    struct decoder input = decoder_over(data, size);
    unsigned choice = take_u8(&input);
    enum store_mode mode = modes[(choice >> NODES) % COUNT_OF(modes)];
    struct disk *disk = disk_copy(sound_store());
    for (unsigned slot = 0; slot < NODES; slot++)
        forge(disk, slot, choice, input);

    struct mounted mounted;
    bool committed = false;
    if (mount(disk, mode, &mounted)) {
        read_and_scrub(mounted.store, mode != STORE_READ);
        if (mode != STORE_READ) {
            committed = !commit_page(mounted.store, 0, 0xee);
            maintain(mounted.store);
        }
        unmount(&mounted);
    }
    /* A forged node may stand in the way of that mount, but must not bring back the old page. */
    if (committed && mount(disk, STORE_READ, &mounted)) {
        unsigned char bytes[STORE_PAGE_SIZE];
        require(store_read(mounted.store, 0, bytes) || bytes[0] == 0xee);
        unmount(&mounted);
    }
    require(disk_open_handles(disk) == 0);
    disk_free(disk);
    return 0;
}
