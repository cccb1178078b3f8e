/*
 * Times the store on real directories: `bench_store DIRECTORY`, which it fills. A small commit is
 * set beside a write and sync of one plain file, and a mount beside that of a smaller catalog.
 */
#include "node/backend/backend.h"
#include "node/space.h"
#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NODES 16
#define COMMITS 2000
#define MOUNTS 9
#define PAGES_PER_COMMIT 6

struct bench {
    struct environment environment;
    const char *path;
    struct pool *pool;
    struct store *store;
    struct problem problem;
};

static void check(const struct bench *bench, int error)
{
    if (!error)
        return;
    fprintf(stderr, "bench_store: %s: %s\n", bench->problem.cause, strerror(-error));
    exit(EXIT_FAILURE);
}

static uint64_t now(const struct bench *bench)
{
    return environment_now(&bench->environment);
}

static int by_time(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void report(const char *what, uint64_t *times, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += (double)times[i];
    qsort(times, count, sizeof *times, by_time);
    uint64_t median = times[count / 2];
    printf("%-28s median %8.3f ms, mean %8.3f ms\n", what, (double)median / MILLISECOND,
           sum / (double)count / MILLISECOND);
}

static void commit(struct bench *bench, bool idle)
{
    check(bench, store_seal(bench->store));
    check(bench, store_commit(bench->store, NULL, NULL, &bench->problem));
    while (store_maintain(bench->store, idle)) {
    }
}

static void write_page(struct bench *bench, uint32_t page, uint32_t version)
{
    unsigned char bytes[STORE_PAGE_SIZE];
    memset(bytes, (int)(page % 255 + 1), sizeof bytes);
    memset(bytes + 1000, (int)version, 100);
    check(bench, store_write(bench->store, page, bytes));
}

static void grow_to(struct bench *bench, uint32_t count)
{
    for (uint32_t page = store_page_count(bench->store); page < count; page++) {
        write_page(bench, page, 0);
        if (page % 4096 == 4095)
            commit(bench, true);
    }
    commit(bench, true);
}

static void time_commits(struct bench *bench)
{
    uint64_t commits[COMMITS], plain[COMMITS];
    int file = open("plain", O_CREAT | O_EXCL | O_WRONLY, 0600);
    for (uint32_t i = 0; i < COMMITS; i++) {
        uint64_t start = now(bench);
        for (uint32_t page = 0; page < PAGES_PER_COMMIT; page++)
            write_page(bench, page, i);
        commit(bench, false);
        commits[i] = now(bench) - start;

        static const char block[STORE_PAGE_SIZE];
        start = now(bench);
        if (write(file, block, sizeof block) != sizeof block || fdatasync(file) != 0)
            check(bench, problem_set(&bench->problem, -EIO, "cannot write a plain file"));
        plain[i] = now(bench) - start;
    }
    close(file);
    report("append and sync one file", plain, COMMITS);
    report("commit on 16 nodes", commits, COMMITS);
}

static void time_mounts(struct bench *bench, const char *what)
{
    uint64_t times[MOUNTS];
    for (size_t i = 0; i < MOUNTS; i++) {
        store_close(bench->store);
        pool_close(bench->pool);
        uint64_t start = now(bench);
        struct pool_options options = {.access = POOL_EXCLUSIVE, .purpose = "a benchmark"};
        check(bench,
              pool_open(&bench->environment, bench->path, &options, &bench->pool, &bench->problem));
        check(bench, store_open(bench->pool, STORE_WRITE, &bench->store, &bench->problem));
        times[i] = now(bench) - start;
    }
    pool_measure(bench->pool, 0);
    report(what, times, MOUNTS);
}

int main(int count, char **arguments)
{
    if (count != 2 || chdir(arguments[1]) != 0) {
        fprintf(stderr, "usage: bench_store DIRECTORY, an empty one with 4 GiB free\n");
        return 2;
    }
    static struct bench bench = {.path = "volume"};
    bench.environment = environment_of_system(backend_posix());
    const struct new_node nodes[NODES] = {0};
    check(&bench,
          pool_create(&bench.environment, bench.path, nodes, NODES, &bench.pool, &bench.problem));
    check(&bench, store_open(bench.pool, STORE_CREATE, &bench.store, &bench.problem));
    pool_measure(bench.pool, 0);

    grow_to(&bench, 20 * MIB / STORE_PAGE_SIZE);
    time_mounts(&bench, "mount with 20 MiB");
    time_commits(&bench);
    grow_to(&bench, 200 * MIB / STORE_PAGE_SIZE);
    time_mounts(&bench, "mount with 200 MiB");
    store_close(bench.store);
    pool_close(bench.pool);
    return 0;
}
