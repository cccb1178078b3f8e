/*
 * Memory with a reference count. A call to a hung node may outlive whoever made it, so the call
 * holds a reference of its own to the bytes that it reads or writes.
 */
#ifndef LRCFS_BASE_BUFFER_H
#define LRCFS_BASE_BUFFER_H

#include <stdatomic.h>
#include <stddef.h>

struct buffer {
    atomic_uint references;
    size_t size;
    _Alignas(16) unsigned char bytes[];
};

/* One reference to `size` bytes of undefined content, or NULL. */
struct buffer *buffer_new(size_t size);
struct buffer *buffer_hold(struct buffer *buffer);
/* Takes NULL too. */
void buffer_drop(struct buffer *buffer);

#endif
