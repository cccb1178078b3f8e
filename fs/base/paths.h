/* Paths as text. Nothing here looks at a disk. */
#ifndef LRCFS_BASE_PATHS_H
#define LRCFS_BASE_PATHS_H

#include <limits.h>
#include <stdbool.h>

/* Cuts what does not fit. */
void path_copy(char copy[PATH_MAX], const char *path);
/* `name` itself if that is absolute. 0 or -ENAMETOOLONG. */
int path_join(char joined[PATH_MAX], const char *folder, const char *name);

/* Splits off the last part, which may be followed by slashes. "x" has the parent ".". */
void path_split(const char *path, char parent[PATH_MAX], char leaf[PATH_MAX]);

/* For real paths: whether `path` is `folder` or lies below it. */
bool path_within(const char *path, const char *folder);
/* For real paths: what follows `folder` in `path`, without the slash; NULL if it is not within. */
const char *path_below(const char *path, const char *folder);
/* For real paths: the name of `path` if it is an entry of `folder`, else NULL. */
const char *path_entry(const char *path, const char *folder);

/* Either may be NULL. */
bool path_equal(const char *a, const char *b);

#endif
