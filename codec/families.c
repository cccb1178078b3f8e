/* The named geometries, each built from its definition. */
#include "code.h"
#include "field.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

struct builder {
    struct blrc_field field;
    unsigned points;
    size_t line_count;
    struct blrc_set lines[BLRC_MAX_LINES];
};

static void add_line(struct builder *builder, struct blrc_set line)
{
    for (size_t i = 0; i < builder->line_count; i++) {
        if (blrc_set_equal(builder->lines[i], line))
            return;
    }
    builder->lines[builder->line_count++] = line;
}

/* Points become lines and lines points. There must be at most BLRC_MAX_POINTS lines. */
static void take_dual(struct builder *builder)
{
    struct blrc_set pencils[BLRC_MAX_POINTS] = {0};
    unsigned points = builder->points;

    for (unsigned line = 0; line < builder->line_count; line++) {
        BLRC_EACH (point, builder->lines[line])
            blrc_set_add(&pencils[point], line);
    }
    memcpy(builder->lines, pencils, sizeof pencils);
    builder->points = (unsigned)builder->line_count;
    builder->line_count = points;
}

/* A vector of up to four coordinates is the number that has them as digits in base q. */
static unsigned coordinate(const struct blrc_field *field, unsigned vector, unsigned index)
{
    for (; index > 0; index--)
        vector /= field->order;
    return vector % field->order;
}

/* u + factor * v */
static unsigned combine(const struct blrc_field *field, unsigned u, unsigned factor, unsigned v)
{
    unsigned q = field->order;
    unsigned result = 0;

    assert(q >= 2);
    for (unsigned place = 1; u != 0 || v != 0; place *= q, u /= q, v /= q)
        result += field->sum[u % q][field->product[factor][v % q]] * place;
    return result;
}

typedef bool orthogonality(const struct blrc_field *field, unsigned u, unsigned v);

static bool always(const struct blrc_field *field, unsigned u, unsigned v)
{
    (void)field, (void)u, (void)v;
    return true;
}

/* u0 v1 + u2 v3 = u1 v0 + u3 v2 */
static bool symplectic(const struct blrc_field *field, unsigned u, unsigned v)
{
    uint8_t sides[2] = {0, 0};

    for (unsigned i = 0; i < 4; i++) {
        uint8_t term = field->product[coordinate(field, u, i)][coordinate(field, v, i ^ 1)];

        sides[i % 2] = field->sum[sides[i % 2]][term];
    }
    return sides[0] == sides[1];
}

/* The sum of u_i times the conjugate of v_i is zero. In GF(4) the conjugate is the square. */
static bool hermitian(const struct blrc_field *field, unsigned u, unsigned v)
{
    uint8_t sum = 0;

    for (unsigned i = 0; i < 4; i++) {
        unsigned v_i = coordinate(field, v, i);

        sum = field->sum[sum][field->product[coordinate(field, u, i)][field->product[v_i][v_i]]];
    }
    return sum == 0;
}

/* The points and lines of a projective space on which all is orthogonal to all. */
static void build_projective(struct builder *builder, unsigned coordinates,
                             orthogonality *orthogonal)
{
    const struct blrc_field *field = &builder->field;
    unsigned vectors[BLRC_MAX_POINTS];
    uint8_t point_of[9 * 9 * 9] = {0}; /* PG(2, 9) is the largest space that fits */

    /* A point is named by its one vector whose leading coordinate is 1. */
    for (unsigned i = 0, lead = 1; i < coordinates; i++, lead *= field->order) {
        for (unsigned vector = lead; vector < 2 * lead; vector++) {
            if (!orthogonal(field, vector, vector))
                continue;
            for (unsigned factor = 1; factor < field->order; factor++)
                point_of[combine(field, 0, factor, vector)] = (uint8_t)builder->points;
            vectors[builder->points++] = vector;
        }
    }

    for (unsigned a = 0; a < builder->points; a++) {
        for (unsigned b = a + 1; b < builder->points; b++) {
            struct blrc_set line = blrc_set_of(b);

            if (!orthogonal(field, vectors[a], vectors[b]))
                continue;
            for (unsigned factor = 0; factor < field->order; factor++)
                blrc_set_add(&line, point_of[combine(field, vectors[a], factor, vectors[b])]);
            add_line(builder, line);
        }
    }
}

static void add_translates(struct builder *builder, struct blrc_set line)
{
    for (unsigned shift = 0; shift < builder->points; shift++) {
        struct blrc_set translate = {0};

        BLRC_EACH (point, line)
            blrc_set_add(&translate, combine(&builder->field, point, 1, shift));
        add_line(builder, translate);
    }
}

static void add_parallel_class(struct builder *builder, unsigned direction)
{
    struct blrc_set line = {0};

    for (unsigned factor = 0; factor < builder->field.order; factor++)
        blrc_set_add(&line, combine(&builder->field, 0, factor, direction));
    add_translates(builder, line);
}

static void build_symplectic(struct builder *builder)
{
    build_projective(builder, 4, symplectic);
}

static void build_hermitian(struct builder *builder)
{
    build_projective(builder, 4, hermitian);
}

/* The lines of AG(3, q) whose direction is on the conic (1, x, x^2), (0, 0, 1), or its nucleus. */
static void build_hyperoval(struct builder *builder)
{
    unsigned q = builder->field.order;

    builder->points = q * q * q;
    for (unsigned x = 0; x < q; x++)
        add_parallel_class(builder, 1 + x * q + builder->field.product[x][x] * q * q);
    add_parallel_class(builder, q * q);
    add_parallel_class(builder, q);
}

/* In GF(3)^4, the translates of zero, the four unit vectors and minus their sum. */
static void build_van_lint_schrijver(struct builder *builder)
{
    struct blrc_set line = blrc_set_of(0);
    unsigned minus_sum = 0;

    builder->points = 3 * 3 * 3 * 3;
    for (unsigned unit = 1; unit < builder->points; unit *= 3) {
        blrc_set_add(&line, unit);
        minus_sum += 2 * unit;
    }
    blrc_set_add(&line, minus_sum);
    add_translates(builder, line);
}

static const struct {
    const char *name;
    void (*build)(struct builder *builder);
    unsigned order;
    bool dual;
} singles[] = {
    {"gq-2-2", build_symplectic, 2, false},
    {"gq-3-3w", build_symplectic, 3, false},
    {"gq-3-3", build_symplectic, 3, true},
    {"gq-4-4", build_symplectic, 4, false},
    {"gq-4-2", build_hermitian, 4, false},
    {"gq-2-4", build_hermitian, 4, true},
    {"gq-3-5", build_hyperoval, 4, false},
    {"gq-5-3", build_hyperoval, 4, true},
    {"pg-5-5-2", build_van_lint_schrijver, 3, false},
};

/* Each family's builder returns false for parameters that give no geometry, or too large a one. */

static bool build_grid(struct builder *builder, const unsigned parameters[])
{
    unsigned side = parameters[0];

    if (side < 2 || side * side > BLRC_MAX_POINTS)
        return false;
    builder->points = side * side;
    builder->line_count = 2 * side;
    for (unsigned point = 0; point < builder->points; point++) {
        blrc_set_add(&builder->lines[point / side], point);
        blrc_set_add(&builder->lines[side + point % side], point);
    }
    return true;
}

static bool build_pairs(struct builder *builder, const unsigned parameters[])
{
    unsigned things = parameters[0];

    if (things < 3 || things * (things - 1) / 2 > BLRC_MAX_POINTS)
        return false;
    builder->line_count = things;
    for (unsigned a = 0; a < things; a++) {
        for (unsigned b = a + 1; b < things; b++, builder->points++) {
            blrc_set_add(&builder->lines[a], builder->points);
            blrc_set_add(&builder->lines[b], builder->points);
        }
    }
    return true;
}

static bool build_plane(struct builder *builder, const unsigned parameters[])
{
    unsigned q = parameters[0];

    if (q * q + q + 1 > BLRC_MAX_POINTS || !blrc_field_init(&builder->field, q))
        return false;
    build_projective(builder, 3, always);
    return true;
}

/* A point is a line of AG(2, q) from the first parallel classes, and a line is a point (x, y). */
static bool build_transversal_design(struct builder *builder, const unsigned parameters[])
{
    const struct blrc_field *field = &builder->field;
    unsigned q = parameters[0];
    unsigned classes = parameters[1];

    if (classes < 2 || classes > q + 1 || q * classes > BLRC_MAX_POINTS ||
        !blrc_field_init(&builder->field, q))
        return false;
    builder->points = q * classes;
    for (unsigned y = 0; y < q; y++) {
        for (unsigned x = 0; x < q; x++) {
            struct blrc_set *line = &builder->lines[builder->line_count++];

            for (unsigned slope = 0; slope < classes && slope < q; slope++)
                blrc_set_add(line, slope * q + field->sum[y][field->product[slope][x]]);
            if (classes > q)
                blrc_set_add(line, q * q + x);
        }
    }
    return true;
}

static bool build_net(struct builder *builder, const unsigned parameters[])
{
    unsigned q = parameters[0];
    unsigned classes = parameters[1];

    if (classes < 2 || classes > q + 1 || q * q > BLRC_MAX_POINTS ||
        !blrc_field_init(&builder->field, q))
        return false;
    builder->points = q * q;
    for (unsigned slope = 0; slope < classes; slope++)
        add_parallel_class(builder, slope < q ? 1 + slope * q : q);
    return true;
}

static const struct {
    const char *prefix;
    unsigned parameter_count;
    bool (*build)(struct builder *builder, const unsigned parameters[]);
    const char *rule;
} families[] = {
    {"grid", 1, build_grid, "grid-M takes M from 2 to 11"},
    {"pairs", 1, build_pairs, "pairs-M takes M from 3 to 16"},
    {"plane", 1, build_plane, "plane-Q takes a prime power Q from 2 to 9"},
    {"net", 2, build_net, "net-Q-C takes a prime power Q from 2 to 11, and C from 2 to Q+1"},
    {"td", 2, build_transversal_design,
     "td-Q-C, on Q times C points, takes a prime power Q, and C from 2 to Q+1"},
};

/* Reads "-4-3". A code has one spelling, so there are no signs and no leading zeros. */
static bool parse_parameters(const char *text, unsigned count, unsigned parameters[])
{
    for (unsigned i = 0; i < count; i++) {
        if (text[0] != '-' || text[1] < '1' || text[1] > '9')
            return false;
        parameters[i] = 0;
        for (text++; *text >= '0' && *text <= '9'; text++) {
            parameters[i] = parameters[i] * 10 + (unsigned)(*text - '0');
            if (parameters[i] > BLRC_MAX_POINTS)
                return false;
        }
    }
    return *text == '\0';
}

static int build(struct builder *builder, const char *name, struct blrc_error *error)
{
    for (size_t i = 0; i < sizeof singles / sizeof singles[0]; i++) {
        if (strcmp(name, singles[i].name) != 0)
            continue;
        blrc_field_init(&builder->field, singles[i].order);
        singles[i].build(builder);
        if (singles[i].dual)
            take_dual(builder);
        return 0;
    }

    for (size_t i = 0; i < sizeof families / sizeof families[0]; i++) {
        size_t length = strlen(families[i].prefix);
        unsigned parameters[2];

        if (strncmp(name, families[i].prefix, length) != 0)
            continue;
        if (parse_parameters(name + length, families[i].parameter_count, parameters) &&
            families[i].build(builder, parameters))
            return 0;
        return blrc_refuse(error, "%s (a code has at most %d points)", families[i].rule,
                           BLRC_MAX_POINTS);
    }
    return blrc_refuse(error,
                       "the codes are grid-M, pairs-M, plane-Q, net-Q-C, td-Q-C, gq-2-2, "
                       "gq-2-4, gq-4-2, gq-3-3, gq-3-3w, gq-3-5, gq-5-3, gq-4-4 and pg-5-5-2");
}

int blrc_code_from_name(const char *name, struct blrc_code **code, struct blrc_error *error)
{
    struct builder *builder = calloc(1, sizeof *builder);

    if (builder == NULL)
        return blrc_out_of_memory(error);

    int result = build(builder, name, error);
    if (result == 0)
        result =
            blrc_code_from_lines(builder->points, builder->lines, builder->line_count, code, error);
    free(builder);
    return result;
}
