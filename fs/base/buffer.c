#include "base/buffer.h"

#include <stdint.h>
#include <stdlib.h>

struct buffer *buffer_new(size_t size)
{
    if (size > SIZE_MAX - sizeof(struct buffer))
        return NULL;
    struct buffer *buffer = malloc(sizeof *buffer + size);
    if (!buffer)
        return NULL;
    atomic_init(&buffer->references, 1);
    buffer->size = size;
    return buffer;
}

struct buffer *buffer_hold(struct buffer *buffer)
{
    atomic_fetch_add(&buffer->references, 1);
    return buffer;
}

void buffer_drop(struct buffer *buffer)
{
    if (buffer && atomic_fetch_sub(&buffer->references, 1) == 1)
        free(buffer);
}
