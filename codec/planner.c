/*
 * Chooses the steps of a plan. Encoding is the repair of all parity from data in hand.
 *
 * A greedy pass always finds a plan: it takes the cheapest line that lacks only a wanted point,
 * else one that lacks only some other point, else a check found by elimination. Lines that cross
 * share a read, which greed can miss, so a bounded search then tries other choices of lines.
 */
#include "planner.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* Lines that the search may try. This is all of them for any loss of a small code. */
#define SEARCH_BUDGET 4096

/* In an array code that is enough for a few points, and array_planner.c sees to whole columns. */
#define ARRAY_SEARCH_BUDGET 128

/* Roughly the XORs that each point adds for which repair by lines stalls. */
#define STALL_PENALTY 4

/* Compared in this order. */
struct price {
    unsigned reads;
    uint64_t cost;
    unsigned work; /* symbols XORed */
};

static const struct price unaffordable = {.reads = UINT_MAX};

struct planner {
    const struct blrc_code *code;
    const struct blrc_request *request;
    enum blrc_aim aim;
    struct blrc_set lost;    /* missing or wanted */
    struct blrc_set unknown; /* lost, and no step's target so far */
    struct blrc_set paid;    /* costs no further read: lost, in hand, or read by a step */
    struct blrc_steps *steps;
};

static bool cheaper(struct price a, struct price b)
{
    if (a.reads != b.reads)
        return a.reads < b.reads;
    return a.cost != b.cost ? a.cost < b.cost : a.work < b.work;
}

/* `price`, and on top of it a step by `check` when the points of `paid` cost nothing. */
static struct price price_after(const struct planner *planner, struct price price,
                                struct blrc_set check, struct blrc_set paid)
{
    struct blrc_set reads = blrc_set_minus(check, paid);

    price.reads += blrc_set_count(reads);
    price.work += blrc_set_count(check);
    if (planner->request->costs != NULL) {
        BLRC_EACH (point, reads)
            price.cost += planner->request->costs[point];
    }
    return price;
}

static struct price price_of(const struct planner *planner, struct blrc_set check)
{
    return price_after(planner, (struct price){0}, check, planner->paid);
}

static struct blrc_set check_of(struct blrc_step step)
{
    return blrc_set_or(step.sources, blrc_set_of(step.target));
}

/* The spread decides which line comes first, and the first of equals wins. */
static unsigned line_through(const struct planner *planner, unsigned point, unsigned which)
{
    unsigned first = planner->request->spread % blrc_degree(planner->code, point);

    return blrc_line_through(planner->code, point, first + which);
}

/* `check` holds exactly one unknown point. */
static void add_step(struct planner *planner, struct blrc_set check, int line)
{
    unsigned target = blrc_set_next(blrc_set_and(check, planner->unknown), 0);

    planner->steps->items[planner->steps->count++] = (struct blrc_step){
        .target = target,
        .sources = blrc_set_minus(check, planner->unknown),
        .line = line,
    };
    blrc_set_remove(&planner->unknown, target);
    planner->paid = blrc_set_or(planner->paid, check);
}

static bool step_by_line(struct planner *planner, struct blrc_set targets)
{
    const struct blrc_code *code = planner->code;
    struct price lowest = unaffordable;
    int best = BLRC_NO_LINE;

    BLRC_EACH (point, targets) {
        for (unsigned which = 0; which < blrc_degree(code, point); which++) {
            unsigned line = line_through(planner, point, which);

            if (!blrc_set_single(blrc_set_and(code->lines[line], planner->unknown)))
                continue;

            struct price price = price_of(planner, code->lines[line]);
            if (cheaper(price, lowest)) {
                lowest = price;
                best = (int)line;
            }
        }
    }
    if (best != BLRC_NO_LINE)
        add_step(planner, code->lines[best], best);
    return best != BLRC_NO_LINE;
}

/* Adds to `check` each of `others` that brings no unknown point and makes it cheaper. */
static bool lighten(const struct planner *planner, struct blrc_set *check,
                    const struct blrc_set others[], size_t count)
{
    struct price lowest = price_of(planner, *check);
    bool improved = false;

    for (size_t i = 0; i < count; i++) {
        if (blrc_set_meets(others[i], planner->unknown) || !blrc_set_meets(others[i], *check))
            continue;

        struct blrc_set sum = blrc_set_xor(*check, others[i]);
        struct price price = price_of(planner, sum);
        if (cheaper(price, lowest)) {
            lowest = price;
            *check = sum;
            improved = true;
        }
    }
    return improved;
}

/*
 * After elimination on the unknown points, those that are determined each stand alone in a row.
 * Lists those checks, for the points of `targets`. There are none unless one has a wanted point.
 */
static unsigned find_checks(const struct planner *planner, struct blrc_set targets,
                            struct blrc_set checks[])
{
    const struct blrc_code *code = planner->code;
    struct blrc_set rows[BLRC_MAX_POINTS];
    unsigned count = 0;
    bool useful = false;

    memcpy(rows, code->checks, sizeof rows);
    unsigned pivots = blrc_set_count(blrc_eliminate(rows, code->rank, planner->unknown));

    for (unsigned row = 0; row < pivots; row++) {
        struct blrc_set check = rows[row];
        struct blrc_set target = blrc_set_and(check, planner->unknown);

        if (!blrc_set_single(target) || !blrc_set_within(target, targets))
            continue;
        useful = useful || blrc_set_meets(target, planner->request->wanted);
        while (lighten(planner, &check, code->lines, code->line_count) ||
               lighten(planner, &check, rows + pivots, code->rank - pivots))
            continue;
        checks[count++] = check;
    }
    return useful ? count : 0;
}

static unsigned cheapest_check(const struct planner *planner, const struct blrc_set checks[],
                               unsigned count)
{
    struct price lowest = unaffordable;
    unsigned best = 0;

    for (unsigned i = 0; i < count; i++) {
        struct price price = price_of(planner, checks[i]);

        if (cheaper(price, lowest)) {
            lowest = price;
            best = i;
        }
    }
    return best;
}

/* What stays unknown when `check` has given its point, and lines have given all that they can. */
static struct blrc_set unknown_after(const struct blrc_code *code, struct blrc_set unknown,
                                     struct blrc_set check)
{
    struct blrc_set fresh = blrc_set_and(check, unknown);

    unknown = blrc_set_minus(unknown, fresh);
    while (!blrc_set_empty(fresh)) {
        unsigned point = blrc_set_next(fresh, 0);

        blrc_set_remove(&fresh, point);
        for (unsigned i = code->pencil_start[point]; i < code->pencil_start[point + 1]; i++) {
            struct blrc_set lacking = blrc_set_and(code->lines[code->pencils[i]], unknown);

            if (blrc_set_single(lacking)) {
                unknown = blrc_set_minus(unknown, lacking);
                fresh = blrc_set_or(fresh, lacking);
            }
        }
    }
    return unknown;
}

/*
 * Three lost columns of a net need two to seven long checks before lines can do the rest, depending
 * on the points that those give. Looks two checks ahead, for the fewest XORs.
 */
static unsigned most_fruitful_check(const struct planner *planner, const struct blrc_set checks[],
                                    unsigned count)
{
    const struct blrc_code *code = planner->code;
    unsigned lowest = UINT_MAX;
    unsigned best = 0;

    for (unsigned i = 0; i < count; i++) {
        struct blrc_set unknown = unknown_after(code, planner->unknown, checks[i]);
        unsigned first = blrc_set_count(checks[i]);
        unsigned work = first + STALL_PENALTY * blrc_set_count(unknown);

        for (unsigned j = 0; j < count; j++) {
            if (!blrc_set_meets(checks[j], unknown))
                continue;

            unsigned both = first + blrc_set_count(checks[j]);
            if (both < work && both < lowest) {
                both += STALL_PENALTY * blrc_set_count(unknown_after(code, unknown, checks[j]));
                work = both < work ? both : work;
            }
        }
        if (work < lowest) {
            lowest = work;
            best = i;
        }
    }
    return best;
}

/* Solving for one point is enough: it usually lets repair by lines go on, with this as a source. */
static bool step_by_elimination(struct planner *planner, struct blrc_set targets)
{
    struct blrc_set checks[BLRC_MAX_POINTS];
    unsigned count = find_checks(planner, targets, checks);

    if (count == 0)
        return false;

    unsigned best = planner->aim == BLRC_FEW_XORS ? most_fruitful_check(planner, checks, count)
                                                  : cheapest_check(planner, checks, count);
    add_step(planner, checks[best], BLRC_NO_LINE);
    return true;
}

static void drop_needless_steps(struct planner *planner)
{
    struct blrc_set needed = planner->request->wanted;
    size_t kept = 0;

    for (size_t i = planner->steps->count; i-- > 0;) {
        if (blrc_set_has(needed, planner->steps->items[i].target))
            needed = blrc_set_or(needed, planner->steps->items[i].sources);
    }
    for (size_t i = 0; i < planner->steps->count; i++) {
        if (blrc_set_has(needed, planner->steps->items[i].target))
            planner->steps->items[kept++] = planner->steps->items[i];
    }
    planner->steps->count = kept;
}

static void plan_greedily(struct planner *planner)
{
    for (;;) {
        struct blrc_set pending = blrc_set_and(planner->unknown, planner->request->wanted);
        struct blrc_set targets = planner->aim == BLRC_NO_DETOURS ? pending : planner->unknown;

        if (blrc_set_empty(pending))
            break;
        if (!step_by_line(planner, pending) &&
            !step_by_line(planner, blrc_set_minus(targets, pending)) &&
            !step_by_elimination(planner, targets))
            break;
    }
    drop_needless_steps(planner);
}

/* Branch and bound over the ways to give a line to each wanted point, and to each that it needs. */
struct search {
    struct planner *planner;
    struct price lowest; /* of the plan that the planner holds */
    unsigned budget;
    struct blrc_set assigned;
    unsigned line_of[BLRC_MAX_POINTS];
};

/* Whether `point` may take `line`: not if another point on that line is waiting for it. */
static bool can_take(const struct search *search, unsigned point, struct blrc_set line)
{
    struct blrc_set visited = {0};
    struct blrc_set waiting = blrc_set_and(line, search->assigned);

    while (!blrc_set_empty(waiting)) {
        unsigned next = blrc_set_next(waiting, 0);
        struct blrc_set needs = search->planner->code->lines[search->line_of[next]];

        if (blrc_set_has(needs, point))
            return false;
        blrc_set_add(&visited, next);
        waiting = blrc_set_or(waiting, blrc_set_and(needs, search->assigned));
        waiting = blrc_set_minus(waiting, visited);
    }
    return true;
}

/* Replaces the planner's steps by the assigned lines, each after those that it needs. */
static void adopt_assignment(const struct search *search)
{
    struct planner *planner = search->planner;

    planner->steps->count = 0;
    planner->unknown = search->assigned;
    while (!blrc_set_empty(planner->unknown)) {
        BLRC_EACH (point, planner->unknown) {
            unsigned line = search->line_of[point];

            if (blrc_set_single(blrc_set_and(planner->code->lines[line], planner->unknown)))
                add_step(planner, planner->code->lines[line], (int)line);
        }
    }
}

static void assign_lines(struct search *search, struct blrc_set pending, struct blrc_set paid,
                         struct price price)
{
    const struct planner *planner = search->planner;
    const struct blrc_code *code = planner->code;

    if (blrc_set_empty(pending)) {
        search->lowest = price;
        adopt_assignment(search);
        return;
    }

    unsigned point = blrc_set_next(pending, 0);
    for (unsigned which = 0; which < blrc_degree(code, point) && search->budget > 0; which++) {
        unsigned line = line_through(planner, point, which);
        struct blrc_set members = code->lines[line];
        struct price total = price_after(planner, price, members, paid);

        search->budget--;
        if (!cheaper(total, search->lowest) || !can_take(search, point, members))
            continue;

        struct blrc_set needed = blrc_set_or(pending, blrc_set_and(members, planner->lost));
        search->line_of[point] = line;
        blrc_set_add(&search->assigned, point);
        assign_lines(search, blrc_set_minus(needed, search->assigned), blrc_set_or(paid, members),
                     total);
        blrc_set_remove(&search->assigned, point);
    }
}

static void search_for_fewer_reads(struct planner *planner)
{
    struct search search = {
        .planner = planner,
        .budget = planner->code->survives > 0 ? ARRAY_SEARCH_BUDGET : SEARCH_BUDGET,
    };
    struct blrc_set solved = blrc_set_minus(planner->request->wanted, planner->unknown);
    struct blrc_set given = blrc_set_or(planner->lost, planner->request->in_hand);
    struct blrc_set paid = given;

    for (size_t i = 0; i < planner->steps->count; i++) {
        search.lowest =
            price_after(planner, search.lowest, check_of(planner->steps->items[i]), paid);
        paid = blrc_set_or(paid, planner->steps->items[i].sources);
    }
    if (search.lowest.reads > 0)
        assign_lines(&search, solved, given, (struct price){0});
}

void blrc_choose_steps(const struct blrc_code *code, const struct blrc_request *request,
                       enum blrc_aim aim, struct blrc_steps *steps)
{
    struct blrc_set lost =
        blrc_set_and(blrc_set_or(request->missing, request->wanted), code->points);
    struct planner planner = {
        .code = code,
        .request = request,
        .aim = aim,
        .lost = lost,
        .unknown = lost,
        .paid = blrc_set_or(lost, request->in_hand),
        .steps = steps,
    };

    steps->chained = false;
    steps->count = 0;
    plan_greedily(&planner);
    if (steps->count > 1)
        search_for_fewer_reads(&planner);
}

int blrc_plan_repair(const struct blrc_code *code, const struct blrc_request *request,
                     struct blrc_plan **plan)
{
    struct blrc_steps steps;

    if (!blrc_set_within(request->wanted, code->points))
        return -EINVAL;
    if (code->survives > 0)
        return blrc_plan_array_repair(code, request, plan);
    blrc_choose_steps(code, request, BLRC_FEW_READS, &steps);
    return blrc_plan_from_steps(&steps, request->wanted, (struct blrc_set){0}, plan);
}

int blrc_plan_column(const struct blrc_code *code, unsigned column, struct blrc_plan **plan)
{
    if (column >= blrc_code_columns(code))
        return -EINVAL;

    struct blrc_request request = {.wanted = blrc_column_points(code, blrc_set_of(column))};
    return blrc_plan_repair(code, &request, plan);
}

int blrc_plan_encode(const struct blrc_code *code, struct blrc_set information,
                     struct blrc_plan **plan)
{
    struct blrc_request request = {
        .wanted = blrc_set_minus(code->points, information),
        .in_hand = information,
    };

    if (!blrc_set_within(information, code->points) ||
        blrc_set_count(request.wanted) != code->rank || !blrc_decodable(code, request.wanted))
        return -EINVAL;
    return blrc_plan_repair(code, &request, plan);
}
