/* Random 128-bit names, and SHA-256 digests. */
#ifndef LRCFS_BASE_ID_H
#define LRCFS_BASE_ID_H

#include <stdbool.h>
#include <stddef.h>

#define ID_SIZE 16
#define ID_TEXT_SIZE (2 * ID_SIZE + 1)
#define DIGEST_SIZE 32

struct id {
    unsigned char bytes[ID_SIZE];
};

struct digest {
    unsigned char bytes[DIGEST_SIZE];
};

bool id_equal(const struct id *a, const struct id *b);
/* Writes 32 lower-case hexadecimal digits and returns `text`. */
const char *id_format(const struct id *id, char text[ID_TEXT_SIZE]);
/* Reads exactly what id_format writes from the start of `text`. */
bool id_parse(const char *text, struct id *id);

/* Fails, with -ENOMEM, only where libcrypto does. */
int digest_of(const void *bytes, size_t size, struct digest *digest);
bool digest_equal(const struct digest *a, const struct digest *b);

#endif
