#include "base/host/host.h"

#include "base/paths.h"

#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

/* The kernel writes a space, tab, newline or backslash as a backslash and three octal digits. */
static const char *unescape(char *text)
{
    char *out = text;
    for (const char *in = text; *in;) {
        if (in[0] == '\\' && strspn(in + 1, "01234567") >= 3) {
            *out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
            in += 4;
        } else {
            *out++ = *in++;
        }
    }
    *out = '\0';
    return text;
}

static char *next_field(char **rest)
{
    return strsep(rest, " \n");
}

/* The fields are described under mountinfo in proc(5). */
static bool parse_line(char *line, struct mount_entry *mount)
{
    char *rest = line;
    const char *id = next_field(&rest);
    const char *parent = next_field(&rest);
    char *device = next_field(&rest);
    char *root = next_field(&rest);
    char *point = next_field(&rest);
    const char *optional = next_field(&rest);
    while (optional && strcmp(optional, "-") != 0)
        optional = next_field(&rest);
    const char *type = next_field(&rest);
    char *source = next_field(&rest);
    const char *options = next_field(&rest);
    if (!options)
        return false;

    char *colon;
    unsigned major = (unsigned)strtoul(device, &colon, 10);
    if (*colon != ':')
        return false;
    const char *owner = strstr(options, ",user_id=");
    *mount = (struct mount_entry){
        .line = line,
        .id = strtoul(id, NULL, 10),
        .parent = strtoul(parent, NULL, 10),
        .device = makedev(major, (unsigned)strtoul(colon + 1, NULL, 10)),
        .root = unescape(root),
        .point = unescape(point),
        .type = type,
        .source = unescape(source),
        .options = options,
        .lrcfs = strcmp(type, "fuse.lrcfs") == 0,
        .owner = owner ? (uid_t)strtoul(strchr(owner, '=') + 1, NULL, 10) : 0,
    };
    return true;
}

int mount_table_parse(struct mount_table *table, FILE *file)
{
    *table = (struct mount_table){0};
    char *line = NULL;
    size_t capacity = 0;
    int error = 0;
    while (!error && getline(&line, &capacity, file) > 0) {
        struct mount_entry mount;
        if (!parse_line(line, &mount))
            continue;
        error = ARRAY_PUSH(table, mount);
        if (!error)
            line = NULL;
    }
    if (!error && !feof(file))
        error = errno == ENOMEM ? -ENOMEM : -EIO;
    free(line);
    if (error)
        mount_table_clear(table);
    return error;
}

int mount_table_read(struct mount_table *table)
{
    *table = (struct mount_table){0};
    FILE *file = fopen("/proc/self/mountinfo", "re");
    if (!file)
        return -errno;
    int error = mount_table_parse(table, file);
    fclose(file);
    return error;
}

void mount_table_clear(struct mount_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->items[i].line);
    free(table->items);
    *table = (struct mount_table){0};
}

static const struct mount_entry *find_by_id(const struct mount_table *table, unsigned long id)
{
    for (size_t i = 0; i < table->count; i++)
        if (table->items[i].id == id)
            return &table->items[i];
    return NULL;
}

static const struct mount_entry *parent_of(const struct mount_table *table,
                                           const struct mount_entry *mount)
{
    return mount->parent == mount->id ? NULL : find_by_id(table, mount->parent);
}

/* The first mount that a walk along `path` crosses into. It never enters one on top of the root. */
static const struct mount_entry *next_on_the_way(const struct mount_table *table,
                                                 const struct mount_entry *from, const char *path)
{
    const struct mount_entry *next = NULL;
    for (size_t i = 0; i < table->count; i++) {
        const struct mount_entry *mount = &table->items[i];
        if (!path_within(path, mount->point) || parent_of(table, mount) != from ||
            (from && strcmp(mount->point, "/") == 0))
            continue;
        if (!next || strlen(mount->point) <= strlen(next->point))
            next = mount;
    }
    return next;
}

/* Neither the order of the table nor the longest match will do: mounts are moved, and hidden. */
const struct mount_entry *mount_table_holder(const struct mount_table *table, const char *path)
{
    const struct mount_entry *holder = NULL;
    for (const struct mount_entry *next; (next = next_on_the_way(table, holder, path));)
        holder = next;
    return holder;
}

int mount_table_of_descriptor(const struct mount_table *table, int descriptor,
                              const struct mount_entry **mount)
{
    static const char key[] = "mnt_id:";
    char line[128];
    *mount = NULL;
    snprintf(line, sizeof line, "/proc/self/fdinfo/%d", descriptor);
    FILE *file = fopen(line, "re");
    if (!file)
        return errno == ENOENT || errno == EACCES ? 0 : -errno;
    while (fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            *mount = find_by_id(table, strtoul(line + strlen(key), NULL, 10));
    fclose(file);
    return 0;
}

const struct mount_entry *mount_table_find(const struct mount_table *table, dev_t device,
                                           const char *source)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct mount_entry *mount = &table->items[i];
        if (mount->lrcfs && mount->device == device && strcmp(mount->source, source) == 0)
            return mount;
    }
    return NULL;
}

bool mount_entry_inner(const struct mount_entry *mount, const char *path, char *inner,
                       size_t capacity)
{
    const char *root = strcmp(mount->root, "/") == 0 ? "" : mount->root;
    const char *below = path_below(path, mount->point);
    return below &&
           (size_t)snprintf(inner, capacity, "%s%s%s", root, below[0] ? "/" : "", below) < capacity;
}

bool mount_table_same(const struct mount_table *table, const char *a, const char *b)
{
    if (strcmp(a, b) == 0)
        return true;
    const struct mount_entry *first = mount_table_holder(table, a);
    const struct mount_entry *second = mount_table_holder(table, b);
    char first_inner[PATH_MAX], second_inner[PATH_MAX];
    return first && second && first != second && first->device == second->device &&
           mount_entry_inner(first, a, first_inner, sizeof(first_inner)) &&
           mount_entry_inner(second, b, second_inner, sizeof(second_inner)) &&
           strcmp(first_inner, second_inner) == 0;
}

/* What follows the name of an option: "=value", or nothing before the next comma. */
static const char *find_option(const struct mount_entry *mount, const char *name)
{
    for (const char *next = mount->options; *next; next += *next == ',') {
        if (strcspn(next, "=,") == strlen(name) && strncmp(next, name, strlen(name)) == 0)
            return next + strlen(name);
        next += strcspn(next, ",");
    }
    return NULL;
}

static bool option_value(const struct mount_entry *mount, const char *name, char value[PATH_MAX])
{
    const char *found = find_option(mount, name);
    if (!found || *found++ != '=')
        return false;
    snprintf(value, PATH_MAX, "%.*s", (int)strcspn(found, ","), found);
    unescape(value);
    return true;
}

bool mount_entry_has_option(const struct mount_entry *mount, const char *name)
{
    return find_option(mount, name) != NULL;
}

bool mount_entry_partial(const struct mount_entry *mount)
{
    char subvolume[PATH_MAX];
    return strcmp(mount->root, option_value(mount, "subvol", subvolume) ? subvolume : "/") != 0;
}

bool mount_entry_backing(const struct mount_entry *mount, char folder[PATH_MAX])
{
    if (strcmp(mount->type, "overlay") == 0)
        return option_value(mount, "upperdir", folder) && folder[0] == '/';
    path_copy(folder, mount->source);
    return folder[0] == '/' &&
           (strcmp(mount->type, "fuse.bindfs") == 0 || strcmp(mount->type, "fuse.gocryptfs") == 0 ||
            strcmp(mount->type, "ecryptfs") == 0);
}
