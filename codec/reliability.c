#include "reliability.h"

#include "algebra.h"

#include <math.h>

#define HOURS_PER_YEAR (365.25 * 24)

static struct blrc_chance exactly(double chance)
{
    return (struct blrc_chance){chance, chance};
}

/* Wilson's interval, which unlike the standard error stays honest for a count of none or all. */
struct blrc_chance blrc_share(const struct blrc_losses *losses, uint64_t count)
{
    const double z = 1.96;
    double size = (double)losses->patterns;
    double hits = (double)count;

    if (!losses->sampled)
        return exactly(count == 0 ? 0 : hits / size);

    double centre = (hits + z * z / 2) / (size + z * z);
    double radius = z * sqrt(hits * (size - hits) / size + z * z / 4) / (size + z * z);
    return (struct blrc_chance){count == 0 ? 0 : centre - radius,
                                count == losses->patterns ? 1 : centre + radius};
}

double blrc_sampling_error(const struct blrc_losses *losses)
{
    const uint64_t counts[] = {losses->one_line_each, losses->line_by_line, losses->decodable};
    double error = 0;

    for (size_t i = 0; losses->sampled && i < sizeof counts / sizeof counts[0]; i++) {
        struct blrc_chance share = blrc_share(losses, counts[i]);
        double found = (double)counts[i] / (double)losses->patterns;

        error = fmax(error, fmax(found - share.low, share.high - found));
    }
    return error;
}

void blrc_scheme_of_code(const struct blrc_code *code, unsigned distance,
                         const struct blrc_losses losses[], struct blrc_scheme *scheme)
{
    *scheme = (struct blrc_scheme){
        .length = blrc_code_length(code),
        .dimension = blrc_code_dimension(code),
        .survives = distance - 1,
        .reads = blrc_code_shape(code).s,
        .alternatives = blrc_code_shape(code).t + 1,
    };

    for (unsigned lost = distance; lost <= scheme->length; lost++) {
        struct blrc_chance before = scheme->fatal[lost - 1];
        struct blrc_chance fatal = exactly(1);

        if (losses[lost].patterns > 0)
            fatal = blrc_share(&losses[lost], losses[lost].patterns - losses[lost].decodable);

        /* The true share never falls, though a sample may seem to after an exact count. */
        scheme->fatal[lost].low = fmax(fatal.low, before.low);
        scheme->fatal[lost].high = fmax(fatal.high, before.high);
    }
}

void blrc_scheme_reed_solomon(unsigned length, unsigned dimension, struct blrc_scheme *scheme)
{
    *scheme = (struct blrc_scheme){.length = length,
                                   .dimension = dimension,
                                   .survives = length - dimension,
                                   .reads = dimension};
    for (unsigned lost = scheme->survives + 1; lost <= length; lost++)
        scheme->fatal[lost] = exactly(1);
}

void blrc_scheme_replicas(unsigned copies, struct blrc_scheme *scheme)
{
    blrc_scheme_reed_solomon(copies, 1, scheme);
    scheme->alternatives = copies - 1;
}

/* ways[lost][hit] counts the patterns that touch `hit` groups. This adds one more group. */
static void add_group(double ways[][BLRC_MAX_POINTS + 1], unsigned length, unsigned size)
{
    for (unsigned lost = length; lost > 0; lost--) {
        for (unsigned here = 1; here <= size && here <= lost; here++) {
            double choices = blrc_choose(size, here);

            for (unsigned hit = 1; hit <= lost; hit++)
                ways[lost][hit] += choices * ways[lost - here][hit - 1];
        }
    }
}

/* Each group repairs one of its losses, and each further loss takes a global parity. */
void blrc_scheme_local_groups(unsigned length, unsigned dimension, unsigned reads,
                              struct blrc_scheme *scheme)
{
    double ways[BLRC_MAX_POINTS + 1][BLRC_MAX_POINTS + 1] = {{1}};
    unsigned groups = (length + reads) / (reads + 1);
    unsigned globals = length - dimension - groups;

    *scheme = (struct blrc_scheme){
        .length = length,
        .dimension = dimension,
        .reads = (length + groups - 1) / groups - 1,
        .alternatives = 1,
    };
    for (unsigned group = 0; group < groups; group++)
        add_group(ways, length, (length + group) / groups);

    for (unsigned lost = 1; lost <= length; lost++) {
        double fatal = 0;
        double all = 0;

        for (unsigned hit = 1; hit <= lost; hit++) {
            all += ways[lost][hit];
            fatal += lost - hit > globals ? ways[lost][hit] : 0;
        }
        scheme->fatal[lost] = exactly(fatal / all);
        if (fatal == 0)
            scheme->survives = lost;
    }
}

static double binomial(unsigned count, unsigned chosen, double chance)
{
    return blrc_choose(count, chosen) * pow(chance, chosen) * pow(1 - chance, count - chosen);
}

double blrc_repair_blocked(const struct blrc_scheme *scheme, double unavailability)
{
    unsigned helpers = scheme->length - 1;
    double blocked = 0;

    if (scheme->alternatives > 0)
        return pow(1 - pow(1 - unavailability, scheme->reads), scheme->alternatives);
    for (unsigned available = 0; available < scheme->reads; available++)
        blocked += binomial(helpers, helpers - available, unavailability);
    return blocked;
}

/*
 * Data is lost when a node fails while others are away, and that turns a pattern fatal. With `away`
 * nodes away, it does so with the chance fatal[away + 1] - fatal[away]. The sum of these rates is
 * close to the rate of first losses while nodes are seldom away.
 */
struct blrc_chance blrc_yearly_loss(const struct blrc_scheme *scheme, double failures_per_year,
                                    double rebuild_hours)
{
    double downtime = failures_per_year * rebuild_hours / HOURS_PER_YEAR;
    double low = 0;
    double high = 0;

    for (unsigned away = 0; away < scheme->length; away++) {
        double rate = binomial(scheme->length, away, downtime / (1 + downtime)) *
                      (scheme->length - away) * failures_per_year;

        low += rate * (scheme->fatal[away + 1].low - scheme->fatal[away].low);
        high += rate * (scheme->fatal[away + 1].high - scheme->fatal[away].high);
    }
    return (struct blrc_chance){-expm1(-fmin(low, high)), -expm1(-fmax(low, high))};
}
