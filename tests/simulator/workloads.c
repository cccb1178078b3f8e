#include "workloads.h"

#include "node/space.h"

static size_t row(const struct run *run)
{
    return code_data_columns(run->code) * (size_t)BLOCK_BYTES;
}

static void creation(struct run *run)
{
    create(run);
    mount(run);
    write_file(run, A, 0, 40 * KIB);
    unmount(run);
}

/* Loose bytes, the pack, and objects of their own, with stripes short and full. */
static void writes(struct run *run)
{
    write_file(run, A, 0, 1);
    commit(run);
    write_file(run, A, 1, BLOCK_BYTES);
    write_file(run, B, 5000, 40 * KIB);
    commit(run);
    write_file(run, C, 0, 3 * row(run));
    commit(run);
    write_file(run, D, 0, large(run));
    idle(run, 6 * SECOND);
    write_file(run, B, 0, 100);
    unmount(run);
}

/* Each sync ends a run of stripes, and the next must not touch its pages. */
static void appends(struct run *run)
{
    hold_file(run, A);
    write_file(run, A, 0, 33 * KIB);
    commit(run);
    write_file(run, A, size_of(run, A), large(run));
    commit(run);
    write_file(run, A, size_of(run, A), MAX_HEIGHT * row(run) + 10);
    commit(run);
    write_file(run, A, size_of(run, A), 35 * KIB);
    commit(run);
    let_go(run);
}

/* Short appends go to the pack, and a long one to the file's own object again. */
static void logs(struct run *run)
{
    hold_file(run, A);
    write_file(run, A, 0, large(run));
    write_file(run, B, 0, large(run));
    for (unsigned round = 0; round < 4; round++) {
        write_file(run, A, size_of(run, A), round == 2 ? large(run) : 20 * KIB);
        write_file(run, B, size_of(run, B), round % 2 ? 100 : 20 * KIB);
        commit(run);
    }
    let_go(run);
    idle(run, 12 * SECOND);
}

static void overwrites(struct run *run)
{
    write_file(run, A, 10000, 100);
    commit(run);
    write_file(run, A, 4000, 50 * KIB);
    write_file(run, B, 0, 10);
    write_file(run, A, 20000, 3000);
    commit(run);
    write_file(run, A, 0, large(run));
    write_file(run, E, 0, 40 * KIB);
    idle(run, 6 * SECOND);
}

static void truncation(struct run *run)
{
    write_file(run, A, 60000, 2000);
    resize_file(run, A, 61000);
    punch_file(run, B, 1000, 20000);
    commit(run);
    resize_file(run, A, 90000);
    resize_file(run, E, 0);
    write_file(run, E, 10, 10);
    commit(run);
    resize_file(run, A, 0);
    idle(run, 6 * SECOND);
}

static void sharing(struct run *run)
{
    share_file(run, A, 1000, D, 0, 70000);
    write_file(run, F, 0, 36 * KIB);
    share_file(run, F, 0, D, 30000, 36 * KIB);
    commit(run);
    unlink_file(run, A);
    write_file(run, F, 0, 20000);
    share_file(run, D, 0, G, 5, 50000);
    idle(run, 12 * SECOND);
}

static void renames(struct run *run)
{
    write_file(run, D, 0, 38 * KIB);
    rename_file(run, D, A);
    exchange_directories(run);
    commit(run);
    hold_file(run, B);
    unlink_file(run, B);
    change_mode(run, C, 0600);
    link_file(run, C, J);
    idle(run, 6 * SECOND);
    let_go(run);
    unlink_file(run, E);
    set_note(run, I, 7);
    remove_directory(run, 1);
    unmount(run);
}

/* The catalog grows by loose bytes, is written out, and shrinks again once they are coded. */
static void checkpoints(struct run *run)
{
    for (enum name name = A; name <= D; name++) {
        write_file(run, name, 0, 30 * KIB);
        commit(run);
    }
    idle(run, 20 * SECOND);
    write_file(run, A, 0, 10);
    unmount(run);
}

static void compaction(struct run *run)
{
    write_file(run, D, 0, large(run) + 24 * row(run));
    commit(run);
    punch_file(run, D, 3000, large(run) + 20 * row(run));
    write_file(run, D, 100, 100);
    idle(run, 12 * SECOND);
}

static void recovery(struct run *run)
{
    write_file(run, A, 0, 50 * KIB);
    commit(run);
    write_file(run, D, 0, 300 * KIB);
    kill_process(run);
    mount(run);
    write_file(run, B, 0, 100);
    commit(run);
    write_file(run, G, 0, 300 * KIB);
    cut_power(run);
    harm(run, HARM_AWAY);
    mount(run);
    idle(run, SECOND);
}

/* Harm, changes while it lasts, and the way back. */
static void suffer(struct run *run, enum harm kind, enum mending how)
{
    write_file(run, D, 0, 36 * KIB);
    commit(run);
    harm(run, kind);
    write_file(run, A, 2000, 34 * KIB);
    unlink_file(run, B);
    commit(run);
    check_tree(run);
    idle(run, SECOND);
    mend(run, how);
}

static void absence(struct run *run)
{
    harm(run, HARM_UNMOUNTED);
    suffer(run, HARM_AWAY, MEND_BY_ITSELF);
}

static void deletion(struct run *run)
{
    suffer(run, HARM_DELETED, MEND_BY_ITSELF);
}

/* Node 1 lies in a folder of its disk, which the stranger may lack. */
static void unrelated_disk(struct run *run)
{
    if (may_harm(run, 1) && step(run, "harm"))
        inflict(run, 1, HARM_SUPPLANTED);
    idle(run, 4 * SECOND);
    unmount(run);
    mount(run);
    try_repair(run);
    suffer(run, HARM_SUPPLANTED, MEND_BY_ITSELF);
}

static void new_disk(struct run *run)
{
    suffer(run, HARM_NEW_DISK, MEND_BY_ITSELF);
}

static void restoration(struct run *run)
{
    harm(run, HARM_PARTLY_RESTORED);
    suffer(run, HARM_RESTORED, MEND_BY_REPAIR);
}

/* Only some codes can decode that. */
static void majority_restored(struct run *run)
{
    struct node_set nodes = {0};
    EACH_NODE (node, run->budget.members) {
        node_set_add(&nodes, node);
        if (!is_survivable(run, nodes))
            node_set_remove(&nodes, node);
    }
    if (2 * node_set_count(nodes) <= run->disks)
        return;
    unmount(run);
    if (run->over || faults_met(run) > 0)
        return;
    run->trap.call = 0;
    EACH_NODE (node, nodes)
        inflict(run, node, HARM_RESTORED);
    mount(run);
}

static void corruption(struct run *run)
{
    harm(run, HARM_CORRUPTED);
    suffer(run, HARM_CORRUPTED, MEND_BY_SCRUB);
}

/* It lies in a page that the log has replaced, so nothing has a reason to rewrite it. */
static void bad_sector(struct run *run)
{
    write_file(run, D, 0, 100);
    commit(run);
    spoil_first_page(run, 0);
}

static void read_only_node(struct run *run)
{
    suffer(run, HARM_READ_ONLY, MEND_BY_REPAIR);
}

static void full_node(struct run *run)
{
    suffer(run, HARM_FULL, MEND_BY_ITSELF);
}

/* Promise 9. */
static void full_volume(struct run *run)
{
    uint64_t columns = divide_up(blrc_code_columns(run->code), run->disks);
    fill_disks(run, 512 * KIB + columns * 2800 * KIB / code_data_columns(run->code));
    idle(run, SECOND);
    bool accepted = true;
    for (unsigned count = 0; accepted; count++) {
        accepted = write_file(run, D, size_of(run, D), 100 * KIB);
        if (count == 100)
            fail(run, "the volume never fills");
    }
    check_tree(run);
    unlink_file(run, D);
    commit(run);
    if (!write_file(run, G, 0, 40 * KIB) && faults_met(run) == 0)
        fail(run, "deleting gave no room");
    commit(run);
}

/* Promise 9, where somebody else has taken the last byte. */
static void no_byte_left(struct run *run)
{
    write_file(run, D, 0, 40 * KIB);
    fill_disks(run, 0);
    idle(run, SECOND);
    unlink_file(run, B);
    commit(run);
    cut_power(run);
    mount(run);
    unlink_file(run, A);
    unmount(run);
}

/* The lowest nodes that cannot be decoded. */
static struct node_set fatal_nodes(const struct run *run)
{
    struct node_set nodes = {0};
    for (unsigned node = 0; code_decodes(run->code, node_set_numbers(nodes)); node++)
        node_set_add(&nodes, node);
    EACH_NODE (node, nodes) {
        node_set_remove(&nodes, node);
        if (code_decodes(run->code, node_set_numbers(nodes)))
            node_set_add(&nodes, node);
    }
    nodes = node_set_and(nodes, run->budget.members);
    if (node_set_equal(nodes, run->budget.members))
        node_set_remove(&nodes, node_set_next(nodes, 0)); /* or there is nothing to mount */
    return nodes;
}

/* Promise 6. */
static void too_many_away(struct run *run)
{
    punch_file(run, A, 3000, large(run) - 6000);
    overwhelm(run, fatal_nodes(run), HARM_AWAY);
    write_file(run, G, 0, 40 * KIB);
    unlink_file(run, B);
    commit(run);
    idle(run, 12 * SECOND);
    try_repair(run);
    check_tree(run);
    mend(run, MEND_BY_ITSELF);
}

/* Promise 6: a copy made without the nodes that are away would not survive the next loss. */
static void compaction_without_margin(struct run *run)
{
    write_file(run, D, 0, large(run) + 24 * row(run));
    commit(run);
    struct blrc_set columns = code_columns_of(run->code, blrc_information_set(run->code, 0));
    struct node_set data = node_set_and(node_set_numbered(columns), run->budget.members);
    /* The last node of an array code compacts by itself. */
    bool holds = code_is_array(run->code) ? node_set_count(data) > 1 : run->budget.by_rank;
    if (!node_set_empty(run->budget.harmed) || !holds)
        return;
    punch_file(run, D, 3000, large(run) + 20 * row(run));
    commit(run);
    overwhelm(run, node_set_minus(run->budget.members, data), HARM_AWAY);
    idle(run, 12 * SECOND);
    if (!run->over)
        inflict(run, node_set_next(data, 0), HARM_DELETED);
    mend(run, MEND_BY_REPAIR);
}

/* The stripes have left memory when their nodes go, and no commit can be made until they return. */
static void outage(struct run *run)
{
    if (run->campaign->shape->plain)
        return;
    write_file(run, D, 0, large(run) + 300 * KIB);
    overwhelm(run, fatal_nodes(run), HARM_UNMOUNTED);
    commit(run);
    idle(run, SECOND);
    mend(run, MEND_BY_ITSELF);
}

/* As above, but the nodes drop what they had not synced, and the file has to go. */
static void outage_with_loss(struct run *run)
{
    if (write_file(run, D, 0, large(run) + 300 * KIB))
        run->budget.doomed = history_newest(&run->history)->files[D].identity;
    overwhelm(run, fatal_nodes(run), HARM_AWAY);
    commit(run);
    bring_back(run);
    unlink_file(run, D);
    idle(run, SECOND);
    mend(run, MEND_BY_ITSELF);
}

/* Promise 9, where the disks fill up under a writer that was admitted. */
static void filled_under_a_writer(struct run *run)
{
    size_t rows = NODE_RESERVE / BLOCK_BYTES + MAX_HEIGHT;
    if (rows * row(run) > 8 * MIB)
        return;
    fill_disks(run, 0);
    overwhelm(run, (struct node_set){0}, HARM_FULL);
    write_file(run, D, 0, rows * row(run));
    commit(run);
    run->budget.overwhelmed = false;
    unlink_file(run, D);
    unlink_file(run, A);
    unmount(run);
    mount(run);
}

static void addition(struct run *run)
{
    write_file(run, D, 0, 40 * KIB);
    add_nodes(run, 2);
}

static void removal(struct run *run)
{
    write_file(run, D, 0, 40 * KIB);
    remove_node(run);
}

static void removal_of_dead_node(struct run *run)
{
    harm(run, HARM_AWAY);
    removal(run);
}

static void replacement(struct run *run)
{
    write_file(run, D, 0, 40 * KIB);
    replace_node(run);
}

static void replacement_of_dead_node(struct run *run)
{
    harm(run, HARM_AWAY);
    replacement(run);
}

static void recoding(struct run *run)
{
    share_file(run, A, 1000, D, 0, 70000);
    write_file(run, D, 0, 40 * KIB);
    recode(run);
}

/* Promises 1 and 3. */
static void beyond_repair(struct run *run)
{
    doom_file(run, A);
    check_tree(run);
    read_file(run, A, 0, 1);
    idle(run, 12 * SECOND);
    try_repair(run);
    check_tree(run);
    mend(run, MEND_BY_REPAIR);
}

const struct workload workloads[] = {
    {"creation", START_NOTHING, creation},
    {"writes", START_EMPTY, writes},
    {"appends", START_EMPTY, appends},
    {"logs", START_EMPTY, logs},
    {"overwrites", START_FILLED, overwrites},
    {"truncation", START_FILLED, truncation},
    {"truncation-in-steps", START_SCATTERED, truncate_in_steps},
    {"punching-in-steps", START_SCATTERED, punch_in_steps},
    {"deletion-in-steps", START_SCATTERED, delete_in_steps},
    {"sharing", START_FILLED, sharing},
    {"renames", START_FILLED, renames},
    {"checkpoints", START_EMPTY, checkpoints},
    {"compaction", START_EMPTY, compaction},
    {"recovery", START_FILLED, recovery},
    {"absence", START_FILLED, absence},
    {"deletion", START_FILLED, deletion},
    {"unrelated-disk", START_FILLED, unrelated_disk},
    {"new-disk", START_FILLED, new_disk},
    {"restoration", START_FILLED, restoration},
    {"majority-restored", START_FILLED, majority_restored},
    {"corruption", START_FILLED, corruption},
    {"bad-sector", START_FILLED, bad_sector},
    {"read-only-node", START_FILLED, read_only_node},
    {"full-node", START_FILLED, full_node},
    {"full-volume", START_TO_FILL, full_volume},
    {"no-byte-left", START_TO_FILL, no_byte_left},
    {"too-many-away", START_FILLED, too_many_away},
    {"compaction-without-margin", START_FILLED, compaction_without_margin},
    {"beyond-repair", START_FILLED, beyond_repair},
    {"healing-around-damage", START_FILLED, heal_around_damage},
    {"replaced-disk-returns", START_FILLED, return_replaced_disk},
    {"every-codeword-spoilt", START_FILLED, spoil_every_codeword},
    {"outage", START_FILLED, outage},
    {"outage-with-loss", START_FILLED, outage_with_loss},
    {"filled-under-a-writer", START_TO_FILL, filled_under_a_writer},
    {"half-lost", START_TO_HALVE, lose_half},
    {"half-lost-in-turn", START_TO_HALVE, lose_in_turn},
    {"half-lost-at-unmount", START_TO_HALVE, lose_half_and_unmount},
    {"addition", START_FILLED, addition},
    {"removal", START_FILLED, removal},
    {"removal-of-dead-node", START_FILLED, removal_of_dead_node},
    {"replacement", START_FILLED, replacement},
    {"replacement-of-dead-node", START_FILLED, replacement_of_dead_node},
    {"recoding", START_FILLED, recoding},
    {"width-narrowed", START_UNEQUAL, narrow_and_widen},
    {"width-around-full-disk", START_UNEQUAL, heal_around_full_disk},
    {"width-of-more-nodes", START_UNEQUAL, grow_and_shrink},
    {"clone-whole", START_TO_CLONE, clone_in_whole},
    {"clone-in-step", START_TO_CLONE, clone_in_step},
    {"clone-partial", START_TO_CLONE, clone_in_part},
    {"clone-forced", START_TO_CLONE, clone_and_force},
    {"random-shapes", START_EMPTY, reshape_at_random},
    {"random-steps", START_SCATTERED, step_at_random},
    {"random", START_EMPTY, act_at_random},
    {0},
};
