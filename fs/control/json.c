#include "control/json.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define KEY_SIZE 64

static const char hex_digits[] = "0123456789abcdef";

json_t *with_item(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *with_member(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *with_count(json_t *object, const char *key, uint64_t count)
{
    return with_member(object, key, json_integer((json_int_t)smaller(count, INT64_MAX)));
}

json_t *text_to_json(const char *text)
{
    static const char replacement[] = "\xef\xbf\xbd";
    char *clean = malloc(3 * strlen(text) + 1);
    if (!clean)
        return NULL;
    char *end = clean;
    while (*text) {
        uint32_t code_point;
        size_t length = text_character(text, &code_point);
        end = length ? mempcpy(end, text, length) : mempcpy(end, replacement, 3);
        text += length ? length : 1;
    }
    json_t *string = json_stringn(clean, (size_t)(end - clean));
    free(clean);
    return string;
}

static json_t *hex_to_json(const char *bytes)
{
    size_t length = strlen(bytes);
    char *hex = malloc(2 * length + 1);
    if (!hex)
        return NULL;
    for (size_t i = 0; i < length; i++) {
        hex[2 * i] = hex_digits[(unsigned char)bytes[i] >> 4];
        hex[2 * i + 1] = hex_digits[(unsigned char)bytes[i] & 15];
    }
    json_t *string = json_stringn(hex, 2 * length);
    free(hex);
    return string;
}

static const char *hex_key(const char *key, char out[KEY_SIZE])
{
    snprintf(out, KEY_SIZE, "%s_hex", key);
    return out;
}

json_t *with_name(json_t *object, const char *key, const char *name)
{
    char other[KEY_SIZE];
    object = with_member(object, key, text_to_json(name));
    if (!object || text_is(object, key, name))
        return object;
    return with_member(object, hex_key(key, other), hex_to_json(name));
}

json_t *set_to_json(struct blrc_set set)
{
    json_t *array = json_array();
    BLRC_EACH (member, set)
        array = with_item(array, json_integer(member));
    return array;
}

json_t *lines_to_json(const struct blrc_code *code)
{
    json_t *lines = json_array();
    for (size_t line = 0; line < blrc_code_line_count(code); line++)
        lines = with_item(lines, set_to_json(blrc_code_line(code, line)));
    return lines;
}

json_t *problem_to_json(const struct problem *problem)
{
    json_t *object = with_member(json_object(), "cause", text_to_json(problem->cause));
    return with_member(object, "advice", text_to_json(problem->advice));
}

uint64_t count_at(const json_t *object, const char *key)
{
    json_int_t value = json_integer_value(json_object_get(object, key));
    return value > 0 ? (uint64_t)value : 0;
}

bool flag_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_true(value);
}

const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

bool text_is(const json_t *object, const char *key, const char *text)
{
    return strcmp(text_at(object, key), text) == 0;
}

/* The text should be safe to print already, and showing it again would double its backslashes. */
static void disarm(char *text)
{
    while (*text) {
        uint32_t code = 0;
        size_t length = text_character(text, &code);
        if (length > 0 && (code == '\n' || (code >= 0x20 && code < 0x7f) || code >= 0xa0))
            text += length;
        else
            *text++ = '?';
    }
}

void problem_from_json(const json_t *object, struct problem *problem)
{
    problem_set(problem, 0, "%s", text_at(object, "cause"));
    problem_advise(problem, "%s", text_at(object, "advice"));
    disarm(problem->cause);
    disarm(problem->advice);
}

static bool decode_hex(const char *hex, char *bytes, size_t capacity)
{
    size_t length = strlen(hex) / 2;
    if (length >= capacity || strspn(hex, hex_digits) != 2 * length || hex[2 * length])
        return false;
    for (size_t i = 0; i < length; i++) {
        char pair[] = {hex[2 * i], hex[2 * i + 1], '\0'};
        bytes[i] = (char)strtoul(pair, NULL, 16);
    }
    bytes[length] = '\0';
    return strlen(bytes) == length;
}

const char *name_at(const json_t *object, const char *key, char *name, size_t capacity)
{
    char other[KEY_SIZE];
    const char *hex = text_at(object, hex_key(key, other));
    bool valid = hex[0] ? decode_hex(hex, name, capacity)
                        : (size_t)snprintf(name, capacity, "%s", text_at(object, key)) < capacity;
    if (!valid)
        name[0] = '\0';
    return name;
}
