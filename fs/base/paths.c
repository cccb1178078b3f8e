#include "base/paths.h"

#include "base/common.h"

#include <errno.h>
#include <string.h>

void path_copy(char copy[PATH_MAX], const char *path)
{
    size_t length = strnlen(path, PATH_MAX - 1);
    memmove(copy, path, length);
    copy[length] = '\0';
}

int path_join(char joined[PATH_MAX], const char *folder, const char *name)
{
    bool absolute = name[0] == '/';
    const char *slash = absolute || strcmp(folder, "/") == 0 ? "" : "/";
    const char *const parts[] = {absolute ? "" : folder, slash, name};
    size_t used = 0;
    bool cut = false;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        size_t length = strnlen(parts[i], PATH_MAX - 1 - used);
        memcpy(joined + used, parts[i], length);
        used += length;
        cut |= parts[i][length] != '\0';
    }
    joined[used] = '\0';
    return cut ? -ENAMETOOLONG : 0;
}

void path_split(const char *path, char parent[PATH_MAX], char leaf[PATH_MAX])
{
    path_copy(parent, path);
    for (size_t length = strlen(parent); length > 1 && parent[length - 1] == '/';)
        parent[--length] = '\0';
    char *slash = strrchr(parent, '/');
    path_copy(leaf, slash ? slash + 1 : parent);
    if (slash)
        slash[slash == parent] = '\0';
    else
        path_copy(parent, ".");
}

const char *path_below(const char *path, const char *folder)
{
    size_t length = strcmp(folder, "/") == 0 ? 0 : strlen(folder);
    if (strncmp(path, folder, length) != 0)
        return NULL;
    if (path[length] == '/')
        return path + length + 1;
    return path[length] == '\0' ? path + length : NULL;
}

bool path_within(const char *path, const char *folder)
{
    return path_below(path, folder) != NULL;
}

const char *path_entry(const char *path, const char *folder)
{
    const char *rest = path_below(path, folder);
    return rest && *rest && !strchr(rest, '/') ? rest : NULL;
}

bool path_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}
