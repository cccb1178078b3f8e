/* Paying debts. A pass goes through the objects that have any, the most endangered first. */
#include "base/text.h"
#include "object/rebuild.h"
#include "volume/healing/healing.h"
#include "volume/inventory/inventory.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* A helper that turns out bad is a new debt, which takes a repair another pass. */
#define MOST_PASSES 16

#define LONGEST_QUEUE 65536
#define SHARDS_LOGGED_PER_PASS 32

#define SHORT_RETRY_TIME SECOND
#define RETRY_TIME (30 * SECOND)

/* One object's turn. */
struct turn {
    struct volume *volume;
    struct repair_request *request;
    struct object object;
    struct spans owed;
    struct blrc_set targets;
    uint64_t step_started;
};

/* Under the lock. The targets are the owed columns that could be written to. */
static int load_debts(struct turn *turn, uint64_t number)
{
    struct volume *volume = turn->volume;
    int error = catalog_read_object(volume->catalog, number, &turn->object, NULL);
    if (!error && turn->object.kind == OBJECT_INLINE)
        error = -EIO;
    if (!error)
        error = catalog_read_debts(volume->catalog, &turn->object, &turn->owed);
    if (!error)
        turn->targets = blrc_set_and(spans_columns(&turn->owed),
                                     layout_columns_on(turn->object.layout, volume_online(volume)));
    return error;
}

static int by_danger(const void *left, const void *right)
{
    const struct debtor *a = left;
    const struct debtor *b = right;
    if (a->columns != b->columns)
        return a->columns < b->columns ? -1 : 1;
    return (a->object < b->object) - (a->object > b->object);
}

static int queue_debtor(struct turn *turn, uint64_t *number)
{
    struct volume *volume = turn->volume;
    int error = debts_next(volume, number);
    if (error || load_debts(turn, *number) || blrc_set_empty(turn->targets))
        return error;
    struct blrc_set lost = blrc_set_or(
        spans_columns(&turn->owed), layout_columns_off(turn->object.layout, volume_online(volume)));
    BLRC_EACH (column, turn->targets)
        volume->healing->progress.total += spans_bytes(&turn->owed, column);
    return ARRAY_PUSH(&volume->healing->queue, ((struct debtor){*number, blrc_set_count(lost)}));
}

static void fill_queue(struct volume *volume)
{
    struct healing *healing = volume->healing;
    struct turn turn = {.volume = volume};
    uint64_t started = volume_now(volume);
    int error = 0;
    while (!error && healing->queue.count < LONGEST_QUEUE) {
        error = LOCKED(volume, queue_debtor(&turn, &healing->cursor));
    }
    if (error)
        healing->cursor = 0;
    free(turn.owed.items);
    if (healing->queue.count > 0)
        qsort(healing->queue.items, healing->queue.count, sizeof(struct debtor), by_danger);
    healing->earliest = started + 20 * (volume_now(volume) - started);
}

void heal_forget_refusal(struct volume *volume, unsigned slot)
{
    volume->healing->refusals[slot].error = 0;
    alert_clear(&volume->alerts, ALERT_HEALING, slot);
}

/* The first of a pass stands for the rest. That a node is away, its state tells. */
static void note_refusal(struct turn *turn, unsigned column, int error, uint64_t bytes)
{
    struct volume *volume = turn->volume;
    unsigned slot = turn->object.layout->node_of_column[column];
    struct refusal refusal = {error, slot, column, turn->object.id, bytes};
    if (refusal_is_absence(&refusal) || node_set_has(volume->healing->refusing, slot))
        return;
    node_set_add(&volume->healing->refusing, slot);
    volume->healing->refusals[slot] = refusal;
    struct problem problem;
    refusal_describe(volume, &refusal, &problem);
    problem_introduce(&problem, "healing is stuck");
    volume_alert(volume, ALERT_HEALING, slot, &problem);
}

static bool still_stands(struct volume *volume, const struct refusal *refusal)
{
    if (!node_set_has(pool_readable(volume->pool), refusal->slot) ||
        (refusal->bytes > 0 && node_has_room(volume, refusal->slot, refusal->bytes)))
        return false;
    struct turn turn = {.volume = volume};
    uint64_t number;
    volume_lock(volume);
    int error = catalog_find_object(volume->catalog, &refusal->object, &number);
    if (!error)
        error = load_debts(&turn, number);
    volume_unlock(volume);
    bool owed = blrc_set_has(spans_columns(&turn.owed), refusal->column);
    free(turn.owed.items);
    return error ? error != -ENOENT : owed;
}

void heal_review(struct volume *volume)
{
    struct healing *healing = volume->healing;
    uint64_t former = pool_former_generation(volume->pool);
    /* A node answers before it may be written to, and a pass in between has left it out. */
    struct node_set online = volume_online(volume);
    bool news = former != healing->former_generation ||
                !node_set_empty(node_set_minus(online, healing->online));
    healing->former_generation = former;
    healing->online = online;
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        if (!healing->refusals[slot].error || still_stands(volume, &healing->refusals[slot]))
            continue;
        heal_forget_refusal(volume, slot);
        news = true;
    }
    if (!news)
        return;
    volume_lock(volume);
    debts_want_healing(volume, true);
    volume_unlock(volume);
}

void heal_begin_pass(struct volume *volume, struct repair_request *request)
{
    struct healing *healing = volume->healing;
    volume_lock(volume);
    debts_want_healing(volume, false);
    volume->healing->progress = (struct progress){0};
    volume_unlock(volume);
    if (request) {
        request->pass_due = false;
        request->passes++;
    }
    healing->queue.count = 0;
    healing->cursor = 0;
    healing->refusing = (struct node_set){0};
    fill_queue(volume);
    healing->retry_at = healing->queue.count > 0 ? UINT64_MAX : volume_now(volume) + RETRY_TIME;
}

/* Under the lock. Has an object moved to other nodes, if those can do without one that is full. */
static bool go_round(struct turn *turn, unsigned slot)
{
    struct volume *volume = turn->volume;
    uint64_t data = turn->object.rows * layout_row_bytes(turn->object.layout);
    struct node_set others = volume_online(volume);
    node_set_remove(&others, slot);
    return placement_has_arrays(volume) && volume_room(volume).for_moves >= data &&
           placement_choose(volume, 0) == 0 &&
           blrc_set_empty(layout_columns_off(volume->layouts->chosen, others)) &&
           object_set_headroom(volume, turn->object.number, HEADROOM_CONDEMNED) == 0;
}

/* Under the lock. Leaves out the nodes that should be left alone for now. -EAGAIN if that is all.
 */
static int choose_targets(struct turn *turn, uint64_t number)
{
    struct volume *volume = turn->volume;
    int error = load_debts(turn, number);
    if (error)
        return error;
    struct node_set slow = pool_slow(volume->pool);
    BLRC_EACH (column, turn->targets) {
        unsigned slot = turn->object.layout->node_of_column[column];
        uint64_t later = 0;
        if (!turn->request && node_set_has(slow, slot))
            later = volume_now(volume) + SHORT_RETRY_TIME;
        else if (!turn->request && volume_now(volume) < volume->debts->calm_at[slot])
            later = volume->debts->calm_at[slot];
        if (later)
            volume->healing->retry_at = smaller(volume->healing->retry_at, later);
        uint64_t bytes = spans_bytes(&turn->owed, column);
        bool full = !later && !node_has_room(volume, slot, bytes);
        if (full && !go_round(turn, slot))
            note_refusal(turn, column, -ENOSPC, bytes);
        if (later || full)
            blrc_set_remove(&turn->targets, column);
    }
    return blrc_set_empty(turn->targets) ? -EAGAIN : 0;
}

/* Under the lock, which it may let go. Pins a closed object whose debts are committed. */
static int prepare(struct turn *turn, uint64_t number)
{
    struct volume *volume = turn->volume;
    bool was_open = open_object_find(volume, number) != NULL;
    int error = choose_targets(turn, number);
    if (!error)
        error = object_close_and_pin(volume, number);
    if (error)
        return error;
    if (was_open)
        error = choose_targets(turn, number);
    if (!error && volume->debts->changed > volume->committed) {
        volume_unlock(volume);
        error = commit_now(volume, NULL);
        volume_lock(volume);
    }
    if (error)
        object_unpin(volume, number);
    return error;
}

static bool pace_step(void *context, uint64_t read, uint64_t written)
{
    struct turn *turn = context;
    struct volume *volume = turn->volume;
    volume_lock(volume);
    volume->healing->bytes_read += read;
    volume->healing->bytes_written += written;
    volume->healing->progress.activity = "healing";
    volume->healing->progress.done =
        smaller(volume->healing->progress.done + written, volume->healing->progress.total);
    struct progress progress = volume->healing->progress;
    volume_unlock(volume);
    volume->healing->pass.bytes_read += read;
    volume->healing->pass.bytes_written += written;

    struct repair_request *request = turn->request;
    bool go_on = volume_pace(volume, &turn->step_started, written,
                             request ? &request->options->observer : NULL, &progress);
    if (request) {
        request->totals->bytes_read += read;
        request->totals->bytes_written += written;
        request->stopped |= !go_on;
    }
    return go_on;
}

static void log_rebuild(struct volume *volume, const struct rebuild *rebuild, double reads)
{
    char names[1024] = "";
    size_t used = 0;
    EACH_NODE (slot, rebuild->helpers)
        if (used < sizeof names)
            used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", used ? ", " : "",
                                     SHOWN(volume_node(volume, slot).name));
    char way[32] = "by elimination";
    if (rebuild->line == SEVERAL_LINES)
        snprintf(way, sizeof way, "from several lines");
    else if (rebuild->line != BLRC_NO_LINE)
        snprintf(way, sizeof way, "from line %d", rebuild->line);
    if (node_set_empty(rebuild->helpers)) {
        reads = 1;
        snprintf(way, sizeof way, "by copying");
        snprintf(names, sizeof names, "a replaced disk");
    }
    environment_log(volume->environment, LOG_INFO, "%s: rebuilt %s %s (%s): read %s, wrote %s",
                    SHOWN(volume_node(volume, rebuild->slot).name),
                    shard_name(&rebuild->object, rebuild->column).text, way, names,
                    BYTES((uint64_t)((double)rebuild->bytes * reads)), BYTES(rebuild->bytes));
}

static void report_shards(struct turn *turn, const struct mending *mending)
{
    const struct layout *layout = turn->object.layout;
    struct repair_request *request = turn->request;
    uint64_t all_read = mending->rows * CELL_BYTES * code_data_columns(layout->coding->code);
    if (request)
        request->totals->reed_solomon_read += all_read;
    struct blrc_set paid = spans_columns(&mending->paid);
    BLRC_EACH (column, paid) {
        const struct derivation *derivation = &mending->derivations[column];
        struct rebuild rebuild = {
            .object = turn->object.id,
            .column = column,
            .slot = layout->node_of_column[column],
            .bytes = mending->written[column],
            .possible = true,
            .line = derivation->line,
            .helpers = layout_nodes_of(layout, derivation->helpers),
        };
        if (rebuild.bytes == 0)
            continue;
        if (turn->volume->healing->pass.shards++ < SHARDS_LOGGED_PER_PASS)
            log_rebuild(turn->volume, &rebuild, derivation->reads);
        if (request)
            request->totals->shards++;
        if (request && request->options->rebuild)
            request->options->rebuild(request->options->observer.context, &rebuild);
    }
}

/* Under the lock. The debts of the node `unpaid` stay on the books. */
static int record_payment(struct turn *turn, const struct mending *mending, unsigned unpaid)
{
    struct volume *volume = turn->volume;
    int error = debts_note_damage(volume, &turn->object, &mending->faults);
    if (error || mending->paid.count == 0)
        return error;
    error = transaction_begin(volume);
    if (error)
        return error;
    for (size_t i = 0; !error && i < mending->paid.count; i++) {
        struct span span = mending->paid.items[i];
        if (turn->object.layout->node_of_column[span.column] != unpaid)
            error = catalog_pay_debt(volume->catalog, turn->object.number, span);
    }
    return transaction_end(volume, error);
}

/*
 * If no file needs the rows that are beyond repair, the rest moves out, and they go. If one does,
 * they stay, and only the other files in them move.
 */
static int leave_lost_rows(struct volume *volume, uint64_t number)
{
    bool damaged;
    int error = object_is_damaged(volume, number, &damaged);
    if (error)
        return error;
    if (damaged) {
        /* What cannot move now is tried again in the next pass. */
        while (!volume->stopping && object_evacuate(volume, number, EVACUATE_EXPOSED) == 0)
            continue;
        return 0;
    }
    return LOCKED(volume, object_set_headroom(volume, number, HEADROOM_CONDEMNED));
}

/* The slot whose replacement may have been given only a part of this object, or MAX_NODES. */
static unsigned slot_copied_in_part(struct volume *volume, uint64_t object)
{
    uint64_t predecessor = MAX_NODES, last_partial = 0;
    struct roster roster = {0};
    bool replacing = pool_roster(volume->pool, &roster) ||
                     !node_set_empty(members_in_role(&roster, MEMBER_REPLACEMENT));
    roster_clear(&roster);
    if (!replacing)
        return MAX_NODES;
    volume_lock(volume);
    int error = catalog_get(volume->catalog, SETTING_PREDECESSOR, &predecessor);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_REPLACEMENT_PARTIAL, &last_partial);
    volume_unlock(volume);
    return error || object <= last_partial ? (unsigned)smaller(predecessor, MAX_NODES) : MAX_NODES;
}

static void heal_object(struct turn *turn, uint64_t number)
{
    struct volume *volume = turn->volume;
    if (LOCKED(volume, prepare(turn, number)))
        return;
    struct mending mending;
    turn->step_started = volume_now(volume);
    int error = object_rebuild(&volume->shards, &turn->object, &turn->owed, turn->targets,
                               &(struct pace){pace_step, turn}, &mending);
    /* A replacement's copy may lack what was owed when it was made, and the debt goes with the
     * slot. */
    unsigned unpaid = slot_copied_in_part(volume, number);
    volume_lock(volume);
    int noted = record_payment(turn, &mending, unpaid);
    object_unpin(volume, number);
    volume_unlock(volume);
    if (!error)
        error = noted;
    if (!error && (mending.undecodable || mending.scarred))
        error = leave_lost_rows(volume, number);
    if (mending.write_error)
        note_refusal(turn, mending.refused, mending.write_error, 0);

    inventory_request(volume, shard_bucket(&turn->object.id),
                      layout_nodes_of(turn->object.layout, mending.cut));
    if (error || !blrc_set_empty(mending.cut))
        volume->healing->retry_at = volume_now(volume) + SHORT_RETRY_TIME;
    report_shards(turn, &mending);
    mending_clear(&mending);
}

static void end_pass(struct volume *volume)
{
    /* From the end, or long passes over what cannot be paid would leave no time for other work. */
    volume->healing->retry_at = smaller(volume->healing->retry_at, volume_now(volume) + RETRY_TIME);
    /* A node that has begun to fail was not asked in this pass. */
    EACH_NODE (slot, node_set_minus(volume_online(volume), volume->healing->refusing))
        heal_forget_refusal(volume, slot);
    struct repair_totals *pass = &volume->healing->pass;
    if (pass->shards > 0)
        environment_log(volume->environment, LOG_NOTICE,
                        "rebuilt %" PRIu64 " shard%s: read %s, wrote %s", pass->shards,
                        pass->shards == 1 ? "" : "s", BYTES(pass->bytes_read),
                        BYTES(pass->bytes_written));
    *pass = (struct repair_totals){0};
    volume_lock(volume);
    volume->healing->progress = (struct progress){0};
    volume_unlock(volume);
}

/* Under the lock. */
static bool pass_is_due(const struct volume *volume, const struct repair_request *request)
{
    uint64_t now = volume_now(volume);
    bool wanted = volume->debts->healing_wanted;
    if (request)
        return (wanted || request->pass_due) && request->passes < MOST_PASSES;
    return volume->debts->any && now >= volume->healing->earliest &&
           (wanted || now >= volume->healing->retry_at);
}

bool heal_step(struct volume *volume, struct repair_request *request)
{
    struct healing *healing = volume->healing;
    if (volume_need_majority(volume, NULL))
        return false;
    if (healing->queue.count == 0 && LOCKED(volume, pass_is_due(volume, request)))
        heal_begin_pass(volume, request);
    if (healing->queue.count == 0)
        return false;
    struct turn turn = {.volume = volume, .request = request};
    heal_object(&turn, healing->queue.items[--healing->queue.count].object);
    free(turn.owed.items);
    if (healing->queue.count == 0 && healing->cursor > 0)
        fill_queue(volume);
    if (healing->queue.count == 0)
        end_pass(volume);
    return true;
}
