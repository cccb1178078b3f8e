/*
 * The features of the format that this program knows (docs/format/node.md). A label bears a flag
 * for each that its volume may use, which keeps out the programs that would misread it.
 */
#ifndef LRCFS_NODE_FEATURES_FEATURES_H
#define LRCFS_NODE_FEATURES_FEATURES_H

#include <stdbool.h>
#include <stddef.h>

/* Bits, so a set of features is an `unsigned`. Labels hold the names, and never these numbers. */
enum feature {
    FEATURE_ARRAYS = 1 << 0,
    FEATURE_HALF = 1 << 1,
};

/* A volume with array codes is to keep writing through the loss that it survives. */
#define ARRAY_FEATURES (FEATURE_ARRAYS | FEATURE_HALF)

#define FEATURE_COUNT 2
#define ALL_FEATURES ((1U << FEATURE_COUNT) - 1)

/* What a program that does not know a feature may do. */
enum feature_kind {
    FEATURES_IGNORABLE, /* anything, and it keeps the name in the label */
    FEATURES_READ_ONLY,
    FEATURES_REQUIRED, /* nothing */
    FEATURE_KINDS
};

struct feature_facts {
    enum feature feature;
    enum feature_kind kind;
    const char *name;
    const char *summary;      /* one line, for the operator */
    const char *last_without; /* the newest release that does not know it */
};

/* Oldest first. */
extern const struct feature_facts feature_table[FEATURE_COUNT];

/* Runs the next statement with `facts` set to the table's row for each of the `features`. */
#define EACH_FEATURE(facts, features)                                                              \
    for (const struct feature_facts *(facts) = feature_after(NULL, (features)); (facts);           \
         (facts) = feature_after((facts), (features)))

const struct feature_facts *feature_after(const struct feature_facts *previous, unsigned features);

/* Of a label's list of features: names with commas between, and a NUL. */
#define FEATURES_SIZE 256

/* Takes the known features of this kind out of the list, and returns them. */
unsigned features_take(char list[FEATURES_SIZE], enum feature_kind kind);
/* Appends those of the `features` that are of this kind. False if they do not fit. */
bool features_append(char list[FEATURES_SIZE], enum feature_kind kind, unsigned features);

#endif
