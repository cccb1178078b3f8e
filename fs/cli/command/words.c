/* Reading single words: quantities, and what a mistyped word was meant to be. */
#include "cli/command/command.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define LONGEST_GUESS 40

struct unit {
    const char *suffix;
    uint64_t worth;
};

static bool take_digits(const char **text, uint64_t *value)
{
    const char *start = *text;
    for (*value = 0; isdigit((unsigned char)**text); (*text)++) {
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, **text - '0', value))
            return false;
    }
    return *text != start;
}

static bool parse_quantity(const char *text, const struct unit *units, size_t unit_count,
                           uint64_t *quantity)
{
    uint64_t whole;
    double fraction = 0;
    if (!take_digits(&text, &whole))
        return false;
    if (text[0] == '.' && isdigit((unsigned char)text[1])) {
        double place = 1;
        for (text++; isdigit((unsigned char)*text); text++) {
            place /= 10;
            fraction += place * (*text - '0');
        }
    }
    for (size_t i = 0; i < unit_count; i++) {
        if (strcasecmp(text, units[i].suffix) != 0)
            continue;
        uint64_t part = (uint64_t)(fraction * (double)units[i].worth + 0.5);
        return (units[i].worth > 1 || fraction == 0) &&
               !__builtin_mul_overflow(whole, units[i].worth, quantity) &&
               !__builtin_add_overflow(*quantity, part, quantity) && *quantity <= INT64_MAX;
    }
    return false;
}

bool parse_count(const char *text, uint64_t *count)
{
    return take_digits(&text, count) && !*text;
}

bool parse_size(const char *text, uint64_t *bytes)
{
    static const struct unit units[] = {
        {"", 1},      {"B", 1},         {"K", KIB},        {"KB", KIB},        {"KiB", KIB},
        {"M", MIB},   {"MB", MIB},      {"MiB", MIB},      {"G", GIB},         {"GB", GIB},
        {"GiB", GIB}, {"T", KIB * GIB}, {"TB", KIB * GIB}, {"TiB", KIB * GIB},
    };
    return parse_quantity(text, units, COUNT_OF(units), bytes);
}

bool parse_duration(const char *text, uint64_t *nanoseconds)
{
    static const struct unit units[] = {
        {"", SECOND}, {"ms", MILLISECOND}, {"s", SECOND}, {"m", 60 * SECOND}, {"h", 3600 * SECOND},
    };
    return parse_quantity(text, units, COUNT_OF(units), nanoseconds);
}

/* Insertions, deletions, changes and swaps of neighbours each count one. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[LONGEST_GUESS + 1][LONGEST_GUESS + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            bool differ = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            uint64_t least = smaller(cost[i - 1][j], cost[i][j - 1]) + 1;
            least = smaller(least, cost[i - 1][j - 1] + differ);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = smaller(least, cost[i - 2][j - 2] + 1);
            cost[i][j] = (size_t)least;
        }
    }
    return cost[a_length][b_length];
}

void guess_offer(struct guess *guess, const char *candidate)
{
    size_t length = strlen(guess->word), candidate_length = strlen(candidate);
    if (length > LONGEST_GUESS || candidate_length > LONGEST_GUESS)
        return;
    size_t distance = edit_distance(guess->word, length, candidate, candidate_length);
    bool abbreviates = length >= 3 && strncasecmp(guess->word, candidate, length) == 0;
    if (!abbreviates && distance > (length + 1) / 3)
        return;
    if (!guess->best || distance < guess->distance) {
        guess->best = candidate;
        guess->distance = distance;
    }
}
