#include "object/tag.h"

#include <openssl/evp.h>
#include <openssl/modes.h>
#include <string.h>

#define SHARD_MAGIC "lrcfs-sh"
#define HEADER_ROW UINT64_MAX
#define NONCE_BYTES 12
#define AES_BYTES 16

static void encrypt_block(const unsigned char in[AES_BYTES], unsigned char out[AES_BYTES],
                          const void *context)
{
    struct tagger *tagger = (struct tagger *)context;
    int length = 0;
    tagger->failed |=
        !EVP_EncryptUpdate(tagger->aes, out, &length, in, AES_BYTES) || length != AES_BYTES;
}

/* GCM through EVP looks up parameters by name for each tag, which takes a quarter of its time. */
int tagger_open(const struct shards *shards, const struct object *object, struct tagger *tagger)
{
    /* The key is no secret: tags guard against faults, not against whoever owns the disks. */
    unsigned char key[ID_SIZE];
    for (size_t i = 0; i < ID_SIZE; i++)
        key[i] = shards->volume.bytes[i] ^ object->id.bytes[i];
    *tagger = (struct tagger){.shards = shards, .object = object, .aes = EVP_CIPHER_CTX_new()};
    if (tagger->aes && EVP_EncryptInit_ex2(tagger->aes, shards->cipher, key, NULL, NULL))
        tagger->gcm = CRYPTO_gcm128_new(tagger, encrypt_block);
    if (tagger->gcm)
        return 0;
    tagger_close(tagger);
    return -ENOMEM;
}

void tagger_close(struct tagger *tagger)
{
    if (tagger->gcm)
        CRYPTO_gcm128_release(tagger->gcm);
    EVP_CIPHER_CTX_free(tagger->aes);
    tagger->gcm = NULL;
    tagger->aes = NULL;
}

static int compute(struct tagger *tagger, unsigned column, uint64_t row, const unsigned char *bytes,
                   size_t size, unsigned char *tag)
{
    unsigned char nonce[NONCE_BYTES];
    struct encoder encoder = encoder_over(nonce, sizeof nonce);
    put_u32(&encoder, column);
    put_u64(&encoder, row);
    CRYPTO_gcm128_setiv(tagger->gcm, nonce, sizeof nonce);
    tagger->failed |= CRYPTO_gcm128_aad(tagger->gcm, bytes, size) != 0;
    CRYPTO_gcm128_tag(tagger->gcm, tag, TAG_BYTES);
    return tagger->failed ? -ENOMEM : 0;
}

static int make_header(struct tagger *tagger, unsigned column, unsigned char *header)
{
    const struct object *object = tagger->object;
    const struct coding *coding = object->layout->coding;
    struct encoder encoder = encoder_over(header, HEADER_BYTES - TAG_BYTES);
    put_bytes(&encoder, SHARD_MAGIC, strlen(SHARD_MAGIC));
    put_bytes(&encoder, tagger->shards->volume.bytes, ID_SIZE);
    put_bytes(&encoder, object->id.bytes, ID_SIZE);
    put_bytes(&encoder, coding->digest.bytes, DIGEST_SIZE);
    put_u64(&encoder, object->information.words[0]);
    put_u64(&encoder, object->information.words[1]);
    put_u16(&encoder, (uint16_t)column);
    put_u16(&encoder, (uint16_t)blrc_code_columns(coding->code));
    put_u16(&encoder, (uint16_t)code_data_columns(coding->code));
    put_u16(&encoder, (uint16_t)object->height);
    put_u32(&encoder, BLOCK_BYTES);
    put_zeros(&encoder, encoder.capacity - encoder.size);
    return compute(tagger, column, HEADER_ROW, header, encoder.size, header + encoder.size);
}

int tagger_seal(struct tagger *tagger, unsigned column, uint32_t row, unsigned rows,
                unsigned char *cells)
{
    int error = row == 0 ? make_header(tagger, column, cells - HEADER_BYTES) : 0;
    for (unsigned i = 0; !error && i < rows; i++, cells += CELL_BYTES)
        error = compute(tagger, column, row + i, cells, BLOCK_BYTES, cells + BLOCK_BYTES);
    return error;
}

int tagger_check_cell(struct tagger *tagger, unsigned column, uint32_t row,
                      const unsigned char *cell)
{
    unsigned char tag[TAG_BYTES];
    int error = compute(tagger, column, row, cell, BLOCK_BYTES, tag);
    if (error)
        return error;
    return memcmp(tag, cell + BLOCK_BYTES, TAG_BYTES) == 0 ? 0 : -EBADMSG;
}

/* The catalog knows all that a header says, so a header is compared and never parsed. */
int tagger_check_header(struct tagger *tagger, unsigned column, const unsigned char *header)
{
    unsigned char expected[HEADER_BYTES];
    int error = make_header(tagger, column, expected);
    if (error)
        return error;
    return memcmp(expected, header, HEADER_BYTES) == 0 ? 0 : -EBADMSG;
}
