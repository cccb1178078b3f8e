/* Disks that lie about what they hold. */
#include "run.h"

#include "base/paths.h"
#include "store/format/format.h"

#include <inttypes.h>
#include <string.h>

#define HEIGHT_IN_HEADER 94

/* Counts the files below a folder, and picks one of them, each as likely as the next. */
struct walk {
    struct run *run;
    const char *folder;
    size_t *count;
    char *picked; /* may be NULL */
};

static int visit(void *argument, const char *name, enum file_kind kind)
{
    struct walk walk = *(const struct walk *)argument;
    char path[PATH_MAX];
    arrange(walk.run, path_join(path, walk.folder, name));
    if (kind == KIND_FOLDER) {
        walk.folder = path;
        return disk_list(walk.run->disk, path, visit, &walk);
    }
    ++*walk.count;
    if (!walk.picked)
        trace(walk.run, "there is %s", path);
    else if (one_in(walk.run, *walk.count))
        path_copy(walk.picked, path);
    return 0;
}

static size_t walk_node(struct run *run, unsigned node, const char *folder, char *picked)
{
    char path[PATH_MAX];
    size_t count = 0;
    arrange(run, path_join(path, NODE_PATH(run, node), folder));
    int error = disk_list(run->disk, path, visit, &(struct walk){run, path, &count, picked});
    arrange(run, error == -ENOENT ? 0 : error);
    return count;
}

size_t count_shards(struct run *run, struct node_set nodes)
{
    size_t count = 0;
    EACH_NODE (node, nodes)
        count += walk_node(run, node, SHARD_FOLDER, NULL);
    return count;
}

/* Bytes that belong elsewhere: to another part of the file, or to another file. */
static int misplace(struct run *run, unsigned node, const char *path, uint64_t offset,
                    size_t length)
{
    char source[PATH_MAX];
    unsigned char bytes[2 * CELL_BYTES];
    walk_node(run, node, strstr(path, SHARD_FOLDER) ? SHARD_FOLDER : ".", source);
    uint64_t from = one_in(run, 2) ? offset : shard_size((uint32_t)pick(run, 3));
    ssize_t got = disk_read(run->disk, source, from, bytes, (size_t)smaller(length, sizeof bytes));
    return got <= 0 ? 0 : disk_write(run->disk, path, offset, bytes, (size_t)got);
}

static void corrupt_file(struct run *run, unsigned node, const char *path)
{
    static const char *const words[] = {"flip a bit in", "zero",          "cut",
                                        "delete",        "misplace into", "spoil"};
    struct file_facts facts;
    arrange(run, disk_stat(run->disk, path, &facts));
    if (facts.size == 0)
        return;
    uint64_t offset = one_in(run, 4) ? 0 : pick(run, facts.size);
    size_t length = (size_t)smaller(1 + pick(run, 3 * DISK_PAGE), facts.size - offset);
    uint64_t way = pick(run, COUNT_OF(words));
    trace(run, "%s %s at %" PRIu64 "+%zu", words[way], path, offset, length);
    if (way == 5 && strcmp(strrchr(path, '/'), "/label") == 0)
        node_set_add(&run->budget.illegible, node);
    arrange(run, way == 0   ? disk_flip(run->disk, path, offset, (unsigned)pick(run, 8))
                 : way == 1 ? disk_write(run->disk, path, offset, NULL, length)
                 : way == 2 ? disk_resize(run->disk, path, offset)
                 : way == 3 ? disk_remove(run->disk, path)
                 : way == 4 ? misplace(run, node, path, offset, length)
                            : disk_spoil(run->disk, path, offset));
}

void corrupt_node(struct run *run, unsigned node)
{
    static const char *const folders[] = {SHARD_FOLDER, SHARD_FOLDER, CATALOG_FOLDER, "."};
    for (uint64_t left = 1 + pick(run, 6); left > 0; left--) {
        char path[PATH_MAX];
        if (walk_node(run, node, folders[pick(run, COUNT_OF(folders))], path) > 0)
            corrupt_file(run, node, path);
    }
}

void spoil_first_page(struct run *run, unsigned node)
{
    char path[PATH_MAX];
    arrange(run, path_join(path, NODE_PATH(run, node), CATALOG_FOLDER "/" PAGES_FILE));
    if (!may_harm(run, node) || !step(run, "spoil %s", path))
        return;
    node_set_add(&run->budget.harmed, node);
    run->budget.hidden = true;
    arrange(run, disk_spoil(run->disk, path, page_offset(0)));
}

/* The first stripe of an object that has only one run, going by its shard files. */
struct stripe {
    struct run *run;
    const struct shard_place *shards;
    unsigned columns, depth;
    unsigned codewords;
};

static struct stripe first_stripe(struct run *run, const struct object_place *object)
{
    struct stripe stripe = {run, object->shards, .depth = 1};
    const char *path = object->shards[0].path;
    while (stripe.depth < object->shard_count &&
           strcmp(object->shards[stripe.depth].path, path) == 0)
        stripe.depth++;
    stripe.columns = object->shard_count / stripe.depth;
    struct file_facts facts;
    unsigned char height = 0;
    arrange(run, disk_stat(run->disk, path, &facts));
    INSIST(disk_read(run->disk, path, HEIGHT_IN_HEADER, &height, 1) == 1);
    stripe.codewords = (unsigned)smaller(shard_rows(facts.size), height) / stripe.depth;
    return stripe;
}

static void flip_cell(const struct stripe *stripe, unsigned column, unsigned band,
                      unsigned codeword)
{
    uint64_t row = (uint64_t)band * stripe->codewords + codeword;
    arrange(stripe->run,
            disk_flip(stripe->run->disk, stripe->shards[(size_t)column * stripe->depth].path,
                      HEADER_BYTES + row * CELL_BYTES, 0));
}

static void flip_in_all_bands(const struct stripe *stripe, unsigned column)
{
    for (unsigned band = 0; band < stripe->depth; band++)
        flip_cell(stripe, column, band, 0);
}

static int flip_first_codeword(void *context, const struct object_place *object)
{
    struct stripe stripe = first_stripe(context, object);
    for (unsigned column = 0; column < stripe.columns; column++)
        flip_in_all_bands(&stripe, column);
    return 0;
}

typedef int spoiler_fn(void *context, const struct object_place *object);

static void doom_with(struct run *run, enum name name, spoiler_fn *spoil, void *context)
{
    uint64_t inode;
    struct problem problem = {0};
    if (!exists(run, name) || !step(run, "doom %c", 'A' + name) ||
        !succeeded(run, find_file(run, name, &inode), "a lookup", NULL))
        return;
    run->budget.doomed = history_newest(&run->history)->files[name].identity;
    run->budget.hidden = true;
    succeeded(run, volume_where(run->volume, inode, spoil, context, &problem), "where", &problem);
}

void doom_file(struct run *run, enum name name)
{
    doom_with(run, name, flip_first_codeword, run);
}

/* Array codes of all widths bear as many. */
static bool bears(const struct run *run, struct blrc_set columns)
{
    return code_is_array(run->code) ? blrc_set_count(columns) <= run->budget.survives
                                    : blrc_decodable(run->code, columns);
}

static int flip_in_each_codeword(void *context, const struct object_place *object)
{
    struct run *run = context;
    struct stripe stripe = first_stripe(run, object);
    for (unsigned codeword = 0; codeword < stripe.codewords; codeword++) {
        struct blrc_set columns = {0};
        for (unsigned tries = 0; tries < stripe.columns; tries++) {
            struct blrc_set more = columns;
            blrc_set_add(&more, (unsigned)pick(run, stripe.columns));
            columns = bears(run, more) ? more : columns;
        }
        BLRC_EACH (column, columns)
            for (unsigned band = 0; band < stripe.depth; band++)
                if (!one_in(run, 3))
                    flip_cell(&stripe, column, band, codeword);
    }
    return 0;
}

void riddle_file(struct run *run, enum name name)
{
    doom_with(run, name, flip_in_each_codeword, run);
    run->budget.doomed = 0;
    run->budget.unknown = true; /* no node may be lost until a scrub has mended them all */
}

struct dependence {
    struct run *run;
    unsigned node;
    bool made;
};

static int flip_all_but_needed(void *context, const struct object_place *object)
{
    struct dependence *dependence = context;
    struct run *run = dependence->run;
    struct stripe stripe = first_stripe(run, object);
    struct blrc_set own = {0}, flipped = {0};
    for (unsigned point = 0; point < object->shard_count; point++)
        if (path_within(object->shards[point].path, NODE_PATH(run, dependence->node)))
            blrc_set_add(&own, point / stripe.depth);
    for (unsigned column = 0; column < stripe.columns && !dependence->made; column++) {
        blrc_set_add(&flipped, column);
        if (blrc_set_has(own, column) || !bears(run, flipped))
            blrc_set_remove(&flipped, column);
        dependence->made = !bears(run, blrc_set_or(flipped, own));
    }
    BLRC_EACH (column, flipped)
        flip_in_all_bands(&stripe, column);
    return 0;
}

bool make_indispensable(struct run *run, enum name name, unsigned node)
{
    struct dependence dependence = {run, node, false};
    doom_with(run, name, flip_all_but_needed, &dependence);
    return dependence.made;
}
