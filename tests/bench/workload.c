/*
 * The benchmark's file operations. Every block holds random bytes and its own number, so that all
 * that is read can be verified for the price of a memcmp.
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define BLOCK ((size_t)4096)
#define CHUNK_BLOCKS ((size_t)256)
#define CHUNK (CHUNK_BLOCKS * BLOCK)
#define MAX_FILES 16
#define FILES_PER_FOLDER 100
#define OVERWRITTEN (UINT64_C(1) << 63)

static const char usage[] =
    "usage: workload write MIB FILE...              prints MiB/s, with the final fsync\n"
    "       workload read MIB FILE OVERWRITTEN      prints MiB/s\n"
    "       workload stream MIB FILE SECONDS        the same, but gives up after that time\n"
    "       workload random-read|random-write|sync-write MIB FILE SECONDS\n"
    "                                               prints blocks per second, blocks, and the\n"
    "                                               99th percentile of their times in ms\n"
    "       workload sync-all MIB FILE...           overwrites and syncs a block of each file at\n"
    "                                               once; prints rounds per second\n"
    "       workload tree FILES DIRECTORY MAX_SIZE";

static uint64_t next_random(uint64_t *state)
{
    uint64_t bits = *state += UINT64_C(0x9e3779b97f4a7c15);

    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

static double now(void)
{
    struct timespec time;

    if (clock_gettime(CLOCK_MONOTONIC, &time) != 0)
        err(1, "clock");
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *allocate(size_t size)
{
    void *memory = aligned_alloc(BLOCK, (size / BLOCK + 1) * BLOCK);

    if (!memory)
        err(1, "memory");
    return memset(memory, 0, size);
}

static size_t number(const char *text)
{
    char *end;
    unsigned long value = strtoul(text, &end, 10);

    if (end == text || *end || value > UINT32_MAX)
        errx(2, "%s is no number below 2^32", text);
    return value;
}

static int open_file(const char *path, int flags)
{
    int file = open(path, flags, 0644);

    if (file < 0)
        err(1, "%s", path);
    return file;
}

static void put(int file, const uint8_t *bytes, size_t size, size_t offset)
{
    if (pwrite(file, bytes, size, (off_t)offset) != (ssize_t)size)
        err(1, "write at %zu", offset);
}

static void check(int file, const uint8_t *expected, uint8_t *buffer, size_t size, size_t offset)
{
    if (pread(file, buffer, size, (off_t)offset) != (ssize_t)size)
        err(1, "read at %zu", offset);
    if (memcmp(buffer, expected, size) != 0)
        errx(1, "wrong bytes at %zu", offset);
}

static void sync_file(int file)
{
    if (fsync(file) != 0)
        err(1, "fsync");
}

static void close_file(int file)
{
    if (close(file) != 0)
        err(1, "close");
}

static uint8_t *new_pattern(void)
{
    uint64_t *words = allocate(CHUNK), state = 1;

    for (size_t i = 0; i < CHUNK / sizeof *words; i++)
        words[i] = next_random(&state);
    return (uint8_t *)words;
}

/* Makes the block's place in the pattern hold that block, and returns the place. */
static uint8_t *stamp(uint8_t *pattern, size_t block, bool overwritten)
{
    uint64_t mark = block | (overwritten ? OVERWRITTEN : 0);

    return memcpy(pattern + block % CHUNK_BLOCKS * BLOCK, &mark, sizeof mark);
}

/* Each block comes once, so that no random read finds an earlier one in a cache. */
static size_t *shuffled(size_t blocks)
{
    size_t *order = allocate(blocks * sizeof *order);
    uint64_t state = 2;

    for (size_t i = 0; i < blocks; i++) {
        size_t other = (size_t)(next_random(&state) % (i + 1));

        order[i] = order[other];
        order[other] = i;
    }
    return order;
}

/* Deals the chunks out to the files in turn. */
static void write_files(size_t chunks, char **paths, size_t count)
{
    uint8_t *pattern = new_pattern();
    int files[MAX_FILES];
    double start = now();

    for (size_t i = 0; i < count; i++)
        files[i] = open_file(paths[i], O_WRONLY | O_CREAT | O_EXCL);
    for (size_t chunk = 0; chunk < chunks; chunk++) {
        for (size_t i = 0; i < CHUNK_BLOCKS; i++)
            stamp(pattern, chunk * CHUNK_BLOCKS + i, false);
        put(files[chunk % count], pattern, CHUNK, chunk / count * CHUNK);
    }
    for (size_t i = 0; i < count; i++) {
        sync_file(files[i]);
        close_file(files[i]);
    }
    printf("%f\n", (double)chunks / (now() - start));
    free(pattern);
}

static void read_file(size_t chunks, const char *path, size_t overwritten_count, size_t seconds)
{
    size_t blocks = chunks * CHUNK_BLOCKS, *order = shuffled(blocks);
    uint8_t *pattern = new_pattern(), *buffer = allocate(CHUNK);
    bool *overwritten = allocate(blocks * sizeof *overwritten);

    for (size_t i = 0; i < overwritten_count && i < blocks; i++)
        overwritten[order[i]] = true;

    double start = now();
    int file = open_file(path, O_RDONLY);
    size_t done = 0;

    for (; done < chunks && now() - start < (double)seconds; done++) {
        size_t first = done * CHUNK_BLOCKS;

        for (size_t block = first; block < first + CHUNK_BLOCKS; block++)
            stamp(pattern, block, overwritten[block]);
        check(file, pattern, buffer, CHUNK, first * BLOCK);
    }
    close_file(file);
    printf("%f\n", (double)done / (now() - start));
    free(overwritten);
    free(buffer);
    free(pattern);
    free(order);
}

enum access {
    RANDOM_READ,
    RANDOM_WRITE,
    SYNC_WRITE
};

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;

    return (a > b) - (a < b);
}

static void access_blocks(enum access access, size_t chunks, const char *path, size_t seconds)
{
    size_t blocks = chunks * CHUNK_BLOCKS, *order = shuffled(blocks), done;
    uint8_t *pattern = new_pattern(), *buffer = allocate(BLOCK);
    int file = open_file(path, access == RANDOM_READ ? O_RDONLY : O_RDWR);
    double *times = allocate(blocks * sizeof *times), start = now(), last = start;

    for (done = 0; done < blocks && last - start < (double)seconds; done++) {
        const uint8_t *block = stamp(pattern, order[done], access != RANDOM_READ);

        if (access == RANDOM_READ)
            check(file, block, buffer, BLOCK, order[done] * BLOCK);
        else
            put(file, block, BLOCK, order[done] * BLOCK);
        if (access == SYNC_WRITE)
            sync_file(file);
        times[done] = now() - last;
        last += times[done];
    }
    if (access == RANDOM_WRITE)
        sync_file(file);
    close_file(file);
    double rate = (double)done / (now() - start);

    qsort(times, done, sizeof *times, ascending);
    printf("%f %zu %f\n", rate, done, 1e3 * times[done * 99 / 100]);
    free(times);
    free(buffer);
    free(pattern);
    free(order);
}

struct syncer {
    pthread_t thread;
    pthread_barrier_t *round;
    const uint8_t *block;
    size_t blocks;
    int file;
};

static void *sync_blocks(void *argument)
{
    const struct syncer *syncer = argument;

    for (size_t i = 0; i < syncer->blocks; i++) {
        put(syncer->file, syncer->block, BLOCK, i * BLOCK);
        if (fdatasync(syncer->file) != 0)
            err(1, "fdatasync");
        pthread_barrier_wait(syncer->round);
    }
    return NULL;
}

/* The least that a commit on so many nodes asks of the disk. The files exist already. */
static void sync_all(size_t chunks, char **paths, size_t count)
{
    struct syncer syncers[MAX_FILES];
    pthread_barrier_t round;
    uint8_t *pattern = new_pattern();
    double start = now();

    if (pthread_barrier_init(&round, NULL, (unsigned)count) != 0)
        errx(1, "no barrier");
    for (size_t i = 0; i < count; i++) {
        syncers[i] = (struct syncer){.round = &round,
                                     .block = pattern,
                                     .blocks = chunks * CHUNK_BLOCKS,
                                     .file = open_file(paths[i], O_WRONLY)};
        if (pthread_create(&syncers[i].thread, NULL, sync_blocks, &syncers[i]) != 0)
            errx(1, "no thread");
    }
    for (size_t i = 0; i < count; i++) {
        pthread_join(syncers[i].thread, NULL);
        close_file(syncers[i].file);
    }
    printf("%f\n", (double)(chunks * CHUNK_BLOCKS) / (now() - start));
    free(pattern);
}

/* As in a source tree, most files are small and a few are large: the mean is max_size / 16. */
static void make_tree(size_t count, const char *root, size_t max_size)
{
    uint8_t *pattern = new_pattern();
    uint64_t state = 3;
    char path[PATH_MAX];

    if (max_size > CHUNK / 2 || strlen(root) > PATH_MAX / 2)
        errx(2, "MAX_SIZE or DIRECTORY is too large");
    if (mkdir(root, 0755) != 0)
        err(1, "%s", root);
    for (size_t i = 0; i < count; i++) {
        size_t size = max_size;
        int length = sprintf(path, "%s/%zu", root, i / FILES_PER_FOLDER);

        if (i % FILES_PER_FOLDER == 0 && mkdir(path, 0755) != 0)
            err(1, "%s", path);
        sprintf(path + length, "/file-%zu", i);
        for (int factor = 0; factor < 4; factor++)
            size = (size_t)(next_random(&state) % (size + 1));

        int file = open_file(path, O_WRONLY | O_CREAT | O_EXCL);

        put(file, pattern + next_random(&state) % (CHUNK / 2), size, 0);
        close_file(file);
    }
    free(pattern);
}

int main(int argc, char **argv)
{
    const char *verb = argc == 5 ? argv[1] : "";
    const char *verb_of_many = argc > 3 && argc <= 3 + MAX_FILES ? argv[1] : "";

    if (strcmp(verb_of_many, "write") == 0)
        write_files(number(argv[2]), argv + 3, (size_t)argc - 3);
    else if (strcmp(verb_of_many, "sync-all") == 0)
        sync_all(number(argv[2]), argv + 3, (size_t)argc - 3);
    else if (strcmp(verb, "read") == 0)
        read_file(number(argv[2]), argv[3], number(argv[4]), SIZE_MAX);
    else if (strcmp(verb, "stream") == 0)
        read_file(number(argv[2]), argv[3], 0, number(argv[4]));
    else if (strcmp(verb, "random-read") == 0)
        access_blocks(RANDOM_READ, number(argv[2]), argv[3], number(argv[4]));
    else if (strcmp(verb, "random-write") == 0)
        access_blocks(RANDOM_WRITE, number(argv[2]), argv[3], number(argv[4]));
    else if (strcmp(verb, "sync-write") == 0)
        access_blocks(SYNC_WRITE, number(argv[2]), argv[3], number(argv[4]));
    else if (strcmp(verb, "tree") == 0)
        make_tree(number(argv[2]), argv[3], number(argv[4]));
    else
        errx(2, "%s", usage);
    return 0;
}
