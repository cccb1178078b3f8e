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

static size_t run_plain(const struct blrc_sum *sum, unsigned char *const symbols[], size_t offset,
                        size_t end)
{
    for (; end - offset >= sizeof(uint64_t); offset += sizeof(uint64_t))
        run_word(sum, symbols, offset, sizeof(uint64_t));
    if (offset < end)
        run_word(sum, symbols, offset, end - offset);
    return end;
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

__attribute__((target("sse2"))) static size_t
run_sse2(const struct blrc_sum *sum, unsigned char *const symbols[], size_t offset, size_t end)
{
    for (; end - offset >= LANES * sizeof(__m128i); offset += LANES * sizeof(__m128i)) {
        unsigned char *target = symbols[sum->target] + offset;
        __m128i lanes[LANES];

        EACH_LANE (lane)
            lanes[lane] = _mm_setzero_si128();
        for (unsigned i = 0; i < sum->source_count; i++) {
            const unsigned char *source = symbols[sum->sources[i]] + offset;

            EACH_LANE (lane)
                lanes[lane] =
                    _mm_xor_si128(lanes[lane], _mm_loadu_si128((const void *)(source + 16 * lane)));
        }
        EACH_LANE (lane)
            _mm_storeu_si128((void *)(target + 16 * lane), lanes[lane]);
    }
    return offset;
}

__attribute__((target("avx2"))) static size_t
run_avx2(const struct blrc_sum *sum, unsigned char *const symbols[], size_t offset, size_t end)
{
    for (; end - offset >= LANES * sizeof(__m256i); offset += LANES * sizeof(__m256i)) {
        unsigned char *target = symbols[sum->target] + offset;
        __m256i lanes[LANES];

        EACH_LANE (lane)
            lanes[lane] = _mm256_setzero_si256();
        for (unsigned i = 0; i < sum->source_count; i++) {
            const unsigned char *source = symbols[sum->sources[i]] + offset;

            EACH_LANE (lane)
                lanes[lane] = _mm256_xor_si256(
                    lanes[lane], _mm256_loadu_si256((const void *)(source + 32 * lane)));
        }
        EACH_LANE (lane)
            _mm256_storeu_si256((void *)(target + 32 * lane), lanes[lane]);
    }
    return offset;
}

__attribute__((target("avx512f"))) static size_t
run_avx512(const struct blrc_sum *sum, unsigned char *const symbols[], size_t offset, size_t end)
{
    for (; end - offset >= LANES * sizeof(__m512i); offset += LANES * sizeof(__m512i)) {
        unsigned char *target = symbols[sum->target] + offset;
        __m512i lanes[LANES];

        EACH_LANE (lane)
            lanes[lane] = _mm512_setzero_si512();
        for (unsigned i = 0; i < sum->source_count; i++) {
            const unsigned char *source = symbols[sum->sources[i]] + offset;

            EACH_LANE (lane)
                lanes[lane] = _mm512_xor_si512(lanes[lane], _mm512_loadu_si512(source + 64 * lane));
        }
        EACH_LANE (lane)
            _mm512_storeu_si512(target + 64 * lane, lanes[lane]);
    }
    return offset;
}
#endif

#ifdef __ARM_NEON
static size_t run_neon(const struct blrc_sum *sum, unsigned char *const symbols[], size_t offset,
                       size_t end)
{
    for (; end - offset >= LANES * sizeof(uint8x16_t); offset += LANES * sizeof(uint8x16_t)) {
        unsigned char *target = symbols[sum->target] + offset;
        uint8x16_t lanes[LANES];

        EACH_LANE (lane)
            lanes[lane] = vdupq_n_u8(0);
        for (unsigned i = 0; i < sum->source_count; i++) {
            const unsigned char *source = symbols[sum->sources[i]] + offset;

            EACH_LANE (lane)
                lanes[lane] = veorq_u8(lanes[lane], vld1q_u8(source + 16 * lane));
        }
        EACH_LANE (lane)
            vst1q_u8(target + 16 * lane, lanes[lane]);
    }
    return offset;
}
#endif

static const struct blrc_kernel kernels[] = {
#ifdef HAVE_X86
    {"avx512", has_avx512, run_avx512}, {"avx2", has_avx2, run_avx2}, {"sse2", has_sse2, run_sse2},
#endif
#ifdef __ARM_NEON
    {"neon", always, run_neon},
#endif
    {"plain", always, run_plain},
};

const struct blrc_kernel *blrc_kernel(size_t index)
{
    for (size_t i = 0; i < sizeof kernels / sizeof kernels[0]; i++) {
        if (kernels[i].supported() && index-- == 0)
            return &kernels[i];
    }
    return NULL;
}

void blrc_kernel_run(const struct blrc_kernel *kernel, const struct blrc_sum *sums, size_t count,
                     unsigned char *const symbols[], size_t length)
{
    for (size_t start = 0; start < length; start += TILE) {
        size_t end = length - start < TILE ? length : start + TILE;

        for (size_t i = 0; i < count; i++) {
            size_t reached = kernel->run(&sums[i], symbols, start, end);

            if (reached < end)
                run_plain(&sums[i], symbols, reached, end);
        }
    }
}
