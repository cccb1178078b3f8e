/*
 * Building and reading JSON. A builder takes over its arguments and returns the container, or frees
 * them all and returns NULL if one is NULL or memory runs out. So, as with json_pack's "o", a whole
 * document needs only one check.
 */
#ifndef LRCFS_CONTROL_JSON_H
#define LRCFS_CONTROL_JSON_H

#include "base/problem.h"

#include <blrc.h>
#include <jansson.h>

json_t *with_item(json_t *array, json_t *item);
json_t *with_member(json_t *object, const char *key, json_t *value);
json_t *with_count(json_t *object, const char *key, uint64_t count);

/*
 * A name is any bytes, but a JSON string is Unicode. Where `name` is not UTF-8, `key` has U+FFFD
 * for each stray byte, and the key KEY_hex has all of the bytes in hexadecimal.
 */
json_t *with_name(json_t *object, const char *key, const char *name);

/* A string for a person to read: stray bytes become U+FFFD. */
json_t *text_to_json(const char *text);
/* The members, in order. */
json_t *set_to_json(struct blrc_set set);
json_t *lines_to_json(const struct blrc_code *code);
/* {"cause": ..., "advice": ...} */
json_t *problem_to_json(const struct problem *problem);

/* These take NULL, and give 0, false or "" for what is absent or of another type. */
uint64_t count_at(const json_t *object, const char *key);
bool flag_at(const json_t *object, const char *key);
const char *text_at(const json_t *object, const char *key);
bool text_is(const json_t *object, const char *key, const char *text);

/* The problem is safe to print, whoever wrote the JSON. */
void problem_from_json(const json_t *object, struct problem *problem);

/* Undoes with_name. Gives "" too for a name that is malformed or does not fit. Returns `name`. */
const char *name_at(const json_t *object, const char *key, char *name, size_t capacity);

/* The result lives until the end of the enclosing block. */
#define NAME_AT(object, key) name_at((object), (key), (char[4096]){0}, 4096)

#endif
