#include "base/text.h"

#include "base/bytes.h"
#include "base/common.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

bool text_listed(const char *text, const char *const list[])
{
    while (*list && strcmp(*list, text) != 0)
        list++;
    return *list;
}

size_t text_character(const char *text, uint32_t *code_point)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80) {
        *code_point = bytes[0];
        return 1;
    }
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t value = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < lowest[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return length;
}

/* The length of the character at `text` if a terminal only draws it, else 0. */
static size_t printable(const char *text)
{
    uint32_t value = 0;
    size_t length = text_character(text, &value);
    bool control = value < 0x20 || (value >= 0x7f && value < 0xa0);
    bool reorders = (value >= 0x2028 && value <= 0x202e) || (value >= 0x2066 && value <= 0x2069);
    return control || reorders ? 0 : length;
}

static void put_escaped(struct encoder *out, const char *text, const char *special)
{
    while (*text) {
        size_t length = printable(text);
        if (length == 0) {
            char escape[5];
            snprintf(escape, sizeof escape, "\\x%02x", (unsigned char)*text++);
            put_bytes(out, escape, 4);
            continue;
        }
        if (strchr(special, *text))
            put_u8(out, '\\');
        put_bytes(out, text, length);
        text += length;
    }
}

static const char *finish(struct encoder *out)
{
    out->data[out->size] = '\0';
    return (const char *)out->data;
}

const char *text_show(const char *text, char *out, size_t capacity)
{
    struct encoder encoder = encoder_over(out, capacity - 1);
    put_escaped(&encoder, text, "\\");
    return finish(&encoder);
}

static bool fits_plain_quotes(const char *text)
{
    for (size_t length; *text; text += length) {
        length = printable(text);
        if (length == 0 || *text == '\'')
            return false;
    }
    return true;
}

const char *text_quote(const char *text, char *out, size_t capacity)
{
    static const char bare[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,@%";
    struct encoder encoder = encoder_over(out, capacity - 1);
    size_t length = strlen(text);
    if (length > 0 && strspn(text, bare) == length) {
        put_bytes(&encoder, text, length);
        return finish(&encoder);
    }
    if (fits_plain_quotes(text)) {
        put_u8(&encoder, '\'');
        put_bytes(&encoder, text, length);
    } else {
        put_bytes(&encoder, "$'", 2);
        put_escaped(&encoder, text, "\\'");
    }
    put_u8(&encoder, '\'');
    return finish(&encoder);
}

const char *text_bytes(uint64_t bytes, char *out, size_t capacity)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    if (bytes < KIB) {
        snprintf(out, capacity, "%" PRIu64 " B", bytes);
        return out;
    }
    double value = (double)bytes / 1024;
    size_t unit = 0;
    for (; value >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1024;
    snprintf(out, capacity, "%.*f %s", value < 10 ? 2 : value < 100 ? 1 : 0, value, units[unit]);
    return out;
}
