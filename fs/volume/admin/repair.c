/* Repair on request: the same steps as healing in the background, but at once and to the end. */
#include "volume/admin/internal.h"
#include "volume/inventory/inventory.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_WAIT (10 * SECOND)

struct forecast {
    struct volume *volume;
    const struct repair_options *options;
    struct repair_totals *totals;
    struct node_set readable, writable; /* nodes; the latter once blank ones are rebuilt */
};

static void forecast_shard(const struct forecast *forecast, const struct object *object,
                           const struct blrc_plan *plan, struct rebuild *rebuild)
{
    const struct blrc_code *code = object->layout->coding->code;
    struct derivation derivation;
    rebuild->possible =
        !blrc_set_has(code_columns_of(code, blrc_plan_unsolved(plan)), rebuild->column) &&
        plan_derivation(code, plan, rebuild->column, &derivation);
    if (rebuild->possible) {
        rebuild->line = derivation.line;
        rebuild->helpers = layout_nodes_of(object->layout, derivation.helpers);
        forecast->totals->shards++;
        forecast->totals->bytes_written += rebuild->bytes;
    }
    if (forecast->options->rebuild)
        forecast->options->rebuild(forecast->options->observer.context, rebuild);
}

static int forecast_object(const struct forecast *forecast, const struct object *object,
                           const struct spans *owed)
{
    const struct layout *layout = object->layout;
    struct blrc_set absent = layout_columns_off(layout, forecast->readable);
    const struct blrc_code *code = layout->coding->code;
    struct blrc_set missing = blrc_set_or(absent, spans_columns(owed));
    struct blrc_set wanted = blrc_set_and(missing, layout_columns_on(layout, forecast->writable));
    if (blrc_set_empty(wanted) || object->rows == 0)
        return 0;
    struct blrc_request request = {blrc_column_points(code, wanted),
                                   blrc_column_points(code, missing),
                                   .spread = (unsigned)object->number};
    struct blrc_plan *plan;
    int error = blrc_plan_repair(code, &request, &plan);
    if (error)
        return error;
    uint64_t longest = 0;
    BLRC_EACH (column, wanted) {
        struct rebuild rebuild = {
            .object = object->id,
            .column = column,
            .slot = layout->node_of_column[column],
            .bytes =
                blrc_set_has(absent, column) ? shard_size(object->rows) : spans_bytes(owed, column),
            .line = BLRC_NO_LINE,
        };
        forecast_shard(forecast, object, plan, &rebuild);
        if (rebuild.possible)
            longest = larger(longest, rebuild.bytes);
    }
    forecast->totals->bytes_read +=
        longest * blrc_set_count(blrc_plan_inputs(plan)) / layout_depth(layout);
    forecast->totals->reed_solomon_read += longest * code_data_columns(code);
    blrc_plan_free(plan);
    return 0;
}

/* The nodes that would be rebuilt in place once they are stable. */
static struct node_set rebuildable_nodes(struct volume *volume)
{
    struct node_set nodes = node_set_minus(pool_members(volume->pool), pool_online(volume->pool));
    EACH_NODE (slot, nodes) {
        struct node_report report = volume_node(volume, slot);
        if (report.state != NODE_BLANK && report.state != NODE_OLD)
            node_set_remove(&nodes, slot);
    }
    return nodes;
}

int repair_forecast(struct volume *volume, const struct repair_request *request,
                    struct problem *problem)
{
    int error = inventory_take_all(volume, true);
    struct node_set rebuildable = rebuildable_nodes(volume);
    EACH_NODE (slot, rebuildable) {
        bool beyond = false;
        error = error ? error : node_is_beyond_repair(volume, slot, &beyond);
        if (beyond)
            node_set_remove(&rebuildable, slot);
    }
    struct forecast forecast = {volume, request->options, request->totals, volume_readable(volume),
                                node_set_or(volume_online(volume), rebuildable)};
    request->totals->nodes = node_set_count(rebuildable);
    struct spans owed = {0};
    for (struct object object = {0}; !error;) {
        volume_lock(volume);
        error = object_after(volume, object.number, &object, NULL);
        if (!error)
            error = catalog_read_debts(volume->catalog, &object, &owed);
        volume_unlock(volume);
        if (!error)
            error = forecast_object(&forecast, &object, &owed);
        if (!error && !volume_rest(volume, 0, &request->options->observer, &(struct progress){0}))
            error = -EINTR;
    }
    free(owed.items);
    return error == -ENOENT
               ? 0
               : problem_set(problem, error, "cannot plan the repair: %s", strerror(-error));
}

static void await_stable_nodes(struct volume *volume)
{
    uint64_t deadline = volume_now(volume) + LONGEST_WAIT;
    for (bool stable = false; !stable && volume_now(volume) < deadline && !volume->stopping;) {
        struct node_set nodes = rebuildable_nodes(volume);
        stable = true;
        EACH_NODE (slot, nodes)
            stable &= pool_stable(volume->pool, slot);
        if (!stable) {
            volume_rest(volume, volume_now(volume) + 50 * MILLISECOND, &(struct observer){0}, NULL);
            pool_probe(volume->pool);
        }
    }
}

static int run_repair(struct volume *volume, struct repair_request *request)
{
    while (reclaim_step(volume))
        continue;
    await_stable_nodes(volume);
    while (inventory_step(volume))
        continue;
    lost_nodes_retry_now(volume);
    request->totals->nodes += members_step(volume, true);
    while (committer_step(volume))
        continue;
    int error = inventory_take_all(volume, true);
    heal_begin_pass(volume, request);
    /* Setting a node up may have brought a replaced directory to light, so a probe comes last. */
    for (unsigned idle = 0; !error && !request->stopped && idle < 2;) {
        idle = jobs_step(volume, NULL, request) ? 0 : idle + 1;
        if (idle == 1)
            pool_probe(volume->pool);
    }
    return error;
}

int repair_run(struct volume *volume, struct repair_request *request, struct problem *problem)
{
    int error = volume_need_majority(volume, problem);
    if (error)
        return error;
    error = run_repair(volume, request);
    if (error)
        return problem_set(problem, error, "cannot repair: %s", strerror(-error));
    error = commit_now(volume, problem);
    if (error || !request->stopped)
        return error;
    problem_set(problem, -EINTR, "stopped before the repair was done");
    problem_advise(problem, "What was rebuilt is kept. The next repair or mount does the rest.");
    return -EINTR;
}
