#include "allocations.h"

#include <errno.h>
#include <sqlite3.h>

/* An allocator takes no context. */
static struct allocation_fault *watched;
static sqlite3_mem_methods sqlite_allocator;

static bool is_refused(void)
{
    if (!watched || ++watched->count != watched->failing)
        return false;
    watched->met = true;
    errno = ENOMEM;
    return true;
}

#define WRAP(type, name, parameters, arguments)                                                    \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return is_refused() ? NULL : __real_##name arguments;                                      \
    }

/* NOLINTBEGIN(bugprone-macro-parentheses) */
WRAP(void *, malloc, (size_t size), (size))
WRAP(void *, calloc, (size_t count, size_t size), (count, size))
WRAP(void *, realloc, (void *old, size_t size), (old, size))
WRAP(void *, reallocarray, (void *old, size_t count, size_t size), (old, count, size))
WRAP(char *, strdup, (const char *text), (text))
WRAP(char *, strndup, (const char *text, size_t size), (text, size))
/* NOLINTEND(bugprone-macro-parentheses) */

static void *sqlite_allocate(int size)
{
    return is_refused() ? NULL : sqlite_allocator.xMalloc(size);
}

static void *sqlite_reallocate(void *old, int size)
{
    return is_refused() ? NULL : sqlite_allocator.xRealloc(old, size);
}

void allocations_install(void)
{
    if (sqlite3_config(SQLITE_CONFIG_GETMALLOC, &sqlite_allocator) != SQLITE_OK)
        abort();
    sqlite3_mem_methods failing = sqlite_allocator;
    failing.xMalloc = sqlite_allocate;
    failing.xRealloc = sqlite_reallocate;
    if (sqlite3_config(SQLITE_CONFIG_MALLOC, &failing) != SQLITE_OK)
        abort();
}

struct allocation_fault *allocations_watch(struct allocation_fault *fault)
{
    struct allocation_fault *before = watched;
    watched = fault;
    return before;
}

void *allocate(size_t size)
{
    void *memory;
    INSIST(memory = malloc(size));
    return memory;
}
