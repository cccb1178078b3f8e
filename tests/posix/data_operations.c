/* Random calls on open files, which stay open while their names change or go. */
#include "actor.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

/* Of every magnitude up to `limit`, and often at or beside a power of two. */
static size_t pick_size(struct actor *actor, uint64_t limit)
{
    const uint64_t magnitude = limit >> pick(actor, 14);
    const size_t size = pick(actor, 4) ? 1 + pick(actor, magnitude)
                                       : smaller(magnitude - 1 + pick(actor, 3), limit);
    say(actor, " %zu", size);
    return size;
}

static size_t pick_length(struct actor *actor)
{
    return pick_size(actor, LARGEST_PIECE);
}

static off_t pick_offset(struct actor *actor)
{
    return (off_t)pick_size(actor, 2 * LARGEST_PIECE) - 1;
}

static int pick_file(struct actor *actor)
{
    const uint64_t slot = pick(actor, OPEN_FILES);
    say(actor, " file %u", (unsigned)slot);
    return actor->files[slot];
}

static void fill(struct actor *actor, unsigned char *bytes, size_t size)
{
    uint64_t word = pick(actor, UINT64_MAX);
    for (size_t start = 0; start < size; start += sizeof(word)) {
        word = word * 6364136223846793005 + 1;
        memcpy(bytes + start, &word, smaller(sizeof(word), size - start));
    }
}

static void conclude(struct actor *actor, long result, int file)
{
    struct stat attributes;
    say_result(actor, result);
    if (say_result(actor, fstat(file, &attributes)))
        say_attributes(actor, &attributes);
}

static off_t size_of(int file)
{
    struct stat attributes;
    return fstat(file, &attributes) ? 0 : attributes.st_size;
}

static void try_open(struct actor *actor)
{
    static const int flags[] = {
        O_RDONLY,
        O_RDWR,
        O_RDWR | O_CREAT,
        O_RDWR | O_CREAT,
        O_RDWR | O_CREAT | O_EXCL,
        O_RDWR | O_CREAT | O_TRUNC,
        O_WRONLY | O_CREAT | O_APPEND,
    };
    int *slot = &actor->files[pick(actor, OPEN_FILES)];
    const int chosen = PICK_FROM(actor, flags);
    struct path path;
    struct stat attributes;
    say(actor, " file %td, flags %o", slot - actor->files, (unsigned)chosen);
    pick_path(actor, FILE_PATH, &path);
    if (stat(path.text, &attributes) == 0 && !S_ISREG(attributes.st_mode))
        return;
    const int file = open(path.text, chosen | O_NONBLOCK | O_CLOEXEC, pick_mode(actor));
    say_result(actor, file < 0 ? -1 : 0);
    say_path(actor, &path);
    drop_idle_setgid(path.text);
    if (file >= 0) {
        REQUIRE(*slot < 0 || close(*slot) == 0);
        *slot = file;
    }
}

static void try_write(struct actor *actor)
{
    const int file = pick_file(actor);
    const off_t offset = pick(actor, 3) ? pick_offset(actor) : size_of(file);
    const size_t length = pick_length(actor);
    fill(actor, actor->buffer, length);
    conclude(actor, pwrite(file, actor->buffer, length, offset), file);
}

static void try_read(struct actor *actor)
{
    const int file = pick_file(actor);
    const off_t offset = pick_offset(actor);
    if (pick(actor, 4))
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    const ssize_t size = pread(file, actor->buffer, pick_length(actor), offset);
    if (say_result(actor, size))
        say_bytes(actor, actor->buffer, (size_t)size);
}

static void try_ftruncate(struct actor *actor)
{
    const int file = pick_file(actor);
    conclude(actor, ftruncate(file, pick_offset(actor)), file);
}

static void try_truncate(struct actor *actor)
{
    struct path path;
    pick_path(actor, FILE_PATH, &path);
    say_result(actor, truncate(path.text, pick_offset(actor)));
    say_path(actor, &path);
}

static void try_fallocate(struct actor *actor)
{
    static const int modes[] = {
        0,
        FALLOC_FL_KEEP_SIZE,
        FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE,
        FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE,
        FALLOC_FL_KEEP_SIZE | FALLOC_FL_ZERO_RANGE,
        FALLOC_FL_ZERO_RANGE,
    };
    const int file = pick_file(actor);
    const int mode = PICK_FROM(actor, modes);
    say(actor, " mode %d", mode);
    const off_t offset = pick_offset(actor);
    const off_t length = (off_t)pick_length(actor);
    /* Filesystems differ on whether zeroing nothing is a change. */
    if (!(mode & FALLOC_FL_PUNCH_HOLE) || offset < size_of(file))
        conclude(actor, fallocate(file, mode, offset, length), file);
}

static void try_copy(struct actor *actor)
{
    const int source = pick_file(actor);
    const int target = pick_file(actor);
    off_t from = pick_offset(actor);
    off_t to = pick_offset(actor);
    size_t left = pick_length(actor);
    ssize_t done;
    while ((done = copy_file_range(source, &from, target, &to, left, 0)) > 0)
        left -= (size_t)done;
    conclude(actor, done < 0 ? -1 : (long)left, target);
}

static void try_mapping(struct actor *actor)
{
    const int file = pick_file(actor);
    const off_t offset = pick_offset(actor);
    const size_t length = pick_length(actor);
    const off_t size = size_of(file);
    if (offset >= size)
        return;
    unsigned char *bytes = mmap(NULL, (size_t)size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (!say_result(actor, bytes == MAP_FAILED ? -1 : 0))
        return;
    const size_t inside = smaller(length, (uint64_t)(size - offset));
    if (actor->alone) {
        say_bytes(actor, bytes + offset, inside);
        fill(actor, bytes + offset, inside);
    } else {
        /* Touching a page that somebody has cut off would be fatal. This only gives EFAULT. */
        say_result(actor, pread(file, bytes + offset, inside, 0));
    }
    conclude(actor, munmap(bytes, (size_t)size), file);
}

/* Where holes begin and end is each filesystem's own affair, but they must hold only zeros. */
static void try_seek(struct actor *actor)
{
    const int file = pick_file(actor);
    const off_t hole = lseek(file, pick_offset(actor), SEEK_HOLE);
    if (!say_result(actor, hole < 0 ? -1 : 0))
        return;
    const off_t data = lseek(file, hole, SEEK_DATA);
    if (!actor->alone)
        return;
    REQUIRE(data > hole || errno == ENXIO);
    const uint64_t length = (uint64_t)((data < 0 ? size_of(file) : data) - hole);
    const ssize_t size = pread(file, actor->buffer, smaller(length, LARGEST_PIECE), hole);
    for (ssize_t index = 0; index < size; index++)
        REQUIRE(actor->buffer[index] == 0);
}

static void try_fsync(struct actor *actor)
{
    const int file = pick_file(actor);
    conclude(actor, fsync(file), file);
}

static void try_futimens(struct actor *actor)
{
    const int file = pick_file(actor);
    const struct timespec time = {.tv_sec = (time_t)pick(actor, 1000), .tv_nsec = 1};
    conclude(actor, futimens(file, (struct timespec[]){time, time}), file);
}

const struct operation data_operations[] = {
    {"open", 40, try_open},         {"write", 50, try_write},
    {"read", 40, try_read},         {"ftruncate", 8, try_ftruncate},
    {"truncate", 6, try_truncate},  {"fallocate", 16, try_fallocate},
    {"copy", 16, try_copy},         {"map", 12, try_mapping},
    {"seek", 8, try_seek},          {"fsync", 1, try_fsync},
    {"futimens", 16, try_futimens}, {0},
};
