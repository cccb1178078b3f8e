/*
 * Finds a placement by local search. The aims are taken in order of importance, and each is pursued
 * by a random walk over even placements that gives up nothing of the aims before it.
 */
#include "placement.h"

#include "margin.h"

#include <errno.h>
#include <string.h>

/* Operations on a column that one walk may spend. */
#define WALK_EFFORT 1.2e7

/* Each aim is a count of faults, to be brought as near zero as it goes. */
enum aim {
    FATAL_DOMAINS, /* ways to lose `domain_losses` domains that are fatal */
    FATAL_NODES,   /* ways to lose `node_losses` nodes that are fatal */
    STALLED,       /* points that repair line by line does not reach when their node is lost */
    BLOCKED,       /* points that have no whole line when their node is lost */
    FATAL_BEYOND,  /* ways to lose `node_losses` + 1 nodes that are fatal */
    AIM_COUNT
};

struct placement {
    uint8_t node_of_point[BLRC_MAX_POINTS];
};

struct search {
    const struct blrc_code *code;
    unsigned nodes;
    const uint8_t *domain_of_node;
    unsigned domain_losses;
    unsigned node_losses;

    struct placement best;
    uint64_t faults[AIM_COUNT]; /* of `best`, for the aims pursued so far */
    uint64_t random;
    double effort;
};

struct blrc_set blrc_placement_points(const struct blrc_code *code, const uint8_t node_of_point[],
                                      unsigned node)
{
    struct blrc_set points = {0};

    for (unsigned point = 0; point < code->length; point++) {
        if (node_of_point[point] == node)
            blrc_set_add(&points, point);
    }
    return points;
}

/* What `aim` groups the points by: their nodes, or those nodes' domains. */
static struct placement grouping(const struct search *search, const struct placement *placement,
                                 enum aim aim)
{
    struct placement groups = *placement;

    for (unsigned point = 0; aim == FATAL_DOMAINS && point < search->code->length; point++)
        groups.node_of_point[point] = search->domain_of_node[placement->node_of_point[point]];
    return groups;
}

static void make_groups(const struct search *search, const struct placement *placement,
                        enum aim aim, struct blrc_groups *groups)
{
    struct placement grouped = grouping(search, placement, aim);

    blrc_groups_init(groups, search->code, grouped.node_of_point, (struct blrc_set){0});
}

static uint64_t count_fatal(struct search *search, const struct placement *placement, enum aim aim,
                            unsigned losses, uint64_t enough)
{
    struct blrc_groups groups;

    if (losses == 0)
        return 0;
    make_groups(search, placement, aim, &groups);
    search->effort -= blrc_groups_work(&groups, losses) + search->code->length * groups.count;
    return blrc_groups_fatal(&groups, losses, enough);
}

static uint64_t count_unrepaired(struct search *search, const struct placement *placement,
                                 enum aim aim)
{
    const struct blrc_code *code = search->code;
    uint64_t count = 0;

    for (unsigned node = 0; node < search->nodes; node++) {
        struct blrc_set lost = blrc_placement_points(code, placement->node_of_point, node);

        count +=
            blrc_set_count(aim == STALLED ? blrc_stalled(code, lost) : blrc_blocked(code, lost));
    }
    search->effort -= code->length * (search->nodes + 4 * (code->shape.t + 1));
    return count;
}

static uint64_t count_faults(struct search *search, const struct placement *placement, enum aim aim,
                             uint64_t enough)
{
    switch (aim) {
    case FATAL_DOMAINS:
        return count_fatal(search, placement, aim, search->domain_losses, enough);
    case FATAL_NODES:
        return count_fatal(search, placement, aim, search->node_losses, enough);
    case FATAL_BEYOND:
        return count_fatal(search, placement, aim, search->node_losses + 1, enough);
    default:
        return count_unrepaired(search, placement, aim);
    }
}

/*
 * The faults of `aim`, plus a penalty for ground lost on earlier aims, so that a walk can cross bad
 * placements. Counting stops once the total is above `limit`.
 */
static uint64_t energy(struct search *search, const struct placement *placement, enum aim aim,
                       uint64_t limit, bool *holds_ground)
{
    uint64_t penalty = 0;

    for (enum aim earlier = 0; earlier < aim && penalty <= limit; earlier++) {
        uint64_t allowed = search->faults[earlier];
        uint64_t faults = count_faults(search, placement, earlier, allowed + limit - penalty + 1);

        penalty += faults > allowed ? 2 * (faults - allowed) : 0;
    }
    *holds_ground = penalty == 0;
    if (penalty > limit)
        return penalty;
    return penalty + count_faults(search, placement, aim, limit - penalty + 1);
}

static unsigned load(const struct search *search, const struct placement *placement, unsigned node)
{
    return blrc_set_count(blrc_placement_points(search->code, placement->node_of_point, node));
}

/* Moves a point to a node that has fewer, or swaps it with a point on another. Both stay even. */
static void disturb(struct search *search, struct placement *placement)
{
    unsigned length = search->code->length;
    uint8_t *node = &placement->node_of_point[blrc_random_below(&search->random, length)];
    uint8_t *other = &placement->node_of_point[blrc_random_below(&search->random, length)];
    uint8_t target = (uint8_t)blrc_random_below(&search->random, search->nodes);

    if (blrc_random_below(&search->random, 4) == 0 &&
        load(search, placement, target) < load(search, placement, *node)) {
        *node = target;
    } else {
        target = *other;
        *other = *node;
        *node = target;
    }
    search->effort -= length;
}

/* How much worse a step may make things: each further fault is a sixteenth as likely. */
static uint64_t slack(struct search *search)
{
    return (uint64_t)__builtin_ctzll(blrc_random(&search->random) | UINT64_C(1) << 63) / 4;
}

static void pursue(struct search *search, enum aim aim)
{
    struct placement current = search->best;
    uint64_t level = count_faults(search, &current, aim, UINT64_MAX);

    search->faults[aim] = level;
    search->effort = WALK_EFFORT;
    while (search->faults[aim] > 0 && search->effort > 0) {
        struct placement next = current;
        uint64_t limit = level + slack(search);
        bool holds_ground;

        disturb(search, &next);
        uint64_t next_level = energy(search, &next, aim, limit, &holds_ground);
        if (next_level > limit)
            continue;
        current = next;
        level = next_level;
        if (holds_ground && level < search->faults[aim]) {
            search->best = current;
            search->faults[aim] = level;
        }
    }
}

static bool affordable(const struct search *search, enum aim aim, unsigned losses)
{
    struct blrc_groups groups;

    make_groups(search, &search->best, aim, &groups);
    return losses < groups.count && blrc_groups_work(&groups, losses) <= BLRC_MARGIN_EFFORT;
}

/* The fewest points that the fullest `losses` of `groups` can hold. At most n - k are survived. */
static unsigned least_loss(unsigned points, unsigned groups, unsigned losses)
{
    return losses * (points / groups) + (losses < points % groups ? losses : points % groups);
}

/* Raises `*losses`, the number that `aim` counts with, for as long as none of them is fatal. */
static void raise_margin(struct search *search, enum aim aim, unsigned *losses)
{
    const struct blrc_code *code = search->code;
    struct placement grouped = grouping(search, &search->best, aim);
    struct blrc_groups groups;

    make_groups(search, &search->best, aim, &groups);
    *losses = (unsigned)blrc_placement_margin(code, grouped.node_of_point, (struct blrc_set){0},
                                              BLRC_MAX_POINTS);

    while (affordable(search, aim, *losses + 1) &&
           least_loss(code->length, groups.count, *losses + 1) <= code->rank) {
        struct placement proven = search->best;

        ++*losses;
        pursue(search, aim);
        if (search->faults[aim] > 0) {
            search->best = proven;
            --*losses;
            break;
        }
    }
    search->faults[aim] = 0;

    /* A margin too large to count came from d and the sizes of the groups alone. */
    if (!affordable(search, aim, *losses))
        *losses = 0;
}

/* Deals the points out in a random order, each to the emptiest domain among the emptiest nodes. */
static void deal(struct search *search)
{
    unsigned on_node[BLRC_MAX_NODES] = {0};
    unsigned in_domain[BLRC_MAX_NODES] = {0};
    uint8_t order[BLRC_MAX_POINTS];

    blrc_shuffle(&search->random, order, search->code->length);
    for (unsigned i = 0; i < search->code->length; i++) {
        const uint8_t *domain = search->domain_of_node;
        unsigned best = 0;

        for (unsigned node = 1; node < search->nodes; node++) {
            if (on_node[node] < on_node[best] ||
                (on_node[node] == on_node[best] &&
                 in_domain[domain[node]] < in_domain[domain[best]]))
                best = node;
        }
        search->best.node_of_point[order[i]] = (uint8_t)best;
        on_node[best]++;
        in_domain[domain[best]]++;
    }
}

/* Domains tell nothing if all nodes are in one, or each is in its own. */
static bool has_domains(unsigned nodes, const uint8_t domain_of_node[])
{
    bool seen[BLRC_MAX_NODES] = {false};
    unsigned domains = 0;

    for (unsigned node = 0; domain_of_node != NULL && node < nodes; node++) {
        domains += !seen[domain_of_node[node]];
        seen[domain_of_node[node]] = true;
    }
    return domains > 1 && domains < nodes;
}

int blrc_place(const struct blrc_code *code, unsigned nodes, const uint8_t domain_of_node[],
               uint8_t node_of_point[])
{
    static const uint8_t one_domain[BLRC_MAX_NODES] = {0};

    if (nodes == 0 || nodes > BLRC_MAX_NODES)
        return -EINVAL;

    bool grouped = has_domains(nodes, domain_of_node);
    struct search search = {
        .code = code, .nodes = nodes, .domain_of_node = grouped ? domain_of_node : one_domain};
    if (nodes >= code->length && !grouped) {
        for (unsigned point = 0; point < code->length; point++)
            node_of_point[point] = (uint8_t)point;
        return 0;
    }

    deal(&search);
    raise_margin(&search, FATAL_DOMAINS, &search.domain_losses);

    /* With a node for each point, every placement is as good as any other in what follows. */
    if (nodes < code->length) {
        raise_margin(&search, FATAL_NODES, &search.node_losses);
        pursue(&search, STALLED);
        pursue(&search, BLOCKED);
        if (affordable(&search, FATAL_BEYOND, search.node_losses + 1))
            pursue(&search, FATAL_BEYOND);
    }
    memcpy(node_of_point, search.best.node_of_point, code->length);
    return 0;
}
