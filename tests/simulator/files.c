/* Operations on the bytes of files, each done to the model and to the volume. */
#include "run.h"

#include "volume/data/data.h"
#include "volume/tree/tree.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

static const struct model_file *file_of(const struct run *run, enum name name)
{
    return &history_newest(&run->history)->files[name];
}

uint64_t size_of(const struct run *run, enum name name)
{
    return exists(run, name) ? file_of(run, name)->content->size : 0;
}

/* Begins a change that gives the file new content of this size, and returns its bytes. */
static unsigned char *rewrite(struct run *run, enum name name, uint64_t size)
{
    struct model_file file = *file_of(run, name);
    file.content = content_new(file.content, (size_t)size);
    state_set_file(change_begin_state(run), name, file);
    return file.content->bytes;
}

static void fill(unsigned char *bytes, size_t length, uint64_t seed)
{
    for (size_t done = 0; done < length; done += sizeof(uint64_t)) {
        uint64_t word = mix(seed, done);
        memcpy(bytes + done, &word, (size_t)smaller(sizeof word, length - done));
    }
}

bool write_file(struct run *run, enum name name, uint64_t offset, size_t length)
{
    make_file(run, name);
    if (!exists(run, name) || !step(run, "write %c at %" PRIu64 "+%zu", 'A' + name, offset, length))
        return false;
    unsigned char *bytes = rewrite(run, name, larger(size_of(run, name), offset + length)) + offset;
    fill(bytes, length, disk_random(run->disk));
    uint64_t inode;
    int error = find_file(run, name, &inode);
    if (!error)
        error = volume_open_file(run->volume, inode, true);
    if (!error) {
        error = volume_write(run->volume, inode, offset, bytes, length);
        volume_release_file(run->volume, inode, true);
    }
    return change_end_state(run, error, true);
}

void resize_file(struct run *run, enum name name, uint64_t size)
{
    if (!exists(run, name) || !step(run, "resize %c to %" PRIu64, 'A' + name, size))
        return;
    rewrite(run, name, size);
    uint64_t inode;
    int error = find_file(run, name, &inode);
    if (!error)
        error = tree_set_attributes(run->volume, inode, ATTRIBUTE_SIZE,
                                    &(struct stat){.st_size = (off_t)size}, &(struct stat){0});
    change_end_state(run, error, false);
}

void punch_file(struct run *run, enum name name, uint64_t offset, uint64_t length)
{
    uint64_t size = size_of(run, name);
    if (offset >= size ||
        !step(run, "punch %c at %" PRIu64 "+%" PRIu64, 'A' + name, offset, length))
        return;
    memset(rewrite(run, name, size) + offset, 0, (size_t)smaller(length, size - offset));
    uint64_t inode;
    int error = find_file(run, name, &inode);
    if (!error)
        error = volume_allocate(run->volume, inode, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                offset, length);
    change_end_state(run, error, false);
}

void share_file(struct run *run, enum name from, uint64_t offset, enum name to, uint64_t to_offset,
                uint64_t length)
{
    make_file(run, to);
    if (offset >= size_of(run, from) || !exists(run, to) ||
        file_of(run, from)->identity == file_of(run, to)->identity ||
        !step(run, "share %c at %" PRIu64 "+%" PRIu64 " with %c at %" PRIu64, 'A' + from, offset,
              length, 'A' + to, to_offset))
        return;
    length = smaller(length, size_of(run, from) - offset);
    unsigned char *bytes = rewrite(run, to, larger(size_of(run, to), to_offset + length));
    memcpy(bytes + to_offset, file_of(run, from)->content->bytes + offset, (size_t)length);
    uint64_t source, target, done = 0;
    int error = find_file(run, from, &source);
    if (!error)
        error = find_file(run, to, &target);
    if (!error)
        error = volume_clone(run->volume, source, offset, target, to_offset, length, &done);
    if (change_end_state(run, error, true) && done != length)
        fail(run, "only %" PRIu64 " bytes were shared", done);
}

/* Promise 1. */
static void compare(struct run *run, uint64_t inode, const struct model_file *file, uint64_t offset,
                    size_t length)
{
    const struct content *content = file->content;
    unsigned char *bytes = allocate(length + 1);
    size_t done = 0;
    int error = volume_read(run->volume, inode, offset, bytes, length, &done);
    bool doomed = error == -EIO && file->identity == run->budget.doomed;
    if (!doomed && succeeded(run, error, "a read", NULL) &&
        (done != smaller(length, content->size - offset) ||
         memcmp(bytes, content->bytes + offset, done) != 0))
        fail(run, "a read at %" PRIu64 " gave other bytes than were written", offset);
    free(bytes);
}

void read_file(struct run *run, enum name name, uint64_t offset, size_t length)
{
    uint64_t inode;
    if (offset < size_of(run, name) &&
        step(run, "read %c at %" PRIu64 "+%zu", 'A' + name, offset, length) &&
        succeeded(run, find_file(run, name, &inode), "a lookup", NULL))
        compare(run, inode, file_of(run, name), offset, length);
}

void hold_file(struct run *run, enum name name)
{
    let_go(run);
    make_file(run, name);
    uint64_t inode;
    if (!exists(run, name) || !step(run, "hold %c open", 'A' + name) ||
        !succeeded(run, find_file(run, name, &inode), "a lookup", NULL) ||
        !succeeded(run, volume_open_file(run->volume, inode, true), "opening", NULL))
        return;
    run->held_inode = inode;
    run->held = state_hold_file(history_newest(&run->history), name);
}

void let_go(struct run *run)
{
    if (!run->held_inode)
        return;
    trace(run, "close the open file");
    compare(run, run->held_inode, &run->held, 0, run->held.content->size);
    volume_release_file(run->volume, run->held_inode, true);
    content_drop(run->held.content);
    run->held = (struct model_file){0};
    run->held_inode = 0;
}
