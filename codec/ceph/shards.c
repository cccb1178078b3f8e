#include "ceph/shards.h"

#include "code.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* How many of libblrc's information sets compete to hold a new pool's data. */
#define VARIANTS 64

static int renumber(const struct blrc_code *code, struct blrc_set data, struct blrc_code **made)
{
    struct blrc_set *lines = calloc(code->line_count, sizeof *lines);
    unsigned next_data = 0;
    unsigned next_parity = blrc_set_count(data);

    if (lines == NULL)
        return -ENOMEM;
    BLRC_EACH (point, code->points) {
        unsigned shard = blrc_set_has(data, point) ? next_data++ : next_parity++;

        for (size_t line = 0; line < code->line_count; line++) {
            if (blrc_set_has(code->lines[line], point))
                blrc_set_add(&lines[line], shard);
        }
    }

    int result = blrc_code_from_lines(code->length, lines, code->line_count, made, NULL);
    free(lines);
    return result;
}

/* Runs the encoder on sets in place of bytes. */
static void find_sums(struct blrc_shards *shards)
{
    BLRC_EACH (shard, shards->data)
        shards->sums[shard] = blrc_set_of(shard);
    for (size_t i = 0; i < blrc_plan_step_count(shards->encoder); i++) {
        struct blrc_step step = blrc_plan_step(shards->encoder, i);

        BLRC_EACH (source, step.sources)
            shards->sums[step.target] =
                blrc_set_xor(shards->sums[step.target], shards->sums[source]);
    }
}

int blrc_shards_init(struct blrc_shards *shards, const struct blrc_code *code, struct blrc_set data)
{
    *shards = (struct blrc_shards){
        .count = code->length,
        .data_count = blrc_set_count(data),
        .all = code->points,
        .data = blrc_set_below(blrc_set_count(data)),
    };
    if (!blrc_set_within(data, code->points))
        return -EINVAL;

    int result = renumber(code, data, &shards->code);
    if (result == 0)
        result = blrc_plan_encode(shards->code, shards->data, &shards->encoder);
    if (result == 0)
        find_sums(shards);
    else
        blrc_shards_clear(shards);
    return result;
}

void blrc_shards_clear(struct blrc_shards *shards)
{
    blrc_plan_free(shards->encoder);
    blrc_code_free(shards->code);
    *shards = (struct blrc_shards){0};
}

unsigned blrc_shards_total(const struct blrc_shards *shards)
{
    for (unsigned shard = shards->data_count; shard < shards->count; shard++) {
        if (blrc_set_equal(shards->sums[shard], shards->data))
            return shard;
    }
    return BLRC_MAX_POINTS;
}

/* The information set that leaves the highest points to parity. */
static struct blrc_set lowest_data(const struct blrc_code *code)
{
    struct blrc_set data = code->points;
    struct blrc_span parity = {0};

    for (unsigned point = code->length; point-- > 0;) {
        if (blrc_span_add(&parity, code->columns[point]))
            blrc_set_remove(&data, point);
    }
    return data;
}

/*
 * The symbols that the encoder XORs. A choice with no total, which rules out Ceph's lrc plugin,
 * costs more than any choice with one.
 */
static unsigned price_of(const struct blrc_shards *shards)
{
    bool has_total = blrc_shards_total(shards) != BLRC_MAX_POINTS;
    unsigned price = has_total ? 0 : BLRC_MAX_POINTS * BLRC_MAX_POINTS;

    for (size_t i = 0; i < blrc_plan_step_count(shards->encoder); i++)
        price += blrc_set_count(blrc_plan_step(shards->encoder, i).sources);
    return price;
}

/*
 * The lowest points go first and so win ties. In a grid, or among pairs, each of them is on a line
 * with only one parity point, which lets a degraded read decode by one line.
 */
int blrc_shards_choose_data(const struct blrc_code *code, struct blrc_set *data)
{
    unsigned lowest = UINT_MAX;

    for (unsigned i = 0; i <= VARIANTS; i++) {
        struct blrc_set candidate = i == 0 ? lowest_data(code) : blrc_information_set(code, i - 1);
        struct blrc_shards shards;
        int result = blrc_shards_init(&shards, code, candidate);

        if (result < 0)
            return result;

        unsigned price = price_of(&shards);
        if (price < lowest) {
            lowest = price;
            *data = candidate;
        }
        blrc_shards_clear(&shards);
    }
    return 0;
}

const char *blrc_shards_mask(struct blrc_set members, unsigned count,
                             char text[BLRC_MAX_POINTS + 1])
{
    for (unsigned i = 0; i < count; i++)
        text[i] = blrc_set_has(members, i) ? 'D' : '_';
    text[count] = '\0';
    return text;
}

bool blrc_shards_parse_mask(const char *text, unsigned count, struct blrc_set *members)
{
    if (strlen(text) != count || strspn(text, "D_") != count)
        return false;
    *members = (struct blrc_set){0};
    for (unsigned i = 0; i < count; i++) {
        if (text[i] == 'D')
            blrc_set_add(members, i);
    }
    return true;
}

static int plan_completely(const struct blrc_shards *shards, const struct blrc_request *request,
                           struct blrc_plan **plan)
{
    struct blrc_plan *made;
    int result = blrc_plan_repair(shards->code, request, &made);

    if (result < 0)
        return result;
    if (!blrc_set_empty(blrc_plan_unsolved(made))) {
        blrc_plan_free(made);
        return -EIO;
    }
    *plan = made;
    return 0;
}

/*
 * `kept`, and those of `helpers` that say something new. Repair by lines may ask for a shard that
 * the others determine, and computing it is cheaper than fetching it from another host.
 */
static struct blrc_set without_redundant(const struct blrc_shards *shards, struct blrc_set kept,
                                         struct blrc_set helpers)
{
    struct blrc_span known;

    known.rank = 0;
    BLRC_EACH (shard, kept)
        blrc_span_add(&known, shards->sums[shard]);
    BLRC_EACH (shard, helpers) {
        if (blrc_span_add(&known, shards->sums[shard]))
            blrc_set_add(&kept, shard);
    }
    return kept;
}

int blrc_shards_to_read(const struct blrc_shards *shards, struct blrc_set wanted,
                        struct blrc_set available, const unsigned *costs, struct blrc_set *reads)
{
    struct blrc_request request = {
        .wanted = blrc_set_minus(wanted, available),
        .missing = blrc_set_minus(shards->all, available),
        .in_hand = blrc_set_and(wanted, available),
        .costs = costs,
    };
    struct blrc_plan *plan;

    if (blrc_set_empty(request.wanted)) {
        *reads = wanted;
        return 0;
    }

    int result = plan_completely(shards, &request, &plan);
    if (result < 0)
        return result;
    *reads = without_redundant(shards, request.in_hand, blrc_plan_inputs(plan));
    blrc_plan_free(plan);
    return 0;
}

int blrc_shards_plan(const struct blrc_shards *shards, struct blrc_set wanted,
                     struct blrc_set in_hand, struct blrc_plan **plan)
{
    struct blrc_request request = {
        .wanted = blrc_set_minus(wanted, in_hand),
        .missing = blrc_set_minus(shards->all, in_hand),
        .in_hand = in_hand,
    };

    return plan_completely(shards, &request, plan);
}
