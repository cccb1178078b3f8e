/* Names are bytes. These make them safe to print, and to paste into a shell. */
#ifndef LRCFS_BASE_TEXT_H
#define LRCFS_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Holds any path of PATH_MAX bytes, however many of them need escaping. */
#define TEXT_SIZE (4 * 4096 + 8)

/* `list` ends with NULL. */
bool text_listed(const char *text, const char *const list[]);
#define TEXT_AMONG(text, ...) text_listed((text), (const char *const[]){__VA_ARGS__, NULL})

/* The length of the valid UTF-8 character at the start of `text`, or 0. */
size_t text_character(const char *text, uint32_t *code_point);

/* For a terminal: backslashes are doubled; controls and invalid UTF-8 become \xNN. */
const char *text_show(const char *text, char *out, size_t capacity);

/* As one word of a bash or zsh command line: bare, in '...' or in $'...'. */
const char *text_quote(const char *text, char *out, size_t capacity);

/* Such as "512 B" or "1.50 GiB". */
const char *text_bytes(uint64_t bytes, char *out, size_t capacity);

/* The result lives until the end of the enclosing block. */
#define SHOWN(text) text_show((text), (char[TEXT_SIZE]){0}, TEXT_SIZE)
#define QUOTED(text) text_quote((text), (char[TEXT_SIZE]){0}, TEXT_SIZE)
#define BYTES(count) text_bytes((count), (char[16]){0}, 16)

#endif
