/*
 * What the codec's tests share. The algebra here is on plain bytes and uses nothing of the codec's
 * but its lines, so that it can judge the codec.
 */
#ifndef TESTS_CODEC_SUPPORT_H
#define TESTS_CODEC_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include <cmocka.h>

#include "algebra.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define SET(...) set_of((const unsigned[]){__VA_ARGS__}, COUNT_OF(((unsigned[]){__VA_ARGS__})))
struct blrc_set set_of(const unsigned points[], size_t count);

struct blrc_code *named_code(const char *name);
struct blrc_set random_points(uint64_t *random, unsigned length, unsigned count);
void fill_randomly(uint64_t *random, unsigned char *bytes, size_t size);

/* The rank of the incidence matrix's columns for `points`. */
unsigned oracle_rank(const struct blrc_code *code, struct blrc_set points);

/* The points of `lost` that the other points determine. */
struct blrc_set oracle_determined(const struct blrc_code *code, struct blrc_set lost);

/* A table of figures in this folder. They were computed by another program than this one. */
struct figures {
    FILE *file;
    char line[256];
    size_t count;
    const char *fields[16];
};

void figures_open(struct figures *figures, const char *name);
bool figures_next(struct figures *figures); /* closes the table at its end */
unsigned figure(const struct figures *figures, size_t column);

#endif
