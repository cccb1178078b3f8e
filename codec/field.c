/* An element of GF(p^m) is a polynomial in x over GF(p), with its coefficients as base-p digits. */
#include "field.h"

unsigned blrc_characteristic(unsigned order)
{
    unsigned prime = 2;

    if (order < 2)
        return 0;
    while (order % prime != 0)
        prime++;
    while (order % prime == 0)
        order /= prime;
    return order == 1 ? prime : 0;
}

static uint8_t add_digits(unsigned a, unsigned b, unsigned prime)
{
    unsigned sum = 0;

    for (unsigned place = 1; a != 0 || b != 0; place *= prime, a /= prime, b /= prime)
        sum += (a + b) % prime * place;
    return (uint8_t)sum;
}

/* Multiplies by x, where x^m is taken to equal `reduction`. */
static uint8_t times_x(const struct blrc_field *field, unsigned prime, unsigned reduction,
                       unsigned element)
{
    uint8_t shifted = (uint8_t)(element * prime % field->order);

    for (unsigned carry = element * prime / field->order; carry > 0; carry--)
        shifted = field->sum[shifted][reduction];
    return shifted;
}

/* Fills in the products, and says whether they make a field: whether no two give zero. */
static bool try_reduction(struct blrc_field *field, unsigned prime, unsigned reduction)
{
    for (unsigned a = 0; a < field->order; a++) {
        uint8_t *times_a = field->product[a];

        times_a[0] = 0;
        for (unsigned b = 1; b < field->order; b++) {
            times_a[b] = b % prime != 0 ? field->sum[times_a[b - 1]][a]
                                        : times_x(field, prime, reduction, times_a[b / prime]);
            if (a != 0 && times_a[b] == 0)
                return false;
        }
    }
    return true;
}

bool blrc_field_init(struct blrc_field *field, unsigned order)
{
    unsigned prime = order <= BLRC_MAX_ORDER ? blrc_characteristic(order) : 0;

    if (prime == 0)
        return false;
    field->order = order;
    for (unsigned a = 0; a < order; a++) {
        for (unsigned b = 0; b < order; b++)
            field->sum[a][b] = add_digits(a, b, prime);
    }
    for (unsigned reduction = 0; reduction < order; reduction++) {
        if (try_reduction(field, prime, reduction))
            return true;
    }
    return false;
}
