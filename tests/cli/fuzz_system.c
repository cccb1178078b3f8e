/* Reads the bytes as each thing that the system hands over: mount options, mount table and ACL. */
#include "../lib/require.h"
#include "base/host/host.h"
#include "base/paths.h"
#include "cli/mount/internal.h"
#include "fuse/mount.h"
#include "volume/tree/internal.h"

#include <fuse_opt.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* `text` between `before` and `after`, with each special character put through `format`. */
static char *escaped(const char *before, const char *text, const char *after, const char *special,
                     const char *format)
{
    char *result = NULL;
    size_t size;
    FILE *out = open_memstream(&result, &size);
    require(out && fputs(before, out) >= 0);
    while (*text) {
        size_t plain = strcspn(text, special);
        require(fwrite(text, 1, plain, out) == plain);
        text += plain;
        if (*text)
            require(fprintf(out, format, *text++) > 0);
    }
    require(fputs(after, out) >= 0 && fclose(out) == 0);
    return result;
}

static int parse_options(struct settings *settings, const char *list, struct problem *problem)
{
    static const struct command_option option = {.name = "options"};
    struct given_option given[2] = {{.option = &option, .value = list}};
    return settings_parse(settings, &(struct invocation){.options = given, .option_count = 1},
                          false, problem);
}

static void check_options(const char *text)
{
    struct settings settings;
    struct problem problem = {0};
    if (parse_options(&settings, text, &problem) == 0) {
        require(settings.volume.pack_size <= MAX_PACK_SIZE);
        require(settings.volume.heal_rate <= INT64_MAX);
        return;
    }
    require(problem.cause[0]);
    for (const char *next = problem.cause; *next; next++)
        require((unsigned char)*next >= ' ');
}

/* No path may turn into an option, neither on its way in nor on its way to libfuse. */
static void check_path_in_options(const char *path)
{
    struct settings settings;
    char *list = escaped("log=", path, ",noexec", ",\\", "\\%c");
    require(parse_options(&settings, list, NULL) == 0);
    require(strcmp(settings.log, path) == 0 && settings.mount.noexec);
    free(list);

    static const struct fuse_opt known[] = {
        {"fsname=%s", 0, 0},
        FUSE_OPT_KEY("default_permissions", FUSE_OPT_KEY_DISCARD),
        FUSE_OPT_KEY("subtype=lrcfs", FUSE_OPT_KEY_DISCARD),
        FUSE_OPT_KEY("noexec", FUSE_OPT_KEY_DISCARD),
        FUSE_OPT_END,
    };
    char *words[] = {"lrcfs", "-o", options_for_libfuse(&settings.mount, path)}, *name = NULL;
    struct fuse_args arguments = FUSE_ARGS_INIT(3, words);
    require(words[2] && fuse_opt_parse(&arguments, (void *)&name, known, NULL) == 0);
    require(arguments.argc == 1 && name && strcmp(name, path) == 0);
    fuse_opt_free_args(&arguments);
    free(words[2]);
    free(name);
}

static struct mount_table parse_table(char *text, size_t size)
{
    struct mount_table table;
    FILE *file = fmemopen(text, size, "r");
    require(file && mount_table_parse(&table, file) == 0 && fclose(file) == 0);
    return table;
}

static void check_table(char *text, size_t size)
{
    struct mount_table table = parse_table(text, size);
    const char *last = table.count > 0 ? table.items[table.count - 1].point : "/";
    for (size_t i = 0; i < smaller(table.count, 4); i++) {
        const char *path = table.items[i].point;
        const struct mount_entry *holder = mount_table_holder(&table, path);
        require(!holder || path_within(path, holder->point));
        require(mount_table_same(&table, path, last) == mount_table_same(&table, last, path));
    }
    mount_table_clear(&table);
}

/* Whoever names a mount must not be able to choose its owner, or to add another. */
static void check_path_in_table(const char *path)
{
    char *line =
        escaped("2 1 0:50 / /mnt rw - fuse.lrcfs ", path, " rw,user_id=7\n", " \t\n\\", "\\%03o");
    struct mount_table table = parse_table(line, strlen(line));
    require(table.count == 1 && table.items[0].lrcfs && table.items[0].owner == 7);
    require(strcmp(table.items[0].source, path) == 0);
    mount_table_clear(&table);
    free(line);
}

static void check_acl(const uint8_t *bytes, size_t size)
{
    if (!acl_is_valid(bytes, size))
        return;
    uint32_t mode = acl_permissions(bytes, size), other = ~mode & PERMISSION_BITS;
    unsigned char *acl = malloc(size);
    require(acl && mode <= PERMISSION_BITS);
    memcpy(acl, bytes, size);
    acl_set_permissions(acl, size, other);
    require(acl_is_valid(acl, size) && acl_permissions(acl, size) == other);
    acl_set_permissions(acl, size, mode);
    require(memcmp(acl, bytes, size) == 0);
    free(acl);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    char *text = calloc(size + 1, 1);
    require(text);
    memcpy(text, bytes, size);
    check_options(text);
    check_table(text, size + 1);
    if (text[0] && strlen(text) < PATH_MAX) {
        check_path_in_options(text);
        check_path_in_table(text);
    }
    check_acl(bytes, size);
    free(text);
    return 0;
}
