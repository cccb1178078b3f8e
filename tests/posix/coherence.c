/*
 * coherence SCENARIO
 *
 * Checks that the kernel's caches follow each kind of change. Works in the current directory.
 */
#include "base/common.h"
#include "require.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAGE 4096
#define LENGTH (64 * PAGE)
#define ROUNDS 60

/* A file that is changed in one way after another, while another thread keeps it cached. */
struct race {
    _Alignas(PAGE) char wanted[LENGTH];
    _Alignas(PAGE) char found[LENGTH];
    int buffered, direct, appending, source;
    aio_context_t queue;
    atomic_bool over;
};

static void *fill_cache(void *context)
{
    static char bytes[LENGTH];
    struct race *race = context;
    while (!race->over) {
        REQUIRE(pread(race->buffered, bytes, LENGTH, 0) >= 0);
        usleep(20);
    }
    return NULL;
}

static void write_queued(struct race *race)
{
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE,
                           .aio_fildes = (unsigned)race->direct,
                           .aio_buf = (uintptr_t)race->wanted,
                           .aio_nbytes = LENGTH};
    struct io_event event;
    REQUIRE(syscall(SYS_io_submit, race->queue, 1, (struct iocb *[]){&request}) == 1);
    REQUIRE(syscall(SYS_io_getevents, race->queue, 1, 1, &event, NULL) == 1 && event.res == LENGTH);
}

static void write_directly(struct race *race)
{
    REQUIRE(pwrite(race->direct, race->wanted, LENGTH, 0) == LENGTH);
}

static void append_directly(struct race *race)
{
    REQUIRE(ftruncate(race->buffered, 0) == 0);
    REQUIRE(write(race->appending, race->wanted, LENGTH) == LENGTH);
}

static void write_mapped(struct race *race)
{
    char *mapping = mmap(NULL, LENGTH, PROT_WRITE, MAP_SHARED, race->buffered, 0);
    REQUIRE(mapping != MAP_FAILED);
    memcpy(mapping, race->wanted, LENGTH);
    REQUIRE(munmap(mapping, LENGTH) == 0);
}

static void copy_range(struct race *race)
{
    REQUIRE(pwrite(race->source, race->wanted, LENGTH, 0) == LENGTH);
    REQUIRE(copy_file_range(race->source, &(off_t){0}, race->buffered, &(off_t){0}, LENGTH, 0) ==
            LENGTH);
}

static void punch_hole(struct race *race)
{
    const size_t start = 100, length = LENGTH - 2 * start;
    write_directly(race);
    REQUIRE(fallocate(race->buffered, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)start,
                      (off_t)length) == 0);
    memset(race->wanted + start, 0, length);
}

static bool reads_right(struct race *race, int file)
{
    return pread(file, race->found, LENGTH, 0) == LENGTH &&
           memcmp(race->found, race->wanted, LENGTH) == 0;
}

static void change_beside_reader(void)
{
    static void (*const changes[])(struct race *) = {
        write_queued, write_directly, append_directly, write_mapped, copy_range, punch_hole,
    };
    static struct race race;
    race.source = open("source", O_RDWR | O_CREAT, 0644);
    race.buffered = open("file", O_RDWR | O_CREAT, 0644);
    race.direct = open("file", O_RDWR | O_DIRECT);
    race.appending = open("file", O_WRONLY | O_DIRECT | O_APPEND);
    REQUIRE(race.source >= 0 && race.buffered >= 0 && race.direct >= 0 && race.appending >= 0);
    REQUIRE(syscall(SYS_io_setup, 1, &race.queue) == 0);
    pthread_t reader;
    REQUIRE(pthread_create(&reader, NULL, fill_cache, &race) == 0);
    for (unsigned step = 0; step < ROUNDS * COUNT_OF(changes); step++) {
        memset(race.wanted, (int)(1 + step % 255), LENGTH);
        changes[step % COUNT_OF(changes)](&race);
        REQUIRE(reads_right(&race, race.buffered));
        REQUIRE(reads_right(&race, race.direct));
    }
    race.over = true;
    REQUIRE(pthread_join(reader, NULL) == 0);
}

/* Reads the listing to its end, as only then the kernel answers the next from its cache. */
static bool lists_as_parent(const char *path, const char *parent)
{
    struct stat attributes;
    DIR *directory = opendir(path);
    REQUIRE(directory && stat(parent, &attributes) == 0);
    ino_t listed = 0;
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (strcmp(entry->d_name, "..") == 0)
            listed = entry->d_ino;
    REQUIRE(closedir(directory) == 0);
    return listed == attributes.st_ino;
}

static void move_listed_directories(void)
{
    static const char *const paths[] = {"left", "right", "left/one", "left/two"};
    for (size_t index = 0; index < COUNT_OF(paths); index++)
        REQUIRE(mkdir(paths[index], 0755) == 0);
    REQUIRE(lists_as_parent("left/one", "left") && lists_as_parent("left/two", "left"));

    REQUIRE(rename("left/one", "right/one") == 0);
    REQUIRE(lists_as_parent("right/one", "right"));

    REQUIRE(renameat2(AT_FDCWD, "left/two", AT_FDCWD, "right/one", RENAME_EXCHANGE) == 0);
    REQUIRE(lists_as_parent("left/two", "left") && lists_as_parent("right/one", "right"));
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    if (strcmp(argv[1], "change-beside-reader") == 0)
        change_beside_reader();
    else if (strcmp(argv[1], "move-listed-directories") == 0)
        move_listed_directories();
    else
        return EXIT_FAILURE;
    return 0;
}
