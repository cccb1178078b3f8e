/* The analysis of one code, for a person. */
#include "cli/codes/internal.h"

#include <inttypes.h>
#include <string.h>

struct cell {
    char text[32];
};

static void print_heading(const char *heading)
{
    printf("\n%s%s%s\n", style(STYLE_BOLD), heading, style(STYLE_PLAIN));
}

static struct cell range_cell(struct blrc_range range)
{
    struct cell cell = {"infinite"};

    if (range.low == BLRC_UNBOUNDED)
        return cell;
    if (range.low == range.high)
        snprintf(cell.text, sizeof(cell.text), "%u", range.low);
    else if (range.high == BLRC_UNBOUNDED)
        snprintf(cell.text, sizeof(cell.text), "%u or more", range.low);
    else
        snprintf(cell.text, sizeof(cell.text), "%u to %u", range.low, range.high);
    return cell;
}

/* Only a share that is exactly all, or exactly none, is shown as such. */
static struct cell share_cell(double share, bool all, bool none)
{
    struct cell cell;

    if (all || none)
        snprintf(cell.text, sizeof(cell.text), "%s", all ? "100%" : "0");
    else if (share > 0.9999 || share < 0.0001)
        snprintf(cell.text, sizeof(cell.text), "%s", share > 0.5 ? ">99.99%" : "<0.01%");
    else
        snprintf(cell.text, sizeof(cell.text), "%.2f%%", 100 * share);
    return cell;
}

static void print_measure(const char *name, struct blrc_range range, const char *meaning)
{
    printf("  %-10s %-11s %s%s\n", name, range_cell(range).text, meaning,
           range.low == range.high ? "" : " (bounds)");
}

static void print_points(const struct analysis *analysis)
{
    const struct blrc_measures *points = analysis->locality.points;

    if (memcmp(points, points + 1, (analysis->length - 1) * sizeof(*points)) == 0) {
        printf("  The same was found for r(i), a(i) and delta(i) at every point.\n");
        return;
    }
    printf("\n  %5s %11s %11s %11s\n", "point", "r(i)", "a(i)", "delta(i)");
    for (unsigned point = 0; point < analysis->length; point++)
        printf("  %5u %11s %11s %11s\n", point, range_cell(points[point].r).text,
               range_cell(points[point].a).text, range_cell(points[point].delta).text);
}

static void print_measures(const struct analysis *analysis)
{
    static const char *const answers[] = {
        [BLRC_NO] = "no", [BLRC_YES] = "yes", [BLRC_UNKNOWN] = "not known"};
    const struct blrc_measures *overall = &analysis->locality.overall;
    unsigned n = analysis->length;
    unsigned k = analysis->dimension;

    print_heading("Measures");
    printf("  %-10s %-11u shards in a stripe\n", "n", n);
    printf("  %-10s %-11u of them data%s\n", "k", k, k < 2 ? ": too few for a volume" : "");
    printf("  %-10s %-11.3f k/n\n", "rate", (double)k / n);
    if (k > 0) {
        printf("  %-10s %-11.3f n/k\n", "footprint", (double)n / k);
        print_measure("d", analysis->distance, "any d-1 losses are survived");
    }
    print_measure("r", overall->r, "the fewest reads that repair a shard");
    print_measure("a", overall->a, "ways to repair it with r reads");
    print_measure("delta", overall->delta, "the fewest absent helpers that block them");
    printf("  %-10s %-11s whether delta is the same at every point\n", "balanced",
           answers[analysis->locality.balanced]);
    if (overall->r.low != overall->r.high)
        printf("  As r is not exact, a and delta are for repairs of up to %u reads.\n",
               overall->r.high);
    print_points(analysis);
}

static const char *holds_or_fails(bool holds)
{
    return holds ? "holds" : "fails";
}

static void print_theory(const struct analysis *analysis)
{
    struct blrc_rate_bounds bounds = analysis->rate_bounds;
    unsigned rank = analysis->length - analysis->dimension;
    unsigned theta = blrc_theta(analysis->shape);

    print_heading("The paper's bounds");
    printf("  The rank n-k is %u. Theorem 1 is taken at the designed (r, a) = (%u, %u).\n", rank,
           analysis->shape.s, analysis->shape.t + 1);
    printf("  rank at most  %-6u %s\n", theta + 1, holds_or_fails(rank <= theta + 1));
    printf("  rank at least %-6u %s%s\n", theta, holds_or_fails(rank >= theta),
           blrc_theta_is_lower_bound(analysis->shape)
               ? ""
               : " (not guaranteed, as s+t+1-alpha is even)");
    printf("  rate at least %-6.3f %s\n", bounds.low, holds_or_fails(rate_low_holds(analysis)));
    if (bounds.high_claimed)
        printf("  rate at most  %-6.3f %s\n", bounds.high,
               holds_or_fails(rate_high_holds(analysis)));
}

static struct cell count_cell(const struct blrc_losses *losses, uint64_t count, bool proved)
{
    struct blrc_chance share = blrc_share(losses, count);

    if (count == 0 || proved)
        return share_cell(0, proved, share.high == 0);
    return share_cell((double)count / (double)losses->patterns, share.low == 1, false);
}

static void print_losses(const struct analysis *analysis)
{
    print_heading("Patterns of lost nodes that are repaired");
    printf("  %4s %14s %13s %9s\n", "lost", "one line each", "line by line", "at all");
    for (unsigned lost = 1; lost <= analysis->most_lost; lost++) {
        const struct blrc_losses *losses = &analysis->losses[lost];
        bool keeps_a_line = lost <= analysis->shape.t + 1;

        printf("  %4u %14s %13s %9s", lost,
               count_cell(losses, losses->one_line_each, keeps_a_line).text,
               count_cell(losses, losses->line_by_line, keeps_a_line).text,
               count_cell(losses, losses->decodable, lost < analysis->distance.low).text);
        if (losses->sampled && !keeps_a_line)
            printf("   +-%.2f%% in %" PRIu64 " samples", 100 * blrc_sampling_error(losses),
                   losses->patterns);
        else if (!losses->sampled && losses->patterns > 0)
            printf("   of all %" PRIu64, losses->patterns);
        printf("\n");
    }
}

static void print_scheme(const struct analysis *analysis, const char *name,
                         const struct blrc_scheme *scheme)
{
    const struct conditions *conditions = &analysis->conditions;
    double blocked = blrc_repair_blocked(scheme, conditions->unavailability);
    struct blrc_chance loss =
        blrc_yearly_loss(scheme, conditions->failures_per_year, conditions->rebuild_hours);
    struct cell local = {"never"};

    if (scheme->alternatives > 0)
        local = share_cell(1 - blocked, blocked == 0, blocked == 1);
    printf("  %-16s %8.2fx %9u %6u %13s   %s%.1e\n", name,
           (double)scheme->length / scheme->dimension, scheme->survives, scheme->reads, local.text,
           loss.high - loss.low > 0.01 * loss.high ? "<" : " ", loss.high);
}

static void print_comparison(const struct analysis *analysis)
{
    const struct conditions *conditions = &analysis->conditions;

    print_heading("Beside other schemes");
    printf("  %-16s %9s %9s %6s %13s %12s\n", "", "footprint", "survives", "reads", "local repair",
           "yearly loss");
    print_scheme(analysis, analysis->name, &analysis->schemes[SCHEME_CODE]);
    print_scheme(analysis, "three replicas", &analysis->schemes[SCHEME_REPLICAS]);
    print_scheme(analysis, "Reed-Solomon", &analysis->schemes[SCHEME_REED_SOLOMON]);
    print_scheme(analysis, "one local group", &analysis->schemes[SCHEME_LOCAL_GROUPS]);
    printf("  All have a node for each shard, and the last two the same n and k. For fewer\n"
           "  nodes, add --nodes N.\n"
           "  Local repair: when each helper is unavailable %g%% of the time.\n"
           "  Yearly loss: when %g%% of nodes fail a year, independently, each for %g hours.\n",
           100 * conditions->unavailability, 100 * conditions->failures_per_year,
           conditions->rebuild_hours);
}

static void print_matrix(const struct blrc_set rows[], unsigned count, unsigned length)
{
    for (unsigned row = 0; row < count; row++) {
        printf("  ");
        for (unsigned point = 0; point < length; point++)
            putchar(blrc_set_has(rows[row], point) ? '1' : '0');
        printf("\n");
    }
}

static void print_matrices(const struct analysis *analysis)
{
    print_heading("Generator matrix G");
    print_matrix(analysis->matrices.generator, analysis->dimension, analysis->length);
    printf("  It is the identity on the points:");
    BLRC_EACH (point, analysis->matrices.data)
        printf(" %u", point);
    printf("\n");
    print_heading("Check matrix H");
    print_matrix(analysis->matrices.checks, analysis->length - analysis->dimension,
                 analysis->length);
}

void print_analysis(const struct analysis *analysis)
{
    struct blrc_shape shape = analysis->shape;

    printf("%s%s%s: pg(%u, %u, %u), a %s of %u points and %zu lines\n\n", style(STYLE_BOLD),
           analysis->name, style(STYLE_PLAIN), shape.s, shape.t, shape.alpha, geometry_class(shape),
           analysis->length, blrc_code_line_count(analysis->code));
    print_geometry(analysis->code);
    print_measures(analysis);
    print_theory(analysis);
    if (analysis->dimension > 0) {
        print_losses(analysis);
        print_comparison(analysis);
    }
    if (analysis->with_matrices)
        print_matrices(analysis);
}
