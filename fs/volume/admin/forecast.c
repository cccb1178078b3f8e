/* What a change of shape will do, told before it begins. */
#include "base/text.h"
#include "volume/admin/internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int domain_margin(const struct shape *shape, const uint8_t *node_of_column)
{
    uint8_t domains[MAX_NODES];
    unsigned count = 0;
    if (!shape->has_domains)
        return NO_DOMAINS;
    if (shape->survives > 0) {
        EACH_NODE (slot, shape->nodes)
            domains[count++] = shape->domain_of_node[slot];
        return (int)array_groups_survived(shape->survives, domains, count);
    }
    for (; count < blrc_code_length(shape->code); count++)
        domains[count] = shape->domain_of_node[node_of_column[count]];
    return code_margin(shape->code, domains, (struct blrc_set){0}, MAX_NODES);
}

static struct outlook outlook_of(const struct shape *shape, const char *code_name,
                                 const uint8_t *node_of_column)
{
    struct outlook outlook = {
        .survives = shape->survives,
        .nodes = node_set_count(shape->nodes),
        .margin = shape->margin,
        .domain_margin = domain_margin(shape, node_of_column),
    };
    struct code_name array = array_name_of(shape_width(shape), shape->survives);
    snprintf(outlook.code, sizeof outlook.code, "%s", shape->survives > 0 ? array.text : code_name);
    return outlook;
}

/* The shape and the layout that migration_aim will come to. */
static int find_destination(struct volume *volume, const struct change *change,
                            struct destination *goal, struct problem *problem)
{
    const struct layouts *layouts = volume->layouts;
    struct shape shape = shape_of(change->prospect.code, change->prospect.roster);
    bool same_code = shape.survives > 0 ? shape.survives == layouts->shape.survives
                                        : code_equal(shape.code, layouts->shape.code);
    goal->shape = layouts->shape;
    goal->replaced = change->replaced;
    memcpy(goal->base.node_of_column, layouts->base->node_of_column, MAX_COLUMNS);
    if (same_code && shape_fingerprint(&shape) == layouts->fingerprint)
        return 0;
    goal->grows = node_set_count(shape.nodes) > node_set_count(layouts->shape.nodes);
    int error = shape_design(volume->pool, &shape, &goal->base, problem);
    if (!error && same_code && shape.survives == 0)
        goal->base = shape_adapt(&shape, layouts->base->node_of_column, goal->base.node_of_column,
                                 (double[MAX_NODES]){0});
    goal->shape = shape;
    return error;
}

static int weigh(struct volume *volume, const struct change *change, struct destination *goal,
                 struct estimate *estimate)
{
    struct prospect prospect = change->prospect;
    struct roster afterwards;
    if (change->replaced < MAX_NODES)
        prospect = prospect_of_replacement(&change->prospect, change->replaced, &afterwards);
    commit_now(volume, NULL); /* what cannot be committed is only left out */
    pool_measure(volume->pool, 0);
    int error = estimate_prospect(volume, &prospect, estimate);
    goal->present = node_set_or(volume_online(volume), prospect.newcomers);
    if (!error && change->replaced < MAX_NODES) {
        unsigned slot = node_set_next(prospect.newcomers, 0);
        estimate->room[change->replaced] = estimate->room[slot];
        estimate->idle[change->replaced] = estimate->idle[slot];
        node_set_add(&goal->present, change->replaced);
    }
    memcpy(goal->room, estimate->room, sizeof goal->room);
    goal->object_limit = estimate->step;
    return error;
}

/* A node that is new goes by its directory. */
static void name_nodes(struct volume *volume, const struct change *change, struct node_set nodes,
                       struct change_forecast *forecast)
{
    struct node_set newcomers = change->prospect.newcomers;
    EACH_NODE (slot, nodes) {
        unsigned source = slot == change->replaced ? node_set_next(newcomers, 0) : slot;
        const char *path = change->prospect.roster->members[source].path;
        struct node_report report = {0};
        if (!node_set_has(newcomers, source))
            report = volume_node(volume, slot);
        snprintf(forecast->names[slot], sizeof forecast->names[slot], "%s",
                 node_set_has(newcomers, source) && path ? path : report.name);
    }
}

static int make_forecast(struct volume *volume, const struct change *change,
                         const struct observer *observer, struct change_forecast *forecast,
                         struct problem *problem)
{
    const struct layouts *layouts = volume->layouts;
    struct destination goal = {0};
    struct estimate estimate = {0};
    struct volume_space space = {0};
    struct moves moves = {0};
    int error = find_destination(volume, change, &goal, problem);
    if (error)
        return error;
    error = weigh(volume, change, &goal, &estimate);
    if (!error)
        error = room_measure(volume, &space);
    if (!error)
        error = estimate_moves(volume, &goal, observer, &moves);
    if (error)
        return problem_set(problem, error, "cannot tell what would move: %s", strerror(-error));

    const char *code_name = layouts->base->coding->name;
    forecast->before = outlook_of(&layouts->shape, code_name, layouts->base->node_of_column);
    forecast->after = outlook_of(&goal.shape, change->code_name ? change->code_name : code_name,
                                 goal.base.node_of_column);
    forecast->before.free = space.free;
    /* The estimate counts nodes that are away as if they were there, and the measurement does not.
     */
    bool whole = node_set_empty(node_set_minus(layouts->shape.nodes, volume_online(volume)));
    uint64_t needed = smaller(estimate.after, estimate.data + estimate.step);
    forecast->after.free =
        whole && estimate.after == estimate.before ? space.free : estimate.after - needed;
    forecast->bytes_read = moves.read;
    forecast->bytes_written = moves.written;
    forecast->bytes_recoded = moves.recoded;
    forecast->bytes_stored = moves.stored;
    forecast->features = change->features & ~volume_features(volume);
    EACH_NODE (slot, goal.shape.nodes)
        forecast->idle[slot] = estimate.idle[slot];
    name_nodes(volume, change, goal.shape.nodes, forecast);
    return 0;
}

int change_foretell(struct volume *volume, const struct change *change,
                    const struct observer *observer, struct repair_totals *totals,
                    struct problem *problem)
{
    if (!observer->foresee)
        return 0;
    struct change_forecast *forecast = calloc(1, sizeof *forecast);
    if (!forecast)
        return problem_set(problem, -ENOMEM, "out of memory");
    int error = make_forecast(volume, change, observer, forecast, problem);
    if (!error)
        error = observer->foresee(observer->context, forecast);
    if (!error && observer->dry_run) {
        totals->bytes_read = forecast->bytes_read;
        totals->bytes_written = forecast->bytes_written;
    }
    free(forecast);
    if (error == -EINTR) {
        problem_set(problem, error, "stopped before anything was changed");
        return -ECANCELED;
    }
    /* A volume whose catalog is too damaged for a forecast may need this very change. */
    return observer->dry_run ? error : 0;
}

int volume_taken_space(struct volume *volume, uint64_t taken[MAX_NODES])
{
    return LOCKED(volume, estimate_taken(volume, taken));
}
