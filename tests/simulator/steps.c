/*
 * Workloads whose calls take many steps, with commits between. A crash must still keep all of a
 * truncation, a hole or a deletion, or none of it. A long overwrite may be kept in part, which the
 * model cannot tell, so each write here stays within one piece of a file.
 */
#include "workloads.h"

#define PIECES 8
#define PIECE_BYTES 5000
#define SPACING UINT64_C(7000)
#define RANDOM_STEPS 80

static void write_piece(struct run *run, enum name name, uint64_t piece)
{
    write_file(run, name, piece * SPACING, PIECE_BYTES);
}

/* The pieces of A are coded, those of B are loose, and C shares some of each. */
void scatter_files(struct run *run)
{
    for (unsigned piece = 0; piece < PIECES; piece++)
        write_piece(run, A, piece);
    commit(run);
    for (unsigned piece = 0; piece < PIECES; piece++)
        write_file(run, B, piece * SPACING, 300);
    commit(run);
    share_file(run, A, 2 * SPACING, C, 0, 3 * SPACING);
    share_file(run, B, 0, C, 3 * SPACING, 3 * SPACING);
    run->step_extents = 1 + (unsigned)pick(run, 2);
}

/* What is cut off must not show again when the file grows, nor take later writes with it. */
void truncate_in_steps(struct run *run)
{
    resize_file(run, A, SPACING + 100);
    resize_file(run, A, PIECES * SPACING);
    write_piece(run, A, 5);
    commit(run);
    resize_file(run, B, 0);
    write_piece(run, B, 6);
    resize_file(run, C, 100);
    kill_process(run);
    mount(run);
    idle(run, 12 * SECOND);
}

void punch_in_steps(struct run *run)
{
    punch_file(run, A, 100, 6 * SPACING);
    write_piece(run, A, 3);
    punch_file(run, A, 2 * SPACING, 5 * SPACING + 100);
    commit(run);
    punch_file(run, B, 100, PIECES * SPACING);
    punch_file(run, C, SPACING, 4 * SPACING);
    resize_file(run, C, 3 * SPACING);
    idle(run, 12 * SECOND);
}

void delete_in_steps(struct run *run)
{
    hold_file(run, B);
    unlink_file(run, A);
    unlink_file(run, B);
    write_piece(run, A, 2);
    commit(run);
    let_go(run);
    rename_file(run, A, C);
    idle(run, 12 * SECOND);
}

static void take_step(struct run *run)
{
    enum name name = (enum name)pick(run, FILES_PER_DIRECTORY);
    uint64_t offset = pick(run, PIECES * SPACING), choice = pick(run, 20);
    if (choice < 10) {
        punch_file(run, name, offset / SPACING * SPACING, PIECE_BYTES);
        write_piece(run, name, offset / SPACING);
    } else if (choice < 12) {
        resize_file(run, name, offset);
    } else if (choice < 14) {
        punch_file(run, name, offset, 1 + pick(run, PIECES * SPACING));
    } else if (choice == 14) {
        unlink_file(run, name);
    } else if (choice == 15) {
        read_file(run, name, offset, PIECES * SPACING);
    } else if (choice < 18) {
        commit(run);
    } else if (choice == 18) {
        idle(run, pick(run, 8000) * MILLISECOND);
    } else {
        cut_power(run);
        mount(run);
    }
}

void step_at_random(struct run *run)
{
    for (unsigned count = 0; count < RANDOM_STEPS; count++)
        take_step(run);
}
