#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>

struct encoder encoder_over(void *memory, size_t capacity)
{
    return (struct encoder){.data = memory, .capacity = capacity, .fixed = true};
}

static unsigned char *extend(struct encoder *encoder, size_t size)
{
    if (encoder->failed || size == 0)
        return NULL;
    if (size > encoder->capacity - encoder->size) {
        size_t capacity = 2 * encoder->capacity + size + 256;
        bool possible = !encoder->fixed && size < SIZE_MAX / 4;
        unsigned char *data = possible ? realloc(encoder->data, capacity) : NULL;
        if (!data) {
            encoder->failed = true;
            return NULL;
        }
        encoder->data = data;
        encoder->capacity = capacity;
    }
    encoder->size += size;
    return encoder->data + encoder->size - size;
}

void put_bytes(struct encoder *encoder, const void *bytes, size_t size)
{
    unsigned char *place = extend(encoder, size);
    if (place)
        memcpy(place, bytes, size);
}

void put_zeros(struct encoder *encoder, size_t size)
{
    unsigned char *place = extend(encoder, size);
    if (place)
        memset(place, 0, size);
}

static void put_number(struct encoder *encoder, uint64_t value, size_t size)
{
    unsigned char *place = extend(encoder, size);
    for (size_t i = 0; place && i < size; i++)
        place[i] = (unsigned char)(value >> (8 * i));
}

void put_u8(struct encoder *encoder, uint8_t value)
{
    put_number(encoder, value, 1);
}

void put_u16(struct encoder *encoder, uint16_t value)
{
    put_number(encoder, value, 2);
}

void put_u32(struct encoder *encoder, uint32_t value)
{
    put_number(encoder, value, 4);
}

void put_u64(struct encoder *encoder, uint64_t value)
{
    put_number(encoder, value, 8);
}

void put_string(struct encoder *encoder, const char *text)
{
    size_t length = strlen(text);
    if (length > UINT16_MAX)
        encoder->failed = true;
    put_u16(encoder, (uint16_t)length);
    put_bytes(encoder, text, length);
}

struct decoder decoder_over(const void *bytes, size_t size)
{
    return (struct decoder){.next = bytes ? bytes : "", .left = size};
}

const unsigned char *take_span(struct decoder *decoder, size_t size)
{
    if (decoder->failed || size > decoder->left) {
        decoder->failed = true;
        return NULL;
    }
    decoder->next += size;
    decoder->left -= size;
    return decoder->next - size;
}

void take_bytes(struct decoder *decoder, void *bytes, size_t size)
{
    const unsigned char *span = take_span(decoder, size);
    if (span)
        memcpy(bytes, span, size);
    else
        memset(bytes, 0, size);
}

static uint64_t take_number(struct decoder *decoder, size_t size)
{
    const unsigned char *span = take_span(decoder, size);
    uint64_t value = 0;
    for (size_t i = 0; span && i < size; i++)
        value |= (uint64_t)span[i] << (8 * i);
    return value;
}

uint8_t take_u8(struct decoder *decoder)
{
    return (uint8_t)take_number(decoder, 1);
}

uint16_t take_u16(struct decoder *decoder)
{
    return (uint16_t)take_number(decoder, 2);
}

uint32_t take_u32(struct decoder *decoder)
{
    return (uint32_t)take_number(decoder, 4);
}

uint64_t take_u64(struct decoder *decoder)
{
    return take_number(decoder, 8);
}

void take_string(struct decoder *decoder, char *text, size_t capacity)
{
    size_t length = take_u16(decoder);
    const unsigned char *span = take_span(decoder, length);
    text[0] = '\0';
    if (!span || length >= capacity || memchr(span, '\0', length)) {
        decoder->failed = true;
        return;
    }
    memcpy(text, span, length);
    text[length] = '\0';
}
