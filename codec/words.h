/*
 * Lists the words of a binary linear space, roughly from the lightest up, by Brouwer and
 * Zimmermann's method. The basis is brought to systematic form on several disjoint sets of points,
 * and round w lists the sums of w rows of each form. A word that has not come up by then has more
 * than w points in every one of those sets.
 */
#ifndef BLRC_WORDS_H
#define BLRC_WORDS_H

#include "algebra.h"

#define BLRC_MAX_FORMS 8

struct blrc_words {
    /* Every nonzero word not listed yet has at least this weight. Above 128 once none is left. */
    unsigned unlisted_weight;

    /* Heavier words are passed over. The visitor may lower it. */
    unsigned weight_limit;
    void (*visit)(struct blrc_words *words, struct blrc_set word);
    void *context;

    unsigned dimension;
    unsigned rounds;
    bool even; /* every word's weight is */
    double effort;
    unsigned form_count;
    struct {
        unsigned shortfall; /* the rows that found no pivot among this form's points */
        struct blrc_set rows[BLRC_MAX_POINTS];
    } forms[BLRC_MAX_FORMS];
};

/* `basis` is independent. The caller then sets `weight_limit`, `visit` and `context`. */
void blrc_words_init(struct blrc_words *words, const struct blrc_set basis[], unsigned dimension,
                     uint64_t effort);

/* A word may be visited more than once. False if no word is left, or too little effort. */
bool blrc_words_next_round(struct blrc_words *words);

#endif
