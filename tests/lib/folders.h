/* For the tests that use real directories. */
#ifndef LRCFS_TESTS_LIB_FOLDERS_H
#define LRCFS_TESTS_LIB_FOLDERS_H

#include <ftw.h>
#include <stdio.h>

static inline int remove_entry(const char *path, const struct stat *status, int kind,
                               struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

/* As rm -r. Returns 0 or -1. */
static inline int remove_tree(const char *path)
{
    return nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

#endif
