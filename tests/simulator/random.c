/* A workload that mixes every operation with every harm that the budget allows. */
#include "workloads.h"

#define STEPS 150
#define SHAPES 4
#define LARGEST_FILE (400 * KIB)

static enum name any_name(struct run *run)
{
    return (enum name)pick(run, NAME_COUNT);
}

/* Mostly one that exists. */
static enum name some_file(struct run *run)
{
    enum name name = any_name(run);
    for (unsigned tries = 0; tries < 4 && !exists(run, name); tries++)
        name = any_name(run);
    return name;
}

static size_t some_length(struct run *run)
{
    static const uint64_t limits[] = {100, 5000, 20 * KIB, 20 * KIB, 70 * KIB, 300 * KIB};
    return (size_t)(1 + pick(run, limits[pick(run, COUNT_OF(limits))]));
}

static uint64_t some_offset(struct run *run, enum name name)
{
    uint64_t size = smaller(size_of(run, name), LARGEST_FILE);
    return one_in(run, 4) ? 0 : one_in(run, 3) ? size : pick(run, size + 5000);
}

static void touch_bytes(struct run *run)
{
    enum name name = some_file(run);
    enum name other = any_name(run);
    uint64_t offset = some_offset(run, name);
    uint64_t other_offset = some_offset(run, other);
    size_t length = some_length(run);
    uint64_t choice = pick(run, 12);
    if (choice < 6)
        write_file(run, name, offset, length);
    else if (choice == 6)
        resize_file(run, name, offset);
    else if (choice == 7)
        punch_file(run, name, offset, length);
    else if (choice == 8)
        share_file(run, name, offset, other, other_offset, length);
    else if (choice == 9)
        hold_file(run, name);
    else
        read_file(run, name, offset, length);
}

static void touch_names(struct run *run)
{
    enum name name = some_file(run);
    enum name other = any_name(run);
    uint64_t choice = pick(run, 11);
    if (choice < 3)
        unlink_file(run, name);
    else if (choice < 5)
        rename_file(run, name, other);
    else if (choice == 5)
        link_file(run, name, other);
    else if (choice == 6)
        change_mode(run, name, (uint32_t)pick(run, 0777));
    else if (choice == 7)
        set_note(run, name, (uint32_t)(1 + pick(run, 1000)));
    else if (choice == 8)
        exchange_directories(run);
    else if (choice == 9)
        remove_directory(run, 1 + name % 2);
    else
        make_directory(run, 1 + name % 2);
}

static void restart(struct run *run)
{
    static void (*const endings[])(struct run *) = {unmount, kill_process, cut_power};
    endings[pick(run, COUNT_OF(endings))](run);
    if (one_in(run, 4))
        harm(run, (enum harm)pick(run, HARM_COUNT));
    run->noheal = one_in(run, 8);
    mount(run);
}

static void set_trap(struct run *run)
{
    static const int faults[] = {-EIO,    -EIO,       -ENOSPC,   -EROFS,
                                 -EMFILE, DISK_SHORT, DISK_LOST, DISK_MISDIRECTED};
    uint64_t call = run->calls + 1 + pick(run, 20 * (uint64_t)run->disks);
    run->trap = (struct trap){call, faults[pick(run, COUNT_OF(faults))], true};
}

static void meddle(struct run *run)
{
    uint64_t choice = pick(run, 12);
    if (choice < 3)
        harm(run, (enum harm)pick(run, HARM_COUNT));
    else if (choice < 6)
        set_trap(run);
    else if (choice < 8)
        mend(run, (enum mending)pick(run, MEND_BY_SCRUB + 1));
    else if (choice == 8)
        bring_back(run);
    else if (choice == 9)
        back_up(run);
    else if (choice == 10)
        try_repair(run);
    else
        check_margin(run);
}

static void take_steps(struct run *run, unsigned count)
{
    while (count-- > 0) {
        uint64_t choice = pick(run, 40);
        if (choice < 16)
            touch_bytes(run);
        else if (choice < 23)
            touch_names(run);
        else if (choice < 28)
            commit(run);
        else if (choice < 31)
            idle(run, pick(run, 8000) * MILLISECOND);
        else if (choice < 33)
            restart(run);
        else if (choice < 34)
            check_tree(run);
        else
            meddle(run);
    }
}

void act_at_random(struct run *run)
{
    make_directory(run, 1);
    take_steps(run, STEPS);
}

void reshape_at_random(struct run *run)
{
    for (unsigned round = 0; round < SHAPES; round++) {
        take_steps(run, STEPS / SHAPES / 2);
        if (!one_in(run, 3))
            mend(run, MEND_BY_REPAIR);
        uint64_t choice = pick(run, 4);
        if (choice == 0)
            add_nodes(run, 1 + (unsigned)pick(run, 2));
        else if (choice == 1)
            remove_node(run);
        else if (choice == 2)
            replace_node(run);
        else
            recode(run);
    }
}
