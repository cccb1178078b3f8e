/*
 * libblrc beside ISA-L's Reed-Solomon of the same n and k, on the same buffers, as JSON.
 *
 *     make bench-codec                      the catalogue with 64 KiB symbols, then array codes
 *     tests/codec/bench_codec [-s BYTES] [NAME...]
 *     tests/codec/bench_codec -a [DISKS/SURVIVES...]
 *
 * Encoding is measured in data bytes, and the repair of one symbol in bytes rebuilt. Plans and
 * tables are made beforehand. The rounds of the two alternate, and each result is verified.
 *
 * An array code is set beside the Reed-Solomon code for the same disks, which has a symbol for each
 * column. It encodes with each rotation of its parity in turn: on columns as the filesystem has
 * them, and on columns so short that the stripe stays in the second level of cache.
 */
#include "algebra.h"
#include "analysis.h"
#include "xor.h"

#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Symbols a power of two apart would fight for the same cache sets, which slows ISA-L too. */
#define STAGGER 320

/* The filesystem's column is up to 64 cells, and each point is one band of it. */
#define CELL_BYTES 4112
#define COLUMN_CELLS 64
#define CACHED_COLUMN_BYTES 16384

#define ROUNDS 15
#define ROUND_SECONDS 0.004

struct job {
    size_t size;
    unsigned char **symbols;
    struct blrc_plan *plan; /* or NULL for ISA-L, which computes `outputs` from k symbols */
    int k;
    int outputs;
    unsigned char *tables;
    const struct job *next; /* runs after this one */
};

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "bench_codec: %s\n", what);
        exit(1);
    }
}

static void run(const struct job *job)
{
    for (; job != NULL; job = job->next) {
        if (job->plan != NULL)
            blrc_plan_run(job->plan, job->symbols, job->size);
        else
            ec_encode_data((int)job->size, job->k, job->outputs, job->tables, job->symbols,
                           job->symbols + job->k);
    }
}

/* The thread's own time, so that other load on the machine counts for less. */
static double seconds(void)
{
    struct timespec now;

    require(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now) == 0, "cannot read the clock");
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static double runs_per_second(const struct job *job)
{
    for (unsigned runs = 1;; runs *= 2) {
        double start = seconds();

        for (unsigned i = 0; i < runs; i++)
            run(job);

        double elapsed = seconds() - start;
        if (elapsed >= ROUND_SECONDS)
            return runs / elapsed;
    }
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double values[])
{
    qsort(values, ROUNDS, sizeof values[0], ascending);
    return values[ROUNDS / 2];
}

static void compare(const char *work, const struct job *ours, const struct job *theirs,
                    size_t bytes)
{
    double our_speeds[ROUNDS];
    double their_speeds[ROUNDS];
    double ratios[ROUNDS];

    for (unsigned round = 0; round < ROUNDS; round++) {
        our_speeds[round] = runs_per_second(ours) * (double)bytes / 1e9;
        their_speeds[round] = runs_per_second(theirs) * (double)bytes / 1e9;
        ratios[round] = our_speeds[round] / their_speeds[round];
    }

    double ratio = median(ratios);
    printf(", \"%s\": {\"blrc_gb_per_s\": %.1f, \"isal_gb_per_s\": %.1f, \"ratio\": %.2f, "
           "\"ratio_quartiles\": [%.2f, %.2f]}",
           work, median(our_speeds), median(their_speeds), ratio, ratios[ROUNDS / 4],
           ratios[ROUNDS - 1 - ROUNDS / 4]);
}

/* Encodes, then wipes `lost`, and requires the repair to put the same bytes into `rebuilt`. */
static void verify(const struct job *encode, const struct job *repair, const unsigned char *lost,
                   unsigned char *rebuilt, unsigned char *copy)
{
    run(encode);
    memcpy(copy, lost, encode->size);
    memset(rebuilt, 0, encode->size);
    run(repair);
    require(memcmp(copy, rebuilt, encode->size) == 0, "a repair gave other bytes");
}

/* Symbol 0 from symbols 1 to k: the first row of the inverse of those rows of the matrix. */
static void make_isal_tables(int n, int k, unsigned char *encode, unsigned char *repair)
{
    unsigned char matrix[BLRC_MAX_POINTS * BLRC_MAX_POINTS];
    unsigned char inverse[BLRC_MAX_POINTS * BLRC_MAX_POINTS];

    gf_gen_cauchy1_matrix(matrix, n, k);
    ec_init_tables(k, n - k, matrix + k * k, encode);
    require(gf_invert_matrix(matrix + k, inverse, k) == 0, "a Cauchy matrix has no inverse");
    ec_init_tables(k, 1, inverse, repair);
}

static void bench(const char *name, unsigned char *symbols[], size_t size)
{
    unsigned char encode_tables[32 * BLRC_MAX_POINTS * BLRC_MAX_POINTS / 4];
    unsigned char repair_tables[32 * BLRC_MAX_POINTS];
    struct job encode = {.size = size, .symbols = symbols};
    struct job repair = encode;
    struct blrc_request request = {.wanted = blrc_set_of(0)};
    struct blrc_code *code;

    require(blrc_code_from_name(name, &code, NULL) == 0, "no such code; see lrcfs codes");
    int n = (int)blrc_code_length(code);
    int k = (int)blrc_code_dimension(code);
    require(k > 0, "the code holds no data");
    require(blrc_plan_encode(code, blrc_information_set(code, 0), &encode.plan) == 0 &&
                blrc_plan_repair(code, &request, &repair.plan) == 0,
            "out of memory");

    struct job isal_encode = {size, symbols, NULL, k, n - k, encode_tables, NULL};
    struct job isal_repair = {size, symbols + 1, NULL, k, 1, repair_tables, NULL};
    make_isal_tables(n, k, encode_tables, repair_tables);

    printf("  {\"name\": \"%s\", \"n\": %d, \"k\": %d", name, n, k);
    compare("encode", &encode, &isal_encode, (size_t)k * size);
    compare("repair", &repair, &isal_repair, size);
    printf("}");
    verify(&encode, &repair, symbols[0], symbols[0], symbols[n]);
    verify(&isal_encode, &isal_repair, symbols[0], symbols[k + 1], symbols[n]);

    blrc_plan_free(encode.plan);
    blrc_plan_free(repair.plan);
    blrc_code_free(code);
}

static void fill(unsigned char *bytes, size_t size)
{
    uint64_t random = size;

    for (size_t byte = 0; byte < size; byte++)
        bytes[byte] = (unsigned char)blrc_random(&random);
}

static void require_codeword(const struct blrc_code *code, const struct job *job)
{
    for (size_t line = 0; line < blrc_code_line_count(code); line++) {
        struct blrc_set points = blrc_code_line(code, line);

        for (size_t byte = 0; byte < job->size; byte += 61) {
            unsigned char total = 0;

            BLRC_EACH (point, points)
                total ^= job->symbols[point][byte];
            require(total == 0, "a line does not XOR to zero");
        }
    }
}

static void compare_arrays(const char *work, const struct blrc_code *code, size_t size)
{
    unsigned char encode_tables[32 * BLRC_MAX_POINTS * 3];
    unsigned char repair_tables[32 * BLRC_MAX_POINTS];
    unsigned char *symbols[BLRC_MAX_POINTS];
    unsigned char *rotated[2 * BLRC_MAX_POINTS];
    struct job ours[BLRC_MAX_POINTS] = {0};
    struct job theirs[BLRC_MAX_POINTS] = {0};
    unsigned columns = blrc_code_columns(code);
    unsigned depth = blrc_code_depth(code);
    int parity = (int)blrc_code_survives(code);
    int k = (int)columns - parity;
    size_t stride = (depth * size + 63) / 64 * 64 + STAGGER;
    unsigned char *stripe = aligned_alloc(64, columns * stride);

    require(stripe != NULL, "out of memory");
    fill(stripe, columns * stride);
    make_isal_tables((int)columns, k, encode_tables, repair_tables);
    for (unsigned point = 0; point < columns * depth; point++)
        symbols[point] = stripe + point / depth * stride + point % depth * size;
    for (unsigned i = 0; i < columns; i++) {
        rotated[i] = rotated[columns + i] = stripe + i * stride;
        ours[i] = (struct job){.size = size, .symbols = symbols};
        theirs[i] = (struct job){depth * size, rotated + i, NULL, k, parity, encode_tables, NULL};
        require(blrc_plan_encode(code, blrc_information_set(code, i), &ours[i].plan) == 0,
                "out of memory");
        run(&ours[i]);
        require_codeword(code, &ours[i]);
        if (i > 0) {
            ours[i - 1].next = &ours[i];
            theirs[i - 1].next = &theirs[i];
        }
    }

    compare(work, ours, theirs, (size_t)columns * blrc_code_dimension(code) * size);
    for (unsigned i = 0; i < columns; i++)
        blrc_plan_free(ours[i].plan);
    free(stripe);
}

static void bench_array(const char *shape)
{
    struct blrc_code *code;
    char *rest;
    unsigned columns = (unsigned)strtoul(shape, &rest, 10);
    unsigned survives = *rest == '/' ? (unsigned)strtoul(rest + 1, NULL, 10) : 0;

    require(blrc_code_array(columns, survives, &code, NULL) == 0, "no such array code; try 6/2");
    size_t depth = blrc_code_depth(code);

    printf("  {\"name\": \"%s\", \"disks\": %u, \"survives\": %u",
           blrc_array_name(columns, survives), columns, survives);
    compare_arrays("encode", code, COLUMN_CELLS / depth * CELL_BYTES);
    compare_arrays("encode_in_cache", code, CACHED_COLUMN_BYTES / depth / 64 * 64);
    printf("}");
    blrc_code_free(code);
}

static void bench_arrays(const char *const shapes[])
{
    static const char *const usual[] = {"2/1",  "3/1", "6/1", "12/1", "4/2",  "6/2",  "8/2", "12/2",
                                        "16/2", "4/3", "6/3", "8/3",  "10/3", "12/3", NULL};

    if (shapes[0] == NULL)
        shapes = usual;
    printf(", \"arrays\": [\n");
    for (size_t i = 0; shapes[i] != NULL; i++) {
        printf("%s", i > 0 ? ",\n" : "");
        bench_array(shapes[i]);
    }
    printf("\n]");
}

static void bench_geometries(char *const names[], size_t size)
{
    size_t stride = size + STAGGER;
    unsigned char *symbols[BLRC_MAX_POINTS + 1];
    unsigned char *stripe = aligned_alloc(64, (BLRC_MAX_POINTS + 1) * stride);

    require(stripe != NULL, "out of memory");
    for (size_t point = 0; point <= BLRC_MAX_POINTS; point++)
        symbols[point] = stripe + point * stride;

    printf(", \"symbol_bytes\": %zu, \"codes\": [\n", size);
    for (size_t i = 0;; i++) {
        const char *name = names[0] != NULL ? names[i] : blrc_catalogue(i);

        if (name == NULL)
            break;
        fill(stripe, BLRC_MAX_POINTS * stride);
        printf("%s", i > 0 ? ",\n" : "");
        bench(name, symbols, size);
    }
    printf("\n]");
    free(stripe);
}

int main(int argc, char *argv[])
{
    bool arrays = argc > 1 && strcmp(argv[1], "-a") == 0;
    bool sized = argc > 2 && strcmp(argv[1], "-s") == 0;
    size_t size = sized ? strtoul(argv[2], NULL, 10) : 65536;
    char **names = argv + 1 + arrays + 2 * sized;

    require(size > 0 && size % 64 == 0 && size <= 1 << 24,
            "-s takes a multiple of 64, up to 16 MiB");
    printf("{\"kernel\": \"%s\"", blrc_kernel(0)->name);
    if (!arrays)
        bench_geometries(names, size);
    if (arrays || argc == 1)
        bench_arrays((const char *const *)names);
    printf("}\n");
    return 0;
}
