#include "margin.h"

#include "analysis.h"
#include "placement.h"

#include <string.h>

/* Codewords to try for a bound on d: a few milliseconds, and enough for the catalogue. */
#define DISTANCE_EFFORT 2000000

/*
 * Loses columns `first` to `end` - 1: reduces all later ones modulo them. False if they are
 * dependent, which is when a loss is fatal.
 */
static bool lose_columns(struct blrc_set columns[], unsigned first, unsigned end, unsigned total)
{
    for (unsigned i = first; i < end; i++) {
        struct blrc_set column = columns[i];
        struct blrc_set pivot = blrc_set_lowest(column);

        if (blrc_set_empty(pivot))
            return false;
        for (unsigned later = i + 1; later < total; later++) {
            uint64_t mask = -(uint64_t)blrc_set_meets(columns[later], pivot);

            columns[later].words[0] ^= column.words[0] & mask;
            columns[later].words[1] ^= column.words[1] & mask;
        }
    }
    return true;
}

bool blrc_groups_init(struct blrc_groups *groups, const struct blrc_code *code,
                      const uint8_t group_of_point[], struct blrc_set lost)
{
    struct blrc_set columns[BLRC_MAX_POINTS];
    struct blrc_set left = blrc_set_minus(code->points, lost);
    unsigned total = 0;

    BLRC_EACH (point, blrc_set_and(code->points, lost))
        columns[total++] = code->columns[point];
    unsigned lost_count = total;

    groups->count = 0;
    groups->start[0] = 0;
    while (!blrc_set_empty(left)) {
        uint8_t group = group_of_point[blrc_set_next(left, 0)];

        BLRC_EACH (point, left) {
            if (group_of_point[point] == group) {
                columns[total++] = code->columns[point];
                blrc_set_remove(&left, point);
            }
        }
        groups->start[++groups->count] = (uint8_t)(total - lost_count);
    }

    bool decodable = lose_columns(columns, 0, lost_count, total);
    memcpy(groups->columns, columns + lost_count, (total - lost_count) * sizeof columns[0]);
    return decodable;
}

/* Counts among the groups from `first` on, with `columns` reduced by the groups lost so far. */
static uint64_t count_fatal(const struct blrc_groups *groups, const struct blrc_set columns[],
                            unsigned first, unsigned losses, uint64_t enough)
{
    struct blrc_set reduced[BLRC_MAX_POINTS];
    uint64_t fatal = 0;

    for (unsigned group = first; group + losses <= groups->count && fatal < enough; group++) {
        unsigned start = groups->start[group];
        unsigned end = groups->start[group + 1];
        unsigned total = losses == 1 ? end : groups->start[groups->count];

        if (total == start + 1) {
            fatal += blrc_set_empty(columns[start]);
            continue;
        }
        memcpy(reduced + start, columns + start, (total - start) * sizeof columns[0]);
        if (!lose_columns(reduced, start, end, total))
            fatal += (uint64_t)blrc_choose(groups->count - group - 1, losses - 1);
        else if (losses > 1)
            fatal += count_fatal(groups, reduced, group + 1, losses - 1, enough - fatal);
    }
    return fatal;
}

uint64_t blrc_groups_fatal(const struct blrc_groups *groups, unsigned losses, uint64_t enough)
{
    return losses == 0 ? 0 : count_fatal(groups, groups->columns, 0, losses, enough);
}

/* The search visits each choice, and each start of one: that many of one group more, in all. */
double blrc_groups_work(const struct blrc_groups *groups, unsigned losses)
{
    double load = groups->count == 0 ? 0 : (double)groups->start[groups->count] / groups->count;

    return blrc_choose(groups->count + 1, losses) * (1 + load * load);
}

/* The most groups that together hold fewer than `points` points, whichever they are. */
static unsigned groups_below(const struct blrc_groups *groups, unsigned points)
{
    unsigned with_size[BLRC_MAX_POINTS + 1] = {0};
    unsigned taken = 0;

    for (unsigned group = 0; group < groups->count; group++)
        with_size[groups->start[group + 1] - groups->start[group]]++;
    for (unsigned size = BLRC_MAX_POINTS; size > 0; size--) {
        for (unsigned i = 0; i < with_size[size]; i++, taken++, points -= size) {
            if (size >= points)
                return taken;
        }
    }
    return taken;
}

int blrc_placement_margin(const struct blrc_code *code, const uint8_t node_of_point[],
                          struct blrc_set lost, int at_most)
{
    struct blrc_groups nodes;

    if (!blrc_groups_init(&nodes, code, node_of_point, lost))
        return -1;

    unsigned limit = at_most < 0 ? 0 : (unsigned)at_most;
    unsigned lost_count = code->length - nodes.start[nodes.count];
    unsigned margin = 0;

    /*
     * Fewer than d losses need no trying. But a small margin is found sooner by trying anyway, and
     * an array code's is always small.
     */
    if (limit > 2 && code->survives == 0) {
        unsigned distance = blrc_distance(code, DISTANCE_EFFORT).low;

        margin = distance > lost_count ? groups_below(&nodes, distance - lost_count) : 0;
    }
    while (margin < limit && margin < nodes.count &&
           blrc_groups_work(&nodes, margin + 1) <= BLRC_MARGIN_EFFORT &&
           blrc_groups_fatal(&nodes, margin + 1, 1) == 0)
        margin++;
    return (int)(margin < limit ? margin : limit);
}
