#include "base/id.h"

#include <errno.h>
#include <openssl/evp.h>
#include <string.h>

static const char digits[] = "0123456789abcdef";

bool id_equal(const struct id *a, const struct id *b)
{
    return memcmp(a->bytes, b->bytes, ID_SIZE) == 0;
}

const char *id_format(const struct id *id, char text[ID_TEXT_SIZE])
{
    for (size_t i = 0; i < ID_SIZE; i++) {
        text[2 * i] = digits[id->bytes[i] >> 4];
        text[2 * i + 1] = digits[id->bytes[i] & 15];
    }
    text[2 * ID_SIZE] = '\0';
    return text;
}

bool id_parse(const char *text, struct id *id)
{
    *id = (struct id){0};
    for (size_t i = 0; i < 2 * ID_SIZE; i++) {
        const char *digit = text[i] ? strchr(digits, text[i]) : NULL;
        if (!digit)
            return false;
        id->bytes[i / 2] = (unsigned char)(id->bytes[i / 2] << 4 | (digit - digits));
    }
    return true;
}

int digest_of(const void *bytes, size_t size, struct digest *digest)
{
    return EVP_Digest(bytes, size, digest->bytes, NULL, EVP_sha256(), NULL) == 1 ? 0 : -ENOMEM;
}

bool digest_equal(const struct digest *a, const struct digest *b)
{
    return memcmp(a->bytes, b->bytes, DIGEST_SIZE) == 0;
}
