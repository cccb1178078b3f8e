#include "xor.h"

#include <string.h>

#if defined(__x86_64__) || defined(__i386__)
#define HAVE_X86 1
#include <immintrin.h>
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#endif

/* Bytes of each symbol that go through all the sums together. A stripe's tiles fit in the cache. */
#define TILE 2048

/* Kernels work on eight registers at once. Loops over them are unrolled, or they stay in memory. */
#define LANES 8
#define EACH_LANE(lane) _Pragma("GCC unroll 8") for (size_t lane = 0; (lane) < LANES; (lane)++)

static bool always(void)
{
    return true;
}

/* Up to eight bytes at `offset`. */
static inline void run_word(const struct blrc_sum *sum, unsigned char *const symbols[],
                            size_t offset, size_t size)
{
    uint64_t total = 0;

    for (unsigned i = 0; i < sum->source_count; i++) {
        uint64_t word = 0;

        memcpy(&word, symbols[sum->sources[i]] + offset, size);
        total ^= word;
    }
    memcpy(symbols[sum->target] + offset, &total, size);
}

/* Unlike the other kernels, this one also takes a part of a block. */
static void run_plain(const struct blrc_sum *sums, size_t count, unsigned char *const symbols[],
                      size_t offset, size_t end)
{
    for (const struct blrc_sum *sum = sums; sum < sums + count; sum++) {
        size_t at = offset;

        for (; end - at >= sizeof(uint64_t); at += sizeof(uint64_t))
            run_word(sum, symbols, at, sizeof(uint64_t));
        if (at < end)
            run_word(sum, symbols, at, end - at);
    }
}

/* Whether the first source is the result of the sum before, and so still in the registers. */
static inline bool continues(const struct blrc_sum *sums, const struct blrc_sum *sum)
{
    return sum > sums && sum->source_count > 0 && sum->sources[0] == sum[-1].target;
}

static inline const unsigned char *first_source(const struct blrc_sum *sum,
                                                unsigned char *const symbols[], size_t offset)
{
    static const unsigned char zeros[LANES * 64];

    return sum->source_count > 0 ? symbols[sum->sources[0]] + offset : zeros;
}

#ifdef HAVE_X86
static bool has_sse2(void)
{
    return __builtin_cpu_supports("sse2");
}

static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2");
}

static bool has_avx512(void)
{
    return __builtin_cpu_supports("avx512f");
}

__attribute__((target("sse2"))) static void run_sse2(const struct blrc_sum *sums, size_t count,
                                                     unsigned char *const symbols[], size_t offset,
                                                     size_t end)
{
    for (; offset < end; offset += LANES * sizeof(__m128i)) {
        __m128i lanes[LANES] = {0};

        for (const struct blrc_sum *sum = sums; sum < sums + count; sum++) {
            unsigned char *target = symbols[sum->target] + offset;

            if (!continues(sums, sum)) {
                const unsigned char *source = first_source(sum, symbols, offset);

                EACH_LANE (lane)
                    lanes[lane] = _mm_loadu_si128((const void *)(source + 16 * lane));
            }
            for (unsigned i = 1; i < sum->source_count; i++) {
                const unsigned char *source = symbols[sum->sources[i]] + offset;

                EACH_LANE (lane)
                    lanes[lane] = _mm_xor_si128(
                        lanes[lane], _mm_loadu_si128((const void *)(source + 16 * lane)));
            }
            EACH_LANE (lane)
                _mm_storeu_si128((void *)(target + 16 * lane), lanes[lane]);
        }
    }
}

__attribute__((target("avx2"))) static void run_avx2(const struct blrc_sum *sums, size_t count,
                                                     unsigned char *const symbols[], size_t offset,
                                                     size_t end)
{
    for (; offset < end; offset += LANES * sizeof(__m256i)) {
        __m256i lanes[LANES] = {0};

        for (const struct blrc_sum *sum = sums; sum < sums + count; sum++) {
            unsigned char *target = symbols[sum->target] + offset;

            if (!continues(sums, sum)) {
                const unsigned char *source = first_source(sum, symbols, offset);

                EACH_LANE (lane)
                    lanes[lane] = _mm256_loadu_si256((const void *)(source + 32 * lane));
            }
            for (unsigned i = 1; i < sum->source_count; i++) {
                const unsigned char *source = symbols[sum->sources[i]] + offset;

                EACH_LANE (lane)
                    lanes[lane] = _mm256_xor_si256(
                        lanes[lane], _mm256_loadu_si256((const void *)(source + 32 * lane)));
            }
            EACH_LANE (lane)
                _mm256_storeu_si256((void *)(target + 32 * lane), lanes[lane]);
        }
    }
}

__attribute__((target("avx512f"))) static void run_avx512(const struct blrc_sum *sums, size_t count,
                                                          unsigned char *const symbols[],
                                                          size_t offset, size_t end)
{
    for (; offset < end; offset += LANES * sizeof(__m512i)) {
        __m512i lanes[LANES] = {0};

        for (const struct blrc_sum *sum = sums; sum < sums + count; sum++) {
            unsigned char *target = symbols[sum->target] + offset;

            if (!continues(sums, sum)) {
                const unsigned char *source = first_source(sum, symbols, offset);

                EACH_LANE (lane)
                    lanes[lane] = _mm512_loadu_si512(source + 64 * lane);
            }
            for (unsigned i = 1; i < sum->source_count; i++) {
                const unsigned char *source = symbols[sum->sources[i]] + offset;

                EACH_LANE (lane)
                    lanes[lane] =
                        _mm512_xor_si512(lanes[lane], _mm512_loadu_si512(source + 64 * lane));
            }
            EACH_LANE (lane)
                _mm512_storeu_si512(target + 64 * lane, lanes[lane]);
        }
    }
}
#endif

#ifdef __ARM_NEON
static void run_neon(const struct blrc_sum *sums, size_t count, unsigned char *const symbols[],
                     size_t offset, size_t end)
{
    for (; offset < end; offset += LANES * sizeof(uint8x16_t)) {
        uint8x16_t lanes[LANES] = {0};

        for (const struct blrc_sum *sum = sums; sum < sums + count; sum++) {
            unsigned char *target = symbols[sum->target] + offset;

            if (!continues(sums, sum)) {
                const unsigned char *source = first_source(sum, symbols, offset);

                EACH_LANE (lane)
                    lanes[lane] = vld1q_u8(source + 16 * lane);
            }
            for (unsigned i = 1; i < sum->source_count; i++) {
                const unsigned char *source = symbols[sum->sources[i]] + offset;

                EACH_LANE (lane)
                    lanes[lane] = veorq_u8(lanes[lane], vld1q_u8(source + 16 * lane));
            }
            EACH_LANE (lane)
                vst1q_u8(target + 16 * lane, lanes[lane]);
        }
    }
}
#endif

static const struct blrc_kernel kernels[] = {
#ifdef HAVE_X86
    {"avx512", LANES * 64, has_avx512, run_avx512},
    {"avx2", LANES * 32, has_avx2, run_avx2},
    {"sse2", LANES * 16, has_sse2, run_sse2},
#endif
#ifdef __ARM_NEON
    {"neon", LANES * 16, always, run_neon},
#endif
    {"plain", 8, always, run_plain},
};

const struct blrc_kernel *blrc_kernel(size_t index)
{
    for (size_t i = 0; i < sizeof kernels / sizeof kernels[0]; i++) {
        if (kernels[i].supported() && index-- == 0)
            return &kernels[i];
    }
    return NULL;
}

/* A last part of a block is done as a whole one that reaches back, which repeats some bytes. */
static void run_range(const struct blrc_kernel *kernel, const struct blrc_sum *sums, size_t count,
                      unsigned char *const symbols[], size_t start, size_t end)
{
    size_t whole = end - ((end - start) & (kernel->block - 1));

    if (end < kernel->block) {
        run_plain(sums, count, symbols, start, end);
        return;
    }
    kernel->run(sums, count, symbols, start, whole);
    if (whole < end)
        kernel->run(sums, count, symbols, end - kernel->block, end);
}

void blrc_kernel_run(const struct blrc_kernel *kernel, const struct blrc_sum *sums, size_t count,
                     bool chained, unsigned char *const symbols[], size_t length)
{
    size_t together = chained ? count : 1;

    for (size_t start = 0; start < length; start += TILE) {
        size_t end = length - start < TILE ? length : start + TILE;

        for (size_t i = 0; i < count; i += together)
            run_range(kernel, &sums[i], together, symbols, start, end);
    }
}
