/* Fails one allocation: of the project's code, through the linker's --wrap, or of SQLite. */
#ifndef LRCFS_SIMULATOR_ALLOCATIONS_H
#define LRCFS_SIMULATOR_ALLOCATIONS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

struct allocation_fault {
    uint64_t count;
    uint64_t failing; /* the count at which one fails, or 0 */
    bool met;
};

/* Must come before the first use of SQLite. */
void allocations_install(void);

/* Counts allocations in `fault` from now on, or nowhere if it is NULL. Returns the one before. */
struct allocation_fault *allocations_watch(struct allocation_fault *fault);

/* The allocation that fails may be the simulator's own, so it tries twice. */
#define INSIST(succeeds)                                                                           \
    do {                                                                                           \
        for (int tries = 0; !(succeeds); tries++)                                                  \
            if (tries > 0)                                                                         \
                abort();                                                                           \
    } while (0)

void *allocate(size_t size);

#endif
