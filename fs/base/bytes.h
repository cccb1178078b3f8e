/*
 * Little-endian encoding with bounds checks. Errors latch: put or take a whole record, then look
 * at `failed` once. A take past the end yields zeros.
 */
#ifndef LRCFS_BASE_BYTES_H
#define LRCFS_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros is an empty encoder that grows on the heap. The owner frees `data`. */
struct encoder {
    unsigned char *data;
    size_t size;
    size_t capacity;
    bool fixed;
    bool failed;
};

/* An encoder that fills the caller's memory and never grows. */
struct encoder encoder_over(void *memory, size_t capacity);

void put_bytes(struct encoder *encoder, const void *bytes, size_t size);
void put_zeros(struct encoder *encoder, size_t size);
void put_u8(struct encoder *encoder, uint8_t value);
void put_u16(struct encoder *encoder, uint16_t value);
void put_u32(struct encoder *encoder, uint32_t value);
void put_u64(struct encoder *encoder, uint64_t value);
/* A 16-bit length, then that many bytes. */
void put_string(struct encoder *encoder, const char *text);

struct decoder {
    const unsigned char *next;
    size_t left;
    bool failed;
};

struct decoder decoder_over(const void *bytes, size_t size);

/* The next `size` bytes in place, or NULL. */
const unsigned char *take_span(struct decoder *decoder, size_t size);
void take_bytes(struct decoder *decoder, void *bytes, size_t size);
uint8_t take_u8(struct decoder *decoder);
uint16_t take_u16(struct decoder *decoder);
uint32_t take_u32(struct decoder *decoder);
uint64_t take_u64(struct decoder *decoder);
/* Fails on a string that holds a NUL or does not fit with one. */
void take_string(struct decoder *decoder, char *text, size_t capacity);

#endif
