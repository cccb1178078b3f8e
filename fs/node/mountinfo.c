#include "node/mountinfo.h"

#include "node/paths.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool is_octal(char digit)
{
    return digit >= '0' && digit <= '7';
}

/* The fifth field of a line of mountinfo, in place, with its \ooo escapes undone. */
static const char *mount_point_in(char *line)
{
    char *field = NULL;
    for (int i = 0; i < 5; i++)
        field = strsep(&line, " ");
    if (!field)
        return NULL;
    char *out = field;
    for (const char *in = field; *in; in++) {
        if (in[0] == '\\' && is_octal(in[1]) && is_octal(in[2]) && is_octal(in[3])) {
            *out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
            in += 3;
        } else {
            *out++ = *in;
        }
    }
    *out = '\0';
    return field;
}

/* The rest of a line of mountinfo, from the filesystem's type on. */
static const char *type_in(const char *line)
{
    static const char separator[] = " - ";
    const char *found = strstr(line, separator);
    return found ? found + strlen(separator) : "";
}

/* Device numbers would not do: a bind mount has the number of its source. */
int mountinfo_find(const char *real, char mount_point[PATH_MAX], char type[FILESYSTEM_TYPE_SIZE])
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    if (!table)
        return errno == ENOENT ? -ENOSYS : -errno;
    path_copy(mount_point, "/");
    type[0] = '\0';
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, table) > 0) {
        const char *kind = type_in(line);
        const char *point = mount_point_in(line);
        /* Of two mounts on one point, the later hides the earlier. */
        if (point && path_within(real, point) && strlen(point) >= strlen(mount_point)) {
            path_copy(mount_point, point);
            snprintf(type, FILESYSTEM_TYPE_SIZE, "%.*s", (int)strcspn(kind, " "), kind);
        }
    }
    int error = feof(table) ? 0 : -ENOMEM;
    free(line);
    fclose(table);
    return error;
}
