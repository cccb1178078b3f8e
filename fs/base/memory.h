/* Hints to the C library's allocator. Where it is not glibc's, they do nothing. */
#ifndef LRCFS_BASE_MEMORY_H
#define LRCFS_BASE_MEMORY_H

/*
 * Stripes and requests come and go by the thousand each second. This has freed ones reused, where
 * each would otherwise be unmapped and faulted in again. Call it before starting threads.
 */
void memory_keep_buffers(void);

/* Returns what is free to the system. */
void memory_give_back(void);

#endif
