/* The analysis of one code, as JSON. */
#include "cli/codes/internal.h"

static json_t *bound_to_json(unsigned bound)
{
    return bound == BLRC_UNBOUNDED ? json_null() : json_integer(bound);
}

/* KEY is the end of the range that can be relied on. Only an inexact value has KEY_bounds too. */
static json_t *with_measure(json_t *object, const char *key, struct blrc_range range, unsigned safe)
{
    char bounds_key[32];

    object = with_member(object, key, bound_to_json(safe));
    if (range.low == range.high)
        return object;
    snprintf(bounds_key, sizeof(bounds_key), "%s_bounds", key);
    return with_member(object, bounds_key,
                       json_pack("[oo]", bound_to_json(range.low), bound_to_json(range.high)));
}

static json_t *with_measures(json_t *object, const struct blrc_measures *measures)
{
    object = with_measure(object, "r", measures->r, measures->r.high);
    object = with_measure(object, "a", measures->a, measures->a.low);
    return with_measure(object, "delta", measures->delta, measures->delta.low);
}

static json_t *points_to_json(const struct analysis *analysis)
{
    json_t *points = json_array();

    for (unsigned point = 0; point < analysis->length; point++)
        points = with_item(points, with_measures(json_object(), &analysis->locality.points[point]));
    return points;
}

static json_t *matrix_to_json(const struct blrc_set rows[], unsigned count, unsigned length)
{
    json_t *matrix = json_array();

    for (unsigned row = 0; row < count; row++) {
        json_t *bits = json_array();

        for (unsigned point = 0; point < length; point++)
            bits = with_item(bits, json_integer(blrc_set_has(rows[row], point)));
        matrix = with_item(matrix, bits);
    }
    return matrix;
}

static json_t *with_matrices(json_t *object, const struct analysis *analysis)
{
    const struct blrc_matrices *matrices = &analysis->matrices;
    unsigned n = analysis->length;
    unsigned k = analysis->dimension;

    object = with_member(object, "information_set", set_to_json(matrices->data));
    object = with_member(object, "G", matrix_to_json(matrices->generator, k, n));
    return with_member(object, "H", matrix_to_json(matrices->checks, n - k, n));
}

static json_t *theory_to_json(const struct analysis *analysis)
{
    unsigned theta = blrc_theta(analysis->shape);
    struct blrc_rate_bounds bounds = analysis->rate_bounds;

    return json_pack("{si si so si sf so sb sb}", "rank", analysis->length - analysis->dimension,
                     "theta", theta, "rank_low",
                     blrc_theta_is_lower_bound(analysis->shape) ? json_integer(theta) : json_null(),
                     "rank_high", theta + 1, "rate_low", bounds.low, "rate_high",
                     bounds.high_claimed ? json_real(bounds.high) : json_null(), "rate_low_holds",
                     rate_low_holds(analysis), "rate_high_holds", rate_high_holds(analysis));
}

static json_t *losses_to_json(const struct analysis *analysis)
{
    json_t *rows = json_array();

    for (unsigned lost = 1; lost <= analysis->most_lost; lost++) {
        const struct blrc_losses *losses = &analysis->losses[lost];
        json_t *row = json_pack("{si sb}", "lost", lost, "sampled", losses->sampled);

        row = with_count(row, "patterns", losses->patterns);
        row = with_count(row, "one_line_each", losses->one_line_each);
        row = with_count(row, "line_by_line", losses->line_by_line);
        row = with_count(row, "decodable", losses->decodable);
        rows = with_item(
            rows, with_member(row, "sampling_error", json_real(blrc_sampling_error(losses))));
    }
    return rows;
}

static json_t *schemes_to_json(const struct analysis *analysis)
{
    static const char *const names[SCHEME_COUNT] = {"code", "replicas", "reed-solomon",
                                                    "one-local-group"};
    const struct conditions *conditions = &analysis->conditions;
    json_t *rows = json_array();

    for (size_t i = 0; i < analysis->scheme_count && i < SCHEME_COUNT; i++) {
        const struct blrc_scheme *scheme = &analysis->schemes[i];
        double blocked = blrc_repair_blocked(scheme, conditions->unavailability);
        struct blrc_chance loss =
            blrc_yearly_loss(scheme, conditions->failures_per_year, conditions->rebuild_hours);

        rows = with_item(rows,
                         json_pack("{ss si si sf si si sf sf s[ff]}", "scheme", names[i], "n",
                                   scheme->length, "k", scheme->dimension, "footprint",
                                   (double)scheme->length / scheme->dimension, "survives",
                                   scheme->survives, "reads", scheme->reads, "local_repair",
                                   scheme->alternatives > 0 ? 1 - blocked : 0.0, "repair_blocked",
                                   blocked, "yearly_loss", loss.low, loss.high));
    }
    return rows;
}

json_t *analysis_to_json(const struct analysis *analysis)
{
    const struct conditions *conditions = &analysis->conditions;
    enum blrc_answer balanced = analysis->locality.balanced;
    unsigned n = analysis->length;
    unsigned k = analysis->dimension;
    json_t *object =
        json_pack("{ss ss si si si si si sf so}", "name", analysis->name, "class",
                  geometry_class(analysis->shape), "s", analysis->shape.s, "t", analysis->shape.t,
                  "alpha", analysis->shape.alpha, "n", n, "k", k, "rate", (double)k / n,
                  "footprint", k > 0 ? json_real((double)n / k) : json_null());

    if (k > 0)
        object = with_measure(object, "d", analysis->distance, analysis->distance.low);
    else
        object = with_member(object, "d", json_null());
    object = with_measures(object, &analysis->locality.overall);
    object =
        with_member(object, "balanced",
                    balanced == BLRC_UNKNOWN ? json_null() : json_boolean(balanced == BLRC_YES));
    object = with_member(object, "theory", theory_to_json(analysis));
    object = with_member(object, "conditions",
                         json_pack("{sf sf sf}", "unavailability", conditions->unavailability,
                                   "failure_rate", conditions->failures_per_year, "rebuild_hours",
                                   conditions->rebuild_hours));
    object = with_member(object, "comparison", schemes_to_json(analysis));
    object = with_member(object, "losses", losses_to_json(analysis));
    object = with_member(object, "points", points_to_json(analysis));
    object = with_member(object, "lines", lines_to_json(analysis->code));
    return analysis->with_matrices ? with_matrices(object, analysis) : object;
}
