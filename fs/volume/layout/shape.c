/* Shapes, and the search for their placements. Nothing here does I/O. */
#include "volume/layout/layout.h"

#include <placement.h>
#include <string.h>

#define LEAST_NODES 3

/* The search for a near placement tries so many for each number of moves beyond the fewest. */
#define TRIALS_PER_STEP 200
#define MOST_EXTRA_MOVES 10

struct shape shape_of(const struct blrc_code *code, const struct roster *roster)
{
    struct shape shape = {.code = code, .survives = blrc_code_survives(code)};
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        const char *domain = roster->members[slot].domain;
        unsigned first = domain[0] ? 0 : slot;
        while (strcmp(roster->members[first].domain, domain) != 0)
            first++;
        shape.domain_of_node[slot] = (uint8_t)first;
        if (roster->members[slot].role == MEMBER_ACTIVE) {
            node_set_add(&shape.nodes, slot);
            shape.has_domains |= first != slot;
        }
    }
    unsigned count = (unsigned)larger(node_set_count(shape.nodes), 1);
    shape.least = shape.survives > 0 ? 0 : blrc_code_length(code) / count;
    shape.most = shape.survives > 0 ? 1 : (unsigned)divide_up(blrc_code_length(code), count);
    return shape;
}

unsigned shape_width(const struct shape *shape)
{
    if (shape->survives == 0)
        return blrc_code_columns(shape->code);
    return (unsigned)smaller(node_set_count(shape->nodes), blrc_array_widest(shape->survives));
}

uint64_t shape_fingerprint(const struct shape *shape)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */
    EACH_NODE (slot, shape->nodes) {
        hash = (hash ^ slot) * UINT64_C(0x100000001b3);
        hash = (hash ^ shape->domain_of_node[slot]) * UINT64_C(0x100000001b3);
    }
    return hash;
}

/* The whole domains that may be lost, as blrc_placement_margin counts them. */
static int shape_domain_margin(const struct shape *shape, const uint8_t *node_of_column,
                               struct blrc_set lost, int at_most)
{
    uint8_t domain_of_point[BLRC_MAX_POINTS];
    for (unsigned point = 0; point < blrc_code_length(shape->code); point++)
        domain_of_point[point] = shape->domain_of_node[node_of_column[point]];
    return blrc_placement_margin(shape->code, domain_of_point, lost, at_most);
}

static bool repairs_by_lines(const struct shape *shape, const uint8_t *node_of_column)
{
    struct blrc_set served = {0};
    for (size_t index = 0; index < blrc_code_line_count(shape->code); index++) {
        struct blrc_set line = blrc_code_line(shape->code, index);
        uint8_t load[MAX_NODES] = {0};
        BLRC_EACH (point, line)
            load[node_of_column[point]]++;
        BLRC_EACH (point, line)
            if (load[node_of_column[point]] == 1)
                blrc_set_add(&served, point);
    }
    return blrc_set_count(served) == blrc_code_length(shape->code);
}

void shape_calibrate(struct shape *shape, const uint8_t *node_of_column)
{
    struct blrc_set none = {0};
    shape->margin = (int)shape->survives;
    if (shape->survives > 0)
        return;
    shape->margin = blrc_placement_margin(shape->code, node_of_column, none, MAX_NODES);
    shape->domain_margin =
        shape->has_domains ? shape_domain_margin(shape, node_of_column, none, MAX_NODES) : 0;
    shape->by_lines = repairs_by_lines(shape, node_of_column);
}

/* Two nodes can go on without one of them only where half of the voters are enough. */
static unsigned fewest_nodes(const struct pool *pool)
{
    return pool_has_feature(pool, FEATURE_HALF) ? 2 : LEAST_NODES;
}

static int refuse(const struct shape *shape, unsigned fewest, struct problem *problem)
{
    unsigned count = node_set_count(shape->nodes);
    if (shape->survives > 0) {
        problem_set(problem, -EINVAL,
                    "a volume that survives the loss of %u node%s needs %u that hold data, and "
                    "would have %u",
                    shape->survives, shape->survives == 1 ? "" : "s", shape->survives + 1, count);
        if (count > 1)
            problem_advise(problem, "With %u nodes, --survive can be at most %u: see lrcfs recode.",
                           count, count - 1);
        else
            problem_advise(problem, "First add another node: see lrcfs add.");
    } else if (count < fewest) {
        problem_set(problem, -EINVAL, "a volume needs %u nodes that hold data, and would have %u",
                    fewest, count);
        problem_advise(problem,
                       "Only a volume with --survive 1 can do with two: see lrcfs recode.");
    } else {
        problem_set(problem, -EINVAL, "on %u nodes this code would not survive the loss of one",
                    count);
        problem_advise(problem, "The code grid-4 would. For others: lrcfs codes --nodes %u", count);
    }
    return -EINVAL;
}

int shape_design(const struct pool *pool, struct shape *shape, struct placement *best,
                 struct problem *problem)
{
    uint8_t slots[MAX_NODES];
    uint8_t domains[MAX_NODES];
    unsigned count = 0;
    EACH_NODE (slot, shape->nodes) {
        slots[count] = (uint8_t)slot;
        domains[count++] = shape->domain_of_node[slot];
    }
    unsigned fewest = shape->survives > 0 ? shape->survives + 1 : fewest_nodes(pool);
    if (count < fewest)
        return refuse(shape, fewest, problem);
    *best = (struct placement){0};
    if (shape->survives > 0) {
        memcpy(best->node_of_column, slots, shape_width(shape));
        shape_calibrate(shape, best->node_of_column);
        return 0;
    }
    int error =
        blrc_place(shape->code, count, shape->has_domains ? domains : NULL, best->node_of_column);
    if (error)
        return problem_set(problem, error, "cannot place the points: %s", strerror(-error));
    for (unsigned point = 0; point < blrc_code_length(shape->code); point++)
        best->node_of_column[point] = slots[best->node_of_column[point]];
    shape_calibrate(shape, best->node_of_column);
    return shape->margin < 1 ? refuse(shape, fewest, problem) : 0;
}

static void count_loads(const struct shape *shape, const uint8_t *node_of_column,
                        unsigned loads[MAX_NODES])
{
    memset(loads, 0, MAX_NODES * sizeof *loads);
    for (unsigned point = 0; point < blrc_code_length(shape->code); point++)
        loads[node_of_column[point]]++;
}

bool shape_allows(const struct shape *shape, const uint8_t *node_of_column)
{
    unsigned loads[MAX_NODES];
    count_loads(shape, node_of_column, loads);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        bool active = node_set_has(shape->nodes, slot);
        if (active ? loads[slot] < shape->least || loads[slot] > shape->most : loads[slot] > 0)
            return false;
    }
    struct blrc_set none = {0};
    if (shape->domain_margin > 0 &&
        shape_domain_margin(shape, node_of_column, none, shape->domain_margin) <
            shape->domain_margin)
        return false;
    /* With a node for each point, all placements are alike. */
    return shape->most == 1 || ((!shape->by_lines || repairs_by_lines(shape, node_of_column)) &&
                                blrc_placement_margin(shape->code, node_of_column, none,
                                                      shape->margin) >= shape->margin);
}

/* A fixed sequence, so that the same question always gets the same placement. */
static unsigned draw(uint64_t *state, unsigned bound)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return (unsigned)(*state >> 33) % bound;
}

/*
 * How many points each node is to have. The odd ones go to nodes that have them already, and then
 * by deficit, or by lot if `state` is given.
 */
static void set_quotas(const struct shape *shape, const uint8_t *old, const double *deficit,
                       uint64_t *state, unsigned quotas[MAX_NODES])
{
    unsigned loads[MAX_NODES];
    double rank[MAX_NODES];
    count_loads(shape, old, loads);
    memset(quotas, 0, MAX_NODES * sizeof *quotas);
    EACH_NODE (slot, shape->nodes) {
        quotas[slot] = shape->least;
        rank[slot] = state ? draw(state, 1000) : deficit[slot];
    }
    struct node_set rest = shape->nodes;
    for (unsigned odd = blrc_code_length(shape->code) - shape->least * node_set_count(rest);
         odd > 0; odd--) {
        unsigned best = node_set_next(rest, 0);
        EACH_NODE (slot, rest) {
            int lead = (loads[slot] > shape->least) - (loads[best] > shape->least);
            if (lead > 0 || (lead == 0 && rank[slot] > rank[best]))
                best = slot;
        }
        quotas[best]++;
        node_set_remove(&rest, best);
    }
}

/* Keeps what the quotas allow of `old`, but for `extra` points, and deals the rest out by lot. */
static struct placement deal(const struct shape *shape, const uint8_t *old,
                             unsigned quotas[MAX_NODES], unsigned extra, uint64_t *state)
{
    unsigned points = blrc_code_length(shape->code);
    uint8_t order[BLRC_MAX_POINTS] = {0};
    for (unsigned point = 0; point < points; point++) {
        unsigned other = draw(state, point + 1);
        order[point] = order[other];
        order[other] = (uint8_t)point;
    }
    struct placement placement = {0};
    uint8_t homeless[BLRC_MAX_POINTS];
    unsigned count = 0;
    for (unsigned i = 0; i < points; i++) {
        uint8_t slot = old[order[i]];
        if (i < extra || quotas[slot] == 0) {
            homeless[count++] = order[i];
        } else {
            quotas[slot]--;
            placement.node_of_column[order[i]] = slot;
        }
    }
    EACH_NODE (slot, shape->nodes) {
        for (; quotas[slot] > 0 && count > 0; quotas[slot]--) {
            unsigned pick = draw(state, count);
            placement.node_of_column[homeless[pick]] = (uint8_t)slot;
            homeless[pick] = homeless[--count];
        }
    }
    return placement;
}

struct placement shape_adapt(const struct shape *shape, const uint8_t *old, const uint8_t *fallback,
                             const double deficit[MAX_NODES])
{
    uint64_t state = 1;
    for (unsigned trial = 0; trial < TRIALS_PER_STEP * (MOST_EXTRA_MOVES + 1); trial++) {
        unsigned quotas[MAX_NODES];
        set_quotas(shape, old, deficit, trial < TRIALS_PER_STEP / 2 ? NULL : &state, quotas);
        struct placement placement = deal(shape, old, quotas, trial / TRIALS_PER_STEP, &state);
        if (shape_allows(shape, placement.node_of_column))
            return placement;
    }
    struct placement placement = {0};
    memcpy(placement.node_of_column, fallback, blrc_code_length(shape->code));
    return placement;
}

static double shares_at(const struct shape *shape, const uint64_t bytes[MAX_NODES], double level,
                        double shares[MAX_NODES])
{
    double sum = 0;
    EACH_NODE (slot, shape->nodes) {
        double share = ((double)bytes[slot] + 1) / level;
        shares[slot] = share < shape->least  ? shape->least
                       : share > shape->most ? shape->most
                                             : share;
        sum += shares[slot];
    }
    return sum;
}

void shape_shares(const struct shape *shape, const uint64_t bytes[MAX_NODES],
                  double shares[MAX_NODES])
{
    memset(shares, 0, MAX_NODES * sizeof *shares);
    double low = 0;
    double high = (double)UINT64_MAX;
    for (unsigned step = 0; step < 72; step++) {
        double level = (low + high) / 2;
        if (shares_at(shape, bytes, level, shares) >= blrc_code_length(shape->code))
            low = level;
        else
            high = level;
    }
}

int shape_check_code(const struct blrc_code *code, struct problem *problem)
{
    if (blrc_code_dimension(code) >= 2 || code_is_array(code))
        return 0;
    problem_set(problem, -EINVAL, "the code keeps fewer than 2 data symbols in a stripe");
    problem_advise(problem, "To choose another: lrcfs codes");
    return -EINVAL;
}
