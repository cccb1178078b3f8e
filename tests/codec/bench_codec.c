/*
 * libblrc beside ISA-L's Reed-Solomon of the same n and k, on the same buffers, as JSON.
 *
 *     make bench-codec                      every code of the catalogue, with 64 KiB symbols
 *     tests/codec/bench_codec [-s BYTES] [NAME...]
 *
 * Encoding is measured in data bytes, and the repair of one symbol in bytes rebuilt. Plans and
 * tables are made beforehand. The rounds of the two alternate, and each result is verified.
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

#define ROUNDS 15
#define ROUND_SECONDS 0.004

struct job {
    size_t size;
    unsigned char **symbols;
    struct blrc_plan *plan; /* or NULL for ISA-L, which computes `outputs` from k symbols */
    int k;
    int outputs;
    unsigned char *tables;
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
    if (job->plan != NULL)
        blrc_plan_run(job->plan, job->symbols, job->size);
    else
        ec_encode_data((int)job->size, job->k, job->outputs, job->tables, job->symbols,
                       job->symbols + job->k);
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

    struct job isal_encode = {size, symbols, NULL, k, n - k, encode_tables};
    struct job isal_repair = {size, symbols + 1, NULL, k, 1, repair_tables};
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

int main(int argc, char *argv[])
{
    bool sized = argc > 2 && strcmp(argv[1], "-s") == 0;
    size_t size = sized ? strtoul(argv[2], NULL, 10) : 65536;
    size_t stride = size + STAGGER;
    char **names = argv + (sized ? 3 : 1);
    unsigned char *symbols[BLRC_MAX_POINTS + 1];
    uint64_t random = 0;

    require(size > 0 && size % 64 == 0 && size <= 1 << 24,
            "-s takes a multiple of 64, up to 16 MiB");
    unsigned char *stripe = aligned_alloc(64, (BLRC_MAX_POINTS + 1) * stride);
    require(stripe != NULL, "out of memory");
    for (size_t point = 0; point <= BLRC_MAX_POINTS; point++)
        symbols[point] = stripe + point * stride;

    printf("{\"symbol_bytes\": %zu, \"kernel\": \"%s\", \"codes\": [\n", size,
           blrc_kernel(0)->name);
    for (size_t i = 0;; i++) {
        const char *name = names[0] != NULL ? names[i] : blrc_catalogue(i);

        if (name == NULL)
            break;
        for (size_t byte = 0; byte < BLRC_MAX_POINTS * stride; byte++)
            stripe[byte] = (unsigned char)blrc_random(&random);
        printf("%s", i > 0 ? ",\n" : "");
        bench(name, symbols, size);
    }
    printf("\n]}\n");
    free(stripe);
    return 0;
}
