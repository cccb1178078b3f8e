#include "fixture.h"

#include "volume/volume.h"

#include <stdio.h>
#include <stdlib.h>

const struct observer nobody;

struct path on_node(unsigned node, const char *rest)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "/disk%u%s", node, rest);
    return path;
}

void mount_volume(struct fixture *fixture, enum volume_access access)
{
    struct volume_options options = {.access = access, .pack_size = MAX_PACK_SIZE, .heal = true};
    if (fixture->volume)
        OK(volume_close(fixture->volume, NULL));
    OK(volume_open(disk_environment(fixture->disk), "/pool", &options, &fixture->volume, NULL));
}

void unmount(struct fixture *fixture)
{
    OK(volume_close(fixture->volume, NULL));
    fixture->volume = NULL;
}

int fixture_start(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof *fixture);
    assert_non_null(fixture);
    fixture->disk = disk_new(1);
    struct path paths[NODES];
    struct new_node nodes[NODES] = {0};
    for (unsigned node = 0; node < NODES; node++) {
        paths[node] = on_node(node, "");
        nodes[node].path = paths[node].text;
        OK(disk_mount(fixture->disk, nodes[node].path, 32 * MIB));
    }
    struct blrc_code *code;
    OK(blrc_code_from_name("pairs-4", &code, NULL));
    fixture->half = (unsigned)blrc_information_set(code, 0).words[0];
    OK(volume_create(disk_environment(fixture->disk), "/pool",
                     &(struct volume_plan){code, "pairs-4", nodes, NODES, 0, 0, 0}, NULL));
    blrc_code_free(code);
    mount_volume(fixture, VOLUME_WRITE);
    return 0;
}

int fixture_finish(void **state)
{
    struct fixture *fixture = *state;
    if (fixture->volume)
        unmount(fixture);
    disk_free(fixture->disk);
    free(fixture);
    return 0;
}

void set_away(struct fixture *fixture, unsigned away)
{
    for (unsigned node = 0; node < NODES; node++)
        if ((away ^ fixture->away) >> node & 1)
            OK(disk_set_mounted(fixture->disk, on_node(node, "").text, !(away >> node & 1)));
    fixture->away = away;
    if (fixture->volume)
        pool_probe(fixture->volume->pool);
}

void idle(struct fixture *fixture)
{
    for (unsigned tick = 0; tick < 20; tick++) {
        disk_advance(fixture->disk, 5 * SECOND);
        while (volume_work(fixture->volume))
            continue;
    }
}

static unsigned char byte_of(uint64_t inode, size_t offset)
{
    return (unsigned char)(inode + offset % 251 + offset / BLOCK_BYTES);
}

bool reads_back(struct fixture *fixture, uint64_t inode, size_t offset, size_t length)
{
    size_t done = 0;
    unsigned char *bytes = malloc(length);
    assert_non_null(bytes);
    int error = volume_read(fixture->volume, inode, offset, bytes, length, &done);
    for (size_t i = 0; !error && i < length; i++)
        if (bytes[i] != byte_of(inode, offset + i))
            fail_msg("byte %zu is wrong", offset + i);
    free(bytes);
    assert_true(error ? error == -EIO : done == length);
    return !error;
}

uint64_t write_file(struct fixture *fixture, const char *name, size_t size)
{
    struct stat made;
    unsigned char *bytes = malloc(size);
    assert_non_null(bytes);
    OK(tree_make(fixture->volume, &(struct maker){0}, ROOT_INODE, name, S_IFREG, 0, &made));
    for (size_t i = 0; i < size; i++)
        bytes[i] = byte_of(made.st_ino, i);
    OK(volume_write(fixture->volume, made.st_ino, 0, bytes, size));
    free(bytes);
    return made.st_ino;
}

struct object store_file(struct fixture *fixture, const char *name, size_t size)
{
    uint64_t inode = write_file(fixture, name, size);
    mount_volume(fixture, VOLUME_WRITE);
    return object_of(fixture, inode);
}

struct object object_of(struct fixture *fixture, uint64_t inode)
{
    struct extents extents = {0};
    struct object object;
    OK(catalog_file_extents(fixture->volume->catalog, inode, 0, NO_END, 1, &extents));
    OK(catalog_read_object(fixture->volume->catalog, extents.items[0].object, &object, NULL));
    free(extents.items);
    return object;
}

struct path shard_path(const struct object *object, unsigned point, unsigned node)
{
    char rest[96];
    snprintf(rest, sizeof rest, "/%s", shard_name(&object->id, point).text);
    return on_node(node, rest);
}

unsigned nodes_with_shard(struct fixture *fixture, const struct object *object)
{
    unsigned nodes = 0;
    struct file_facts facts;
    for (unsigned node = 0; node < NODES; node++)
        if (disk_stat(fixture->disk, shard_path(object, node, node).text, &facts) == 0)
            nodes |= 1U << node;
    return nodes;
}

enum volume_state state_now(struct fixture *fixture)
{
    enum volume_state state;
    OK(volume_state(fixture->volume, &state));
    return state;
}
