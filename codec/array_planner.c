/*
 * Plans for array codes, where a loss is mostly of whole columns. Two more ways compete with the
 * general planner's:
 *
 * - Where each wanted point has a surviving line, a local search picks lines that cross, since
 *   those share a read. For one lost column that saves up to a third of the reads.
 * - Any columns - survives columns determine the rest, so no plan needs to read more than those.
 */
#include "planner.h"

#include <limits.h>
#include <string.h>

/* Fresh starts of the local search, when a code is made and when a plan is. */
#define COLUMN_ROUNDS 200
#define PLAN_ROUNDS 6

/* The local search looks at no more lines through a point. The known families have three. */
#define MOST_OPTIONS 4

/* Compared in this order. */
struct price {
    unsigned reads;
    uint64_t cost;
    unsigned runs; /* of reads that are neighbours in a column */
    unsigned work; /* symbols XORed */
};

struct loss {
    const struct blrc_code *code;
    const struct blrc_request *request;
    struct blrc_set lost; /* missing or wanted */
    struct blrc_set paid; /* costs no read: lost, or in hand */
    struct blrc_set tops; /* the first point of each column */
};

static struct loss loss_of(const struct blrc_code *code, const struct blrc_request *request)
{
    struct loss loss = {.code = code, .request = request};

    loss.lost = blrc_set_and(blrc_set_or(request->missing, request->wanted), code->points);
    loss.paid = blrc_set_or(loss.lost, request->in_hand);
    for (unsigned point = 0; point < code->length; point += code->depth)
        blrc_set_add(&loss.tops, point);
    return loss;
}

static bool cheaper(struct price a, struct price b)
{
    if (a.reads != b.reads)
        return a.reads < b.reads;
    if (a.cost != b.cost)
        return a.cost < b.cost;
    return a.runs != b.runs ? a.runs < b.runs : a.work < b.work;
}

static struct price price_of_points(const struct loss *loss, struct blrc_set points)
{
    struct blrc_set reads = blrc_set_minus(points, loss->paid);
    struct blrc_set next = {{reads.words[0] << 1, reads.words[1] << 1 | reads.words[0] >> 63}};
    struct price price = {
        .reads = blrc_set_count(reads),
        .runs = blrc_set_count(blrc_set_minus(reads, blrc_set_minus(next, loss->tops))),
    };

    if (loss->request->costs != NULL) {
        BLRC_EACH (point, reads)
            price.cost += loss->request->costs[point];
    }
    return price;
}

static struct price price_of_steps(const struct loss *loss, const struct blrc_steps *steps)
{
    struct blrc_set sources = {0};
    struct blrc_set targets = {0};
    unsigned work = 0;

    for (size_t i = 0; i < steps->count; i++) {
        sources = blrc_set_or(sources, steps->items[i].sources);
        blrc_set_add(&targets, steps->items[i].target);
        work += blrc_set_count(steps->items[i].sources);
    }

    struct price price = price_of_points(loss, blrc_set_minus(sources, targets));
    price.work = work;
    return price;
}

/* Lines that share helpers */

/* A wanted point, and the lines on which it is the only loss. */
struct choice {
    uint8_t point;
    uint8_t count;
    uint8_t taken;
    uint16_t lines[MOST_OPTIONS];
};

struct choices {
    unsigned count;
    struct choice items[BLRC_MAX_POINTS];
};

/* Starts from the lines that the code keeps for whole columns. False if a point has no line. */
static bool list_choices(const struct loss *loss, struct choices *choices)
{
    const struct blrc_code *code = loss->code;

    choices->count = 0;
    BLRC_EACH (point, loss->request->wanted) {
        struct choice choice = {.point = (uint8_t)point};

        for (unsigned i = 0; i < blrc_degree(code, point) && choice.count < MOST_OPTIONS; i++) {
            unsigned line = blrc_line_through(code, point, code->column_lines[point] + i);

            if (blrc_set_single(blrc_set_and(code->lines[line], loss->lost)))
                choice.lines[choice.count++] = (uint16_t)line;
        }
        if (choice.count == 0)
            return false;
        choices->items[choices->count++] = choice;
    }
    return true;
}

static struct blrc_set line_taken(const struct loss *loss, const struct choice *choice)
{
    return loss->code->lines[choice->lines[choice->taken]];
}

/* Gives each point in turn its best line beside those of the others. Returns whether any changed.
 */
static bool improve_choices(const struct loss *loss, struct choices *choices, struct price *price)
{
    struct blrc_set after[BLRC_MAX_POINTS + 1];
    struct blrc_set before = {0};
    bool improved = false;

    after[choices->count] = before;
    for (unsigned i = choices->count; i-- > 0;)
        after[i] = blrc_set_or(after[i + 1], line_taken(loss, &choices->items[i]));
    *price = price_of_points(loss, after[0]);

    for (unsigned i = 0; i < choices->count; i++) {
        struct choice *choice = &choices->items[i];
        struct blrc_set others = blrc_set_or(before, after[i + 1]);

        for (uint8_t option = 0; option < choice->count; option++) {
            struct blrc_set points = blrc_set_or(others, loss->code->lines[choice->lines[option]]);

            if (option == choice->taken ||
                blrc_set_count(blrc_set_minus(points, loss->paid)) > price->reads)
                continue;

            struct price other = price_of_points(loss, points);
            if (cheaper(other, *price)) {
                *price = other;
                choice->taken = option;
                improved = true;
            }
        }
        before = blrc_set_or(before, line_taken(loss, choice));
    }
    return improved;
}

static bool share_helpers(const struct loss *loss, unsigned rounds, struct blrc_steps *steps)
{
    struct price lowest = {.reads = UINT_MAX};
    uint64_t random = loss->request->spread;
    struct choices choices;

    if (!list_choices(loss, &choices))
        return false;

    steps->chained = false;
    steps->count = choices.count;
    for (unsigned round = 0; round < rounds; round++) {
        struct price price;

        while (improve_choices(loss, &choices, &price))
            continue;

        bool best = round == 0 || cheaper(price, lowest);
        for (unsigned i = 0; i < choices.count; i++) {
            struct choice *choice = &choices.items[i];

            if (best) {
                lowest = price;
                steps->items[i] = (struct blrc_step){
                    .target = choice->point,
                    .sources = blrc_set_minus(line_taken(loss, choice), loss->lost),
                    .line = choice->lines[choice->taken],
                };
            }
            choice->taken = (uint8_t)blrc_random_below(&random, choice->count);
        }
    }
    return true;
}

void blrc_choose_column_lines(struct blrc_code *code)
{
    for (unsigned column = 0; code->depth > 1 && column < blrc_code_columns(code); column++) {
        struct blrc_request request = {.wanted = blrc_column_points(code, blrc_set_of(column))};
        struct loss loss = loss_of(code, &request);
        struct blrc_steps steps;

        if (!share_helpers(&loss, COLUMN_ROUNDS, &steps))
            continue;
        for (size_t i = 0; i < steps.count; i++) {
            unsigned point = steps.items[i].target;
            uint8_t which = 0;

            while ((int)blrc_line_through(code, point, which) != steps.items[i].line)
                which++;
            code->column_lines[point] = which;
        }
    }
}

/* Reading whole columns */

/* The points not to read: those of the dearest whole columns, as many as the code can spare. */
static struct blrc_set spare_points(const struct loss *loss)
{
    const struct blrc_code *code = loss->code;
    unsigned columns = blrc_code_columns(code);
    struct blrc_set gone = loss->lost;
    unsigned damaged = 0;

    for (unsigned column = 0; column < columns; column++) {
        struct blrc_set points = blrc_column_points(code, blrc_set_of(column));

        if (blrc_set_meets(points, loss->lost)) {
            gone = blrc_set_or(gone, points);
            damaged++;
        }
    }
    if (damaged > code->survives)
        return (struct blrc_set){0};

    for (; damaged < code->survives; damaged++) {
        struct blrc_set dearest = {0};
        struct price highest = {0};

        for (unsigned i = 0; i < columns; i++) {
            unsigned column = (loss->request->spread % columns + i) % columns;
            struct blrc_set points = blrc_column_points(code, blrc_set_of(column));
            struct price price = price_of_points(loss, points);

            if (!blrc_set_meets(points, gone) && cheaper(highest, price)) {
                highest = price;
                dearest = points;
            }
        }
        gone = blrc_set_or(gone, dearest);
    }
    return blrc_set_minus(gone, loss->paid);
}

static void keep_cheaper(const struct loss *loss, struct blrc_steps *steps,
                         const struct blrc_steps *other)
{
    if (cheaper(price_of_steps(loss, other), price_of_steps(loss, steps)))
        *steps = *other;
}

/* The best steps that do not read `spare`. */
static void choose_steps(const struct loss *loss, struct blrc_set spare, struct blrc_steps *steps)
{
    const struct blrc_code *code = loss->code;
    struct blrc_request request = *loss->request;
    bool few = blrc_set_count(request.wanted) < code->depth;
    struct blrc_steps other;

    request.missing = blrc_set_or(loss->lost, spare);

    /* With only k points left, a column depends on every one. There are no reads to save. */
    if (!few && blrc_set_count(request.missing) == code->rank) {
        request.in_hand = code->points;
        request.costs = NULL;
        blrc_choose_steps(code, &request, BLRC_FEW_XORS, steps);
        return;
    }

    blrc_choose_steps(code, &request, BLRC_FEW_READS, steps);
    if (blrc_set_empty(spare) && share_helpers(loss, PLAN_ROUNDS, &other)) {
        keep_cheaper(loss, steps, &other);
    } else if (few) {
        blrc_choose_steps(code, &request, BLRC_NO_DETOURS, &other);
        keep_cheaper(loss, steps, &other);
    }
}

/* Puts each step, where it can, straight after one of its sources: that then needs no load. */
static void chain_steps(struct blrc_steps *steps)
{
    struct blrc_step *items = steps->items;
    struct blrc_set pending = {0};
    size_t links = 0;

    for (size_t i = 0; i < steps->count; i++)
        blrc_set_add(&pending, items[i].target);
    for (size_t done = 1; done < steps->count; done++) {
        unsigned last = items[done - 1].target;
        size_t next = done;

        blrc_set_remove(&pending, last);
        while (next < steps->count && (!blrc_set_has(items[next].sources, last) ||
                                       blrc_set_meets(items[next].sources, pending)))
            next++;
        if (next < steps->count) {
            struct blrc_step step = items[next];

            memmove(&items[done + 1], &items[done], (next - done) * sizeof step);
            items[done] = step;
            links++;
        }
    }
    steps->chained = 2 * links >= steps->count;
}

int blrc_plan_array_repair(const struct blrc_code *code, const struct blrc_request *request,
                           struct blrc_plan **plan)
{
    struct loss loss = loss_of(code, request);
    struct blrc_set spare = {0};
    struct blrc_steps steps;

    choose_steps(&loss, spare, &steps);
    if (blrc_set_count(request->wanted) > 1)
        spare = spare_points(&loss);

    struct price whole_columns = price_of_points(&loss, blrc_set_minus(code->points, spare));
    if (!blrc_set_empty(spare) && cheaper(whole_columns, price_of_steps(&loss, &steps)))
        choose_steps(&loss, spare, &steps);
    chain_steps(&steps);
    return blrc_plan_from_steps(&steps, request->wanted, spare, plan);
}
