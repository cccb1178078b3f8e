/*
 * Tags bind each block to its volume, object, column and row, with AES-128-GMAC. A position only
 * ever holds one value, so a block whose tag holds is never stale and no nonce meets two messages.
 */
#ifndef LRCFS_OBJECT_TAG_H
#define LRCFS_OBJECT_TAG_H

#include "object/shards.h"

struct evp_cipher_ctx_st;
struct gcm128_context;

/* One object's key, for one thread at a time. It stays at one address while it is open. */
struct tagger {
    const struct shards *shards;
    const struct object *object;
    struct evp_cipher_ctx_st *aes;
    struct gcm128_context *gcm;
    bool failed;
};

int tagger_open(const struct shards *shards, const struct object *object, struct tagger *tagger);
void tagger_close(struct tagger *tagger);

/* Tags consecutive cells. With row 0 it also writes the header, just before `cells`. */
int tagger_seal(struct tagger *tagger, unsigned column, uint32_t row, unsigned rows,
                unsigned char *cells);

/* Each returns 0, -EBADMSG where the check fails, or -ENOMEM where libcrypto does. */
int tagger_check_cell(struct tagger *tagger, unsigned column, uint32_t row,
                      const unsigned char *cell);
int tagger_check_header(struct tagger *tagger, unsigned column, const unsigned char *header);

#endif
