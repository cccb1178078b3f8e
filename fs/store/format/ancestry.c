/* The name and the bytes of the file that lists an epoch's ancestry. */
#include "store/format/format.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define ANCESTRY_MAGIC "LRCFSANC"
#define ANCESTRY_PREFIX "ancestry-"
#define HEADER_SIZE (MAGIC_SIZE + 2 * ID_SIZE + 4)
#define SET_SIZE (MAX_NODES / 8)
#define ENTRY_SIZE (8 + ID_SIZE + 8 + 2 * SET_SIZE)

struct file_name ancestry_file_name(const struct id *token)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, ANCESTRY_PREFIX "%s",
             id_format(token, (char[ID_TEXT_SIZE]){0}));
    return name;
}

bool is_ancestry_file(const char *name)
{
    struct id token;
    return strlen(name) == strlen(ANCESTRY_PREFIX) + 2 * ID_SIZE &&
           id_parse(name + strlen(ANCESTRY_PREFIX), &token) &&
           strcmp(name, ancestry_file_name(&token).text) == 0;
}

size_t ancestry_file_size(size_t count)
{
    return HEADER_SIZE + count * ENTRY_SIZE + DIGEST_SIZE;
}

static void put_set(struct encoder *encoder, struct node_set nodes)
{
    for (size_t i = 0; i < COUNT_OF(nodes.words); i++)
        put_u64(encoder, nodes.words[i]);
}

struct buffer *ancestry_encode(const struct id *volume, const struct id *token,
                               const struct buffer *ancestry)
{
    size_t count = ancestry_count(ancestry);
    struct buffer *file = buffer_new(ancestry_file_size(count));
    if (!file)
        return NULL;
    struct encoder encoder = encoder_over(file->bytes, file->size);
    put_preamble(&encoder, ANCESTRY_MAGIC, volume);
    put_bytes(&encoder, token->bytes, ID_SIZE);
    put_u32(&encoder, (uint32_t)count);
    for (size_t i = 0; i < count; i++) {
        const struct ancestor *ancestor = ancestry_at(ancestry, i);
        put_u64(&encoder, ancestor->epoch);
        put_bytes(&encoder, ancestor->token.bytes, ID_SIZE);
        put_u64(&encoder, ancestor->last);
        put_set(&encoder, ancestor->witnesses);
        put_set(&encoder, ancestor->holders);
    }
    struct digest digest;
    if (digest_of(file->bytes, encoder.size, &digest)) {
        buffer_drop(file);
        return NULL;
    }
    put_bytes(&encoder, digest.bytes, DIGEST_SIZE);
    return file;
}

static struct node_set take_set(struct decoder *decoder)
{
    struct node_set nodes;
    for (size_t i = 0; i < COUNT_OF(nodes.words); i++)
        nodes.words[i] = take_u64(decoder);
    return nodes;
}

static int take_ancestors(struct decoder *decoder, size_t count, struct buffer **ancestry)
{
    struct buffer *taken = buffer_new(count * sizeof(struct ancestor));
    if (!taken)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        struct ancestor ancestor;
        ancestor.epoch = take_u64(decoder);
        take_bytes(decoder, ancestor.token.bytes, ID_SIZE);
        ancestor.last = take_u64(decoder);
        ancestor.witnesses = take_set(decoder);
        ancestor.holders = take_set(decoder);
        memcpy(taken->bytes + i * sizeof ancestor, &ancestor, sizeof ancestor);
    }
    *ancestry = taken;
    return 0;
}

int ancestry_decode(const struct id *volume, const struct id *token, const void *bytes, size_t size,
                    struct buffer **ancestry)
{
    struct decoder decoder = decoder_over(bytes, size);
    bool ours = take_preamble(&decoder, ANCESTRY_MAGIC, volume);
    struct id epoch;
    take_bytes(&decoder, epoch.bytes, ID_SIZE);
    uint32_t count = take_u32(&decoder);
    if (decoder.failed || !ours || !id_equal(&epoch, token) || count == 0 ||
        count > MAX_ANCESTORS || size < ancestry_file_size(count))
        return -EBADMSG;

    size_t hashed = ancestry_file_size(count) - DIGEST_SIZE;
    struct digest digest;
    memcpy(digest.bytes, (const unsigned char *)bytes + hashed, DIGEST_SIZE);
    int error = digest_check(bytes, hashed, &digest);
    return error ? error : take_ancestors(&decoder, count, ancestry);
}
