/*
 * libblrc: binary locally repairable codes from partial geometries.
 *
 * A code has n points, each of which holds one symbol of a stripe. The symbols on every line XOR
 * to zero. The library does no I/O and keeps no global state. Codes and plans do not change once
 * made, so any number of threads may share them. Functions that can fail return 0 or a negative
 * errno.
 */
#ifndef BLRC_H
#define BLRC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

#define BLRC_MAX_POINTS 128
#define BLRC_MAX_TEXT (1 << 20) /* bytes, for blrc_code_from_text */

/*
 * A set of points: point p is bit p % 64 of word p / 64, and must be below BLRC_MAX_POINTS. All
 * zeros is the empty set.
 */
struct blrc_set {
    uint64_t words[2];
};

static inline bool blrc_set_has(struct blrc_set set, unsigned point)
{
    return (set.words[point / 64] >> (point % 64)) & 1;
}

static inline void blrc_set_add(struct blrc_set *set, unsigned point)
{
    set->words[point / 64] |= UINT64_C(1) << (point % 64);
}

static inline void blrc_set_remove(struct blrc_set *set, unsigned point)
{
    set->words[point / 64] &= ~(UINT64_C(1) << (point % 64));
}

static inline struct blrc_set blrc_set_or(struct blrc_set a, struct blrc_set b)
{
    struct blrc_set set = {{a.words[0] | b.words[0], a.words[1] | b.words[1]}};
    return set;
}

static inline struct blrc_set blrc_set_and(struct blrc_set a, struct blrc_set b)
{
    struct blrc_set set = {{a.words[0] & b.words[0], a.words[1] & b.words[1]}};
    return set;
}

static inline struct blrc_set blrc_set_minus(struct blrc_set a, struct blrc_set b)
{
    struct blrc_set set = {{a.words[0] & ~b.words[0], a.words[1] & ~b.words[1]}};
    return set;
}

static inline bool blrc_set_empty(struct blrc_set set)
{
    return (set.words[0] | set.words[1]) == 0;
}

static inline bool blrc_set_equal(struct blrc_set a, struct blrc_set b)
{
    return a.words[0] == b.words[0] && a.words[1] == b.words[1];
}

static inline unsigned blrc_set_count(struct blrc_set set)
{
    return (unsigned)(__builtin_popcountll(set.words[0]) + __builtin_popcountll(set.words[1]));
}

/* The lowest member that is not below `from`, or BLRC_MAX_POINTS. */
static inline unsigned blrc_set_next(struct blrc_set set, unsigned from)
{
    for (; from < BLRC_MAX_POINTS; from = (from / 64 + 1) * 64) {
        uint64_t rest = set.words[from / 64] >> (from % 64);
        if (rest != 0)
            return from + (unsigned)__builtin_ctzll(rest);
    }
    return BLRC_MAX_POINTS;
}

/* Runs the next statement with `unsigned point` set to each member. Evaluates `set` each time. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `point` is being declared. */
#define BLRC_EACH(point, set)                                                                      \
    for (unsigned point = blrc_set_next((set), 0); (point) < BLRC_MAX_POINTS;                      \
         (point) = blrc_set_next((set), (point) + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

/* Why a geometry was refused, as a sentence for a person. */
struct blrc_error {
    char text[512];
};

/*
 * pg(s, t, alpha): s + 1 points on a line, and t + 1 lines through a point. An array code has at
 * most s + 1 points on a line, at least t + 1 lines through a point, and an alpha of 0.
 */
struct blrc_shape {
    unsigned s;
    unsigned t;
    unsigned alpha; /* from a point off a line, this many lines meet it */
};

struct blrc_code;

/* Each returns -EINVAL, and fills `error` unless it is NULL, for what is no partial geometry. */
int blrc_code_from_name(const char *name, struct blrc_code **code, struct blrc_error *error);
int blrc_code_from_lines(unsigned points, const struct blrc_set *lines, size_t line_count,
                         struct blrc_code **code, struct blrc_error *error);
int blrc_code_from_text(const void *text, size_t size, struct blrc_code **code,
                        struct blrc_error *error);
void blrc_code_free(struct blrc_code *code);

/*
 * An array code is a shortened geometry whose points form columns of equal depth, one for each
 * disk. It survives the loss of any `survives` columns, and has only that many columns of parity.
 * There is one for each `survives` from 1 to 3 and each width from survives + 1 to the widest.
 */
unsigned blrc_array_widest(unsigned survives);                    /* 0 if there is no such code */
const char *blrc_array_name(unsigned columns, unsigned survives); /* for people; or NULL */
int blrc_code_array(unsigned columns, unsigned survives, struct blrc_code **code,
                    struct blrc_error *error);

/*
 * An array code from its stored lines, which need not be trusted. -EINVAL unless any two lines
 * share at most one point, and the code survives as many columns as it has of parity, 1 to 3.
 */
int blrc_code_from_array(unsigned columns, unsigned depth, const struct blrc_set *lines,
                         size_t line_count, struct blrc_code **code, struct blrc_error *error);

/* Point p lies in column p / depth. A partial geometry has n columns of depth 1, and survives 0. */
unsigned blrc_code_columns(const struct blrc_code *code);
unsigned blrc_code_depth(const struct blrc_code *code);
unsigned blrc_code_survives(const struct blrc_code *code);

/* The points of a set of columns. Columns that the code does not have are ignored. */
struct blrc_set blrc_column_points(const struct blrc_code *code, struct blrc_set columns);

unsigned blrc_code_length(const struct blrc_code *code);    /* n */
unsigned blrc_code_dimension(const struct blrc_code *code); /* k */
struct blrc_shape blrc_code_shape(const struct blrc_code *code);
size_t blrc_code_line_count(const struct blrc_code *code);
struct blrc_set blrc_code_line(const struct blrc_code *code, size_t line);

/*
 * k points that may hold the data. Over many variants each point is chosen about equally often.
 * Store the set, not the variant: another release may choose differently. In an array code they
 * are whole columns, and each run of as many variants as columns chooses each equally often.
 */
struct blrc_set blrc_information_set(const struct blrc_code *code, unsigned variant);

/* Whether the other points determine all of `lost`. Allocates nothing. */
bool blrc_decodable(const struct blrc_code *code, struct blrc_set lost);

/* A list of XOR steps that computes some symbols of a stripe from others. */
struct blrc_plan;

struct blrc_request {
    struct blrc_set wanted;  /* to be computed; each counts as missing */
    struct blrc_set missing; /* cannot be read, whatever `in_hand` says */
    struct blrc_set in_hand; /* already read, or needed anyway: free */
    const unsigned *costs;   /* per point, to choose between plans of equally many reads; or NULL */
    unsigned spread;         /* breaks the remaining ties; vary it to spread the load */
};

#define BLRC_NO_LINE (-1)

struct blrc_step {
    unsigned target;         /* becomes the XOR of the sources */
    struct blrc_set sources; /* read, in hand, or the target of an earlier step */
    int line;                /* the line used, or BLRC_NO_LINE for a step found by elimination */
};

/* The plan that computes every other point. -EINVAL if `information` is no information set. */
int blrc_plan_encode(const struct blrc_code *code, struct blrc_set information,
                     struct blrc_plan **plan);

/* The plan for each wanted point that is determined; blrc_plan_unsolved names the others. */
int blrc_plan_repair(const struct blrc_code *code, const struct blrc_request *request,
                     struct blrc_plan **plan);

/* blrc_plan_repair for all of one column, with no other loss. -EINVAL if there is no such column.
 */
int blrc_plan_column(const struct blrc_code *code, unsigned column, struct blrc_plan **plan);
void blrc_plan_free(struct blrc_plan *plan);

struct blrc_set blrc_plan_inputs(const struct blrc_plan *plan);  /* those in hand too */
struct blrc_set blrc_plan_outputs(const struct blrc_plan *plan); /* those on the way too */
struct blrc_set blrc_plan_unsolved(const struct blrc_plan *plan);
size_t blrc_plan_step_count(const struct blrc_plan *plan);
struct blrc_step blrc_plan_step(const struct blrc_plan *plan, size_t step);

/*
 * symbols[p] is `length` bytes for each input and output p, and is ignored for other points. Any
 * length and alignment will do. Symbols must not overlap. Allocates nothing.
 */
void blrc_plan_run(const struct blrc_plan *plan, unsigned char *const symbols[], size_t length);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
