/* Small finite fields, as tables. They give geometries coordinates; data never uses them. */
#ifndef BLRC_FIELD_H
#define BLRC_FIELD_H

#include <stdbool.h>
#include <stdint.h>

#define BLRC_MAX_ORDER 64

/* The elements are 0 to order - 1, and 0 and 1 are themselves. */
struct blrc_field {
    unsigned order;
    uint8_t sum[BLRC_MAX_ORDER][BLRC_MAX_ORDER];
    uint8_t product[BLRC_MAX_ORDER][BLRC_MAX_ORDER];
};

/* The prime of which `order` is a power, or 0. */
unsigned blrc_characteristic(unsigned order);

/* False unless `order` is a prime power up to BLRC_MAX_ORDER. */
bool blrc_field_init(struct blrc_field *field, unsigned order);

#endif
