/*
 * Array codes: geometries that are shortened, by fixing points at zero, until they cost what
 * Reed-Solomon does. Any `survives` of their columns can be computed from the others.
 */
#include "code.h"
#include "planner.h"

#define MOST_SURVIVED 3

/* The three classes of net-11-3 are the most that any family needs. */
#define MOST_LINES 33

struct array {
    unsigned depth;
    size_t line_count;
    struct blrc_set lines[MOST_LINES];
};

static void build_one_line(struct array *array, unsigned columns, unsigned prime)
{
    (void)prime;
    array->depth = 1;
    array->lines[array->line_count++] = blrc_set_below(columns);
}

/* Column c holds the pairs {i, j} with i + j = c. A line is the pairs that hold one thing. */
static void build_pairs(struct array *array, unsigned columns, unsigned prime)
{
    array->depth = prime / 2;
    array->line_count = prime;
    for (unsigned column = 0; column < columns; column++) {
        unsigned half = column * (prime + 1) / 2;

        for (unsigned y = 0; y < array->depth; y++) {
            blrc_set_add(&array->lines[(half + y + 1) % prime], column * array->depth + y);
            blrc_set_add(&array->lines[(half + prime - y - 1) % prime], column * array->depth + y);
        }
    }
}

/* The points (c, y) with y + slope * c = constant, where y = prime - 1 is left out. */
static struct blrc_set net_line(unsigned columns, unsigned prime, unsigned slope, unsigned constant)
{
    struct blrc_set line = {0};

    for (unsigned column = 0; column < columns; column++) {
        unsigned y = (constant + slope * (prime - column)) % prime;

        if (y < prime - 1)
            blrc_set_add(&line, column * (prime - 1) + y);
    }
    return line;
}

static void build_net(struct array *array, unsigned columns, unsigned prime)
{
    array->depth = prime - 1;
    for (unsigned slope = 0; slope < 3; slope++) {
        for (unsigned constant = 0; constant < (slope == 0 ? prime - 1 : prime); constant++)
            array->lines[array->line_count++] = net_line(columns, prime, slope, constant);
    }
}

/* The last two columns hold one more point for each line of slope 1 and of slope 2. */
static void build_net_with_ends(struct array *array, unsigned columns, unsigned prime)
{
    array->depth = prime - 1;
    for (unsigned slope = 0; slope < 3; slope++) {
        for (unsigned constant = 0; constant < prime - 1; constant++) {
            struct blrc_set line = net_line(columns - 2, prime, slope, constant);

            if (slope > 0)
                blrc_set_add(&line, (columns - 3 + slope) * array->depth + constant);
            array->lines[array->line_count++] = line;
        }
    }
}

/* A code comes from the first family that is wide enough. */
static const struct family {
    unsigned survives;
    unsigned widest;
    unsigned prime;
    void (*build)(struct array *array, unsigned columns, unsigned prime);
    const char *name;
} families[] = {
    {1, BLRC_MAX_POINTS, 0, build_one_line, "one line"},
    {2, 3, 3, build_pairs, "pairs-3"},
    {2, 4, 5, build_pairs, "pairs-5 shortened"},
    {2, 5, 5, build_pairs, "pairs-5"},
    {2, 6, 7, build_pairs, "pairs-7 shortened"},
    {2, 7, 7, build_pairs, "pairs-7"},
    {2, 10, 11, build_pairs, "pairs-11 shortened"},
    {2, 11, 11, build_pairs, "pairs-11"},
    {2, 12, 13, build_pairs, "pairs-13 shortened"},
    {2, 13, 13, build_pairs, "pairs-13"},
    {2, 16, 17, build_pairs, "pairs-17 shortened"},
    {3, 5, 5, build_net, "net-5-3 shortened"},
    {3, 7, 7, build_net, "net-7-3 shortened"},
    {3, 11, 11, build_net, "net-11-3 shortened"},
    {3, 12, 11, build_net_with_ends, "net-11-3 with two ends"},
};

#define FAMILY_COUNT (sizeof families / sizeof families[0])

static const struct family *find_family(unsigned columns, unsigned survives)
{
    for (size_t i = 0; i < FAMILY_COUNT && columns > survives; i++) {
        if (families[i].survives == survives && families[i].widest >= columns)
            return &families[i];
    }
    return NULL;
}

unsigned blrc_array_widest(unsigned survives)
{
    unsigned widest = 0;

    for (size_t i = 0; i < FAMILY_COUNT; i++) {
        if (families[i].survives == survives)
            widest = families[i].widest;
    }
    return widest;
}

const char *blrc_array_name(unsigned columns, unsigned survives)
{
    const struct family *family = find_family(columns, survives);

    return family != NULL ? family->name : NULL;
}

int blrc_code_array(unsigned columns, unsigned survives, struct blrc_code **code,
                    struct blrc_error *error)
{
    const struct family *family = find_family(columns, survives);
    struct array array = {0};

    if (blrc_array_widest(survives) == 0)
        return blrc_refuse(error, "an array code survives 1 to %d columns, not %u", MOST_SURVIVED,
                           survives);
    if (family == NULL)
        return blrc_refuse(error, "an array code that survives %u has %u to %u columns, not %u",
                           survives, survives + 1, blrc_array_widest(survives), columns);
    family->build(&array, columns, family->prime);
    return blrc_code_from_array(columns, array.depth, array.lines, array.line_count, code, error);
}

/* Looks for `more` columns from `first` on that are fatal together with those in `span`. */
static bool find_fatal(const struct blrc_code *code, struct blrc_span *span, unsigned first,
                       unsigned more, struct blrc_set *fatal)
{
    unsigned rank = span->rank;

    for (unsigned column = first; more > 0 && column + more <= blrc_code_columns(code); column++) {
        span->rank = rank;
        for (unsigned y = 0; y < code->depth; y++)
            blrc_span_add(span, code->columns[column * code->depth + y]);
        if (span->rank < rank + code->depth ||
            find_fatal(code, span, column + 1, more - 1, fatal)) {
            blrc_set_add(fatal, column);
            return true;
        }
    }
    return false;
}

static int check_survival(const struct blrc_code *code, struct blrc_error *error)
{
    unsigned survives = code->rank / code->depth;
    struct blrc_span span = {0};
    struct blrc_set fatal = {0};

    if (code->rank % code->depth != 0 || survives > MOST_SURVIVED)
        return blrc_refuse(error, "the lines make %u points parity, not 1 to %d columns of %u",
                           code->rank, MOST_SURVIVED, code->depth);
    if (code->rank == code->length)
        return blrc_refuse(error, "the lines leave no column for data");
    if (find_fatal(code, &span, 0, survives, &fatal))
        return blrc_refuse(error, "the code does not survive every loss of %u with column %u",
                           survives, blrc_set_next(fatal, 0));
    return 0;
}

int blrc_code_from_array(unsigned columns, unsigned depth, const struct blrc_set *lines,
                         size_t line_count, struct blrc_code **code, struct blrc_error *error)
{
    struct blrc_geometry geometry = {.line_count = line_count, .lines = lines};
    struct blrc_shape shape;
    struct blrc_code *made = NULL;

    if ((uint64_t)columns * depth > BLRC_MAX_POINTS)
        return blrc_refuse(error, "%u columns of %u points are past the limit of %d points",
                           columns, depth, BLRC_MAX_POINTS);
    geometry.points = columns * depth;

    int result = blrc_geometry_check_shortened(&geometry, &shape, error);
    if (result == 0)
        result = blrc_code_new(&geometry, shape, &made, error);
    if (made == NULL)
        return result;

    made->depth = depth;
    result = check_survival(made, error);
    if (result < 0) {
        blrc_code_free(made);
        return result;
    }
    made->survives = made->rank / depth;
    blrc_choose_column_lines(made);
    *code = made;
    return 0;
}
