#include "words.h"

#include <string.h>

/*
 * Takes the points in a random order. In a geometry's own order the first form would use up whole
 * subspaces, and leave the later ones short of pivots.
 */
static struct blrc_set choose_pivots(struct blrc_set rows[], unsigned count, struct blrc_set unused)
{
    struct blrc_set pivots = {0};
    uint8_t order[BLRC_MAX_POINTS];
    uint64_t random = 0;
    unsigned rank = 0;

    blrc_shuffle(&random, order, BLRC_MAX_POINTS);
    for (unsigned i = 0; i < BLRC_MAX_POINTS; i++) {
        struct blrc_set point = blrc_set_and(unused, blrc_set_of(order[i]));

        pivots = blrc_set_or(pivots, blrc_eliminate(rows + rank, count - rank, point));
        rank = blrc_set_count(pivots);
    }
    return pivots;
}

void blrc_words_init(struct blrc_words *words, const struct blrc_set basis[], unsigned dimension,
                     uint64_t effort)
{
    struct blrc_set unused = blrc_set_below(BLRC_MAX_POINTS);

    words->unlisted_weight = dimension == 0 ? BLRC_MAX_POINTS + 1 : 1;
    words->dimension = dimension;
    words->rounds = 0;
    words->effort = (double)effort;
    words->even = true;
    for (unsigned row = 0; row < dimension; row++)
        words->even = words->even && blrc_set_count(basis[row]) % 2 == 0;

    for (words->form_count = 0; words->form_count < BLRC_MAX_FORMS; words->form_count++) {
        struct blrc_set *rows = words->forms[words->form_count].rows;

        memcpy(rows, basis, dimension * sizeof rows[0]);
        struct blrc_set pivots =
            blrc_eliminate(rows, dimension, choose_pivots(rows, dimension, unused));
        unsigned shortfall = dimension - blrc_set_count(pivots);

        /* Such a form adds to the bound only in rounds that cost as much as listing every word. */
        if (2 * shortfall >= dimension)
            break;
        words->forms[words->form_count].shortfall = shortfall;
        unused = blrc_set_minus(unused, pivots);
    }
}

/* Visits `sum` plus each choice of `terms` rows. */
static void list_sums(struct blrc_words *words, const struct blrc_set rows[], unsigned count,
                      unsigned terms, struct blrc_set sum)
{
    for (unsigned row = terms - 1; row < count; row++) {
        struct blrc_set next = blrc_set_xor(sum, rows[row]);

        if (terms > 1)
            list_sums(words, rows, row, terms - 1, next);
        else if (blrc_set_count(next) <= words->weight_limit)
            words->visit(words, next);
    }
}

bool blrc_words_next_round(struct blrc_words *words)
{
    unsigned terms = words->rounds + 1;
    double cost = words->form_count * blrc_choose(words->dimension, terms);
    unsigned weight = 0;

    if (terms > words->dimension || cost > words->effort)
        return false;
    for (unsigned i = 0; i < words->form_count; i++) {
        list_sums(words, words->forms[i].rows, words->dimension, terms, (struct blrc_set){0});
        if (terms + 1 > words->forms[i].shortfall)
            weight += terms + 1 - words->forms[i].shortfall;
    }
    if (words->even)
        weight += weight % 2;

    words->unlisted_weight = terms == words->dimension ? BLRC_MAX_POINTS + 1 : weight;
    words->effort -= cost;
    words->rounds = terms;
    return true;
}
