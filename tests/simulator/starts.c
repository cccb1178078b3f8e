/* The shapes of volume, and what lies in one when a workload starts. */
#include "workloads.h"

const struct shape shapes[] = {
    {"pairs-4", "pairs-4", "plane-2", 6, 2, 64 * KIB, false, 0, SIZES_EQUAL},
    {"pairs-4-unpacked", "pairs-4", "grid-3", 6, 2, 0, true, 0, SIZES_EQUAL},
    {"plane-2", "plane-2", "pairs-4", 7, 3, 16 * KIB, false, 0, SIZES_EQUAL},
    {"grid-3", "grid-3", "pairs-5", 9, 3, 128 * KIB, false, 0, SIZES_EQUAL},
    {"grid-4", "grid-4", "grid-3", 16, 3, DEFAULT_PACK_SIZE, true, 0, SIZES_EQUAL},
    {"pairs-4-on-3", "pairs-4", "grid-4", 3, 1, 64 * KIB, false, 0, SIZES_EQUAL},
    {"pairs-4-on-8", "pairs-4", "plane-2", 8, 2, 32 * KIB, false, 0, SIZES_EQUAL},
    {"grid-4-on-5", "grid-4", "pairs-4", 5, 2, 64 * KIB, false, 0, SIZES_EQUAL},
    {"pairs-4-on-2-half", "pairs-4", "plane-2", 2, 1, 64 * KIB, false, FEATURE_HALF, SIZES_EQUAL},
    {"grid-3-on-4-half", "grid-3", "plane-2", 4, 2, 64 * KIB, false, FEATURE_HALF, SIZES_EQUAL},
    {"td-4-3-on-3-half", "td-4-3", "gq-2-2", 3, 2, 64 * KIB, false, FEATURE_HALF, SIZES_EQUAL},
    {"td-4-3-on-6-half", "td-4-3", "gq-2-2", 6, 3, 64 * KIB, true, FEATURE_HALF, SIZES_EQUAL},
    {"array-2-1", "1+1", "pairs-4", 2, 1, 64 * KIB, false, FEATURE_HALF, SIZES_UNEQUAL},
    {"array-4-2", "2+2", "3+1", 4, 2, 64 * KIB, false, FEATURE_HALF, SIZES_UNEQUAL},
    {"array-6-2", "4+2", "pairs-4", 6, 2, 64 * KIB, false, FEATURE_HALF, SIZES_UNEQUAL},
    {"array-8-3", "5+3", "6+2", 8, 3, 16 * KIB, false, FEATURE_HALF, SIZES_UNEQUAL},
    {"array-3-1-tight", "2+1", "1+2", 3, 1, 64 * KIB, false, FEATURE_HALF, SIZES_TIGHT},
    {"array-4-2-tight", "2+2", "3+1", 4, 2, 0, false, FEATURE_HALF, SIZES_TIGHT},
    {"array-6-2-tight", "4+2", "3+3", 6, 2, 32 * KIB, false, FEATURE_HALF, SIZES_TIGHT},
    {"array-8-3-tight", "5+3", "7+1", 8, 3, 16 * KIB, false, FEATURE_HALF, SIZES_TIGHT},
    {"pairs-4-to-array", "pairs-4", "3+3", 6, 2, 32 * KIB, false, 0, SIZES_UNEQUAL},
    {0},
};

size_t large(const struct run *run)
{
    uint64_t codeword = code_is_array(run->code) ? blrc_code_dimension(run->code) * BLOCK_BYTES : 0;
    return (size_t)larger(larger(run->campaign->shape->pack_size, 100 * KIB), codeword) + 1234;
}

/* The loose bytes make the log long enough for a checkpoint at the first unmount. */
static void fill_volume(struct run *run)
{
    for (unsigned count = 0; count < 4; count++) {
        write_file(run, D, 0, 30 * KIB);
        commit(run);
    }
    unlink_file(run, D);
    make_directory(run, 1);
    make_directory(run, 2);
    write_file(run, A, 0, large(run));
    write_file(run, B, 0, 9000);
    write_file(run, E, 0, 40 * KIB);
    write_file(run, F, 0, 5000);
    unmount(run);
    back_up(run);
    mount(run);
    write_file(run, B, 3000, 40 * KIB);
    unlink_file(run, F);
    link_file(run, E, I);
    commit(run);
    write_file(run, C, 100, 700);
    set_note(run, C, 1);
}

static void write_few_files(struct run *run)
{
    write_file(run, A, 0, 70 * KIB);
    write_file(run, B, 0, 9000);
    commit(run);
    write_file(run, C, 0, 700);
}

void prepare(struct run *run, enum start start)
{
    if (start == START_NOTHING)
        return;
    create(run);
    mount(run);
    if (start == START_SCATTERED)
        scatter_files(run);
    else if (start == START_TO_CLONE)
        write_few_files(run);
    else if (start != START_EMPTY)
        fill_volume(run);
    unmount(run);
}
