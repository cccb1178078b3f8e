#include "actor.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <sys/fsuid.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Times that the operations set lie before this. Later ones come from the clock, and differ. */
#define RECENT 1000000000

#define TEN(text) text text text text text text text text text text
#define LONGEST_NAME TEN("twenty-five bytes of name") "5more"

void actor_open(struct actor *actor, const char *root, uint64_t seed, bool alone)
{
    *actor = (struct actor){.random = seed, .buffer = malloc(LARGEST_PIECE), .alone = alone};
    REQUIRE(actor->buffer && realpath(root, actor->root));
    for (unsigned slot = 0; slot < OPEN_FILES; slot++)
        actor->files[slot] = -1;
}

void actor_close(struct actor *actor)
{
    for (unsigned slot = 0; slot < OPEN_FILES; slot++)
        REQUIRE(actor->files[slot] < 0 || close(actor->files[slot]) == 0);
    free(actor->buffer);
    free(actor->text);
}

/* SplitMix64. */
uint64_t pick(struct actor *actor, uint64_t bound)
{
    uint64_t value = actor->random += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return (value ^ value >> 31) % bound;
}

void pick_path(struct actor *actor, enum path_kind kind, struct path *path)
{
    static const char *const directories[] = {"a", "b", "\xff\x01"};
    static const char *const files[] = {"f", "F", "g h", LONGEST_NAME};
    char *end = stpcpy(path->text, actor->root);
    path->shown = end;
    for (uint64_t depth = pick(actor, 7) / 3; depth > 0; depth--)
        end = stpcpy(stpcpy(end, "/"), PICK_FROM(actor, directories));
    if (kind == ANY_PATH || pick(actor, 40) == 0)
        kind = pick(actor, 3) ? FILE_PATH : DIRECTORY_PATH;
    end = stpcpy(stpcpy(end, "/"),
                 kind == FILE_PATH ? PICK_FROM(actor, files) : PICK_FROM(actor, directories));
    if (pick(actor, 100) == 0)
        stpcpy(end, "+");
    say(actor, " '%s'", path->shown);
}

mode_t pick_mode(struct actor *actor)
{
    const mode_t mode = (mode_t)(pick(actor, 2) ? pick(actor, 010000) : pick(actor, 8) << 9 | 0777);
    say(actor, " %04o", mode);
    return mode;
}

unsigned pick_user(struct actor *actor)
{
    static const unsigned users[] = {0, 0, 1001, 4000000000};
    return PICK_FROM(actor, users);
}

void say(struct actor *actor, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    REQUIRE(vfprintf(actor->transcript, format, arguments) >= 0);
    va_end(arguments);
}

bool say_result(struct actor *actor, long result)
{
    const int error = errno;
    if (result >= 0) {
        say(actor, " = %ld", result);
        return true;
    }
    say(actor, " = %s", strerrorname_np(error));
    if (error == EIO || error == ENOTCONN || error == ENOMEM || error == EROFS) {
        fflush(actor->transcript);
        fprintf(stderr, "in %s: %s\n", actor->root, actor->text);
        exit(EXIT_FAILURE);
    }
    return false;
}

void say_bytes(struct actor *actor, const void *bytes, size_t size)
{
    uint64_t hash = size;
    for (size_t start = 0; start < size; start += sizeof(hash)) {
        uint64_t word = 0;
        memcpy(&word, (const char *)bytes + start, smaller(sizeof(word), size - start));
        hash = (hash ^ word) * 0x9e3779b97f4a7c15;
        hash ^= hash >> 32;
    }
    say(actor, " #%016" PRIx64, hash);
}

void say_attributes(struct actor *actor, const struct stat *attributes)
{
    say(actor, " [%o %u:%u, %ju links, device %jx, %jd bytes,", attributes->st_mode,
        attributes->st_uid, attributes->st_gid, (uintmax_t)attributes->st_nlink,
        (uintmax_t)attributes->st_rdev,
        (intmax_t)(S_ISDIR(attributes->st_mode) ? 0 : attributes->st_size));
    if (attributes->st_mtim.tv_sec < RECENT)
        say(actor, " %jd.%09ld]", (intmax_t)attributes->st_mtim.tv_sec,
            attributes->st_mtim.tv_nsec);
    else
        say(actor, " recent]");
}

static bool say_lstat(struct actor *actor, const char *path, struct stat *attributes)
{
    if (!say_result(actor, lstat(path, attributes)))
        return false;
    say_attributes(actor, attributes);
    return true;
}

void say_path(struct actor *actor, const struct path *path)
{
    struct stat attributes;
    say(actor, "\n  lstat");
    say_lstat(actor, path->text, &attributes);
    struct path parent = *path;
    *strrchr(parent.text, '/') = '\0';
    say(actor, ", of its directory");
    say_lstat(actor, parent.text, &attributes);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

void say_xattrs(struct actor *actor, const char *path)
{
    char list[1024];
    const char *names[16];
    const ssize_t size = llistxattr(path, list, sizeof(list));
    size_t count = 0;
    say_result(actor, size);
    for (const char *name = list; name - list < size; name += strlen(name) + 1) {
        REQUIRE(count < COUNT_OF(names));
        names[count++] = name;
    }
    qsort(names, count, sizeof(*names), compare_names);
    for (size_t index = 0; index < count; index++) {
        say(actor, " %s", names[index]);
        const ssize_t length = lgetxattr(path, names[index], actor->buffer, 4 * KIB);
        if (say_result(actor, length))
            say_bytes(actor, actor->buffer, (size_t)length);
    }
}

static void become(unsigned user, unsigned group)
{
    setfsgid(group);
    setfsuid(user);
}

/*
 * On a file that its group cannot run, the setgid bit does nothing, and the kernel's FUSE layer
 * keeps it through writes that clear it on ext4. This keeps such modes out of the comparison.
 */
void drop_idle_setgid(const char *path)
{
    const int user = setfsuid(0);
    struct stat attributes;
    if (stat(path, &attributes) == 0 && !S_ISDIR(attributes.st_mode) &&
        (attributes.st_mode & (S_ISGID | S_IXGRP)) == S_ISGID)
        chmod(path, attributes.st_mode & ALLPERMS & ~(mode_t)S_ISGID);
    setfsuid((uid_t)user);
}

static void begin_transcript(struct actor *actor)
{
    free(actor->text);
    actor->transcript = open_memstream(&actor->text, &actor->text_size);
    REQUIRE(actor->transcript);
}

static const char *end_transcript(struct actor *actor)
{
    REQUIRE(fclose(actor->transcript) == 0);
    return actor->text;
}

static const struct operation *pick_operation(struct actor *actor)
{
    const struct operation *operation = pick(actor, 2) ? name_operations : data_operations;
    unsigned total = operation->weight;
    for (const struct operation *other = operation + 1; other->run; other++)
        total += other->weight;
    for (uint64_t lot = pick(actor, total); lot >= operation->weight; operation++)
        lot -= operation->weight;
    return operation;
}

const char *actor_step(struct actor *actor)
{
    begin_transcript(actor);
    const struct operation *operation = pick_operation(actor);
    const unsigned user = pick_user(actor);
    const unsigned group = pick_user(actor);
    const mode_t mask = (mode_t)(pick(actor, 2) ? 0 : pick(actor, 0100));
    say(actor, "%s as %u:%u, umask %03o:", operation->name, user, group, mask);
    umask(mask);
    become(user, group);
    operation->run(actor);
    become(0, 0);
    return end_transcript(actor);
}

static void say_contents(struct actor *actor, const char *path)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    REQUIRE(file >= 0);
    for (ssize_t size; (size = read(file, actor->buffer, LARGEST_PIECE)) != 0;) {
        REQUIRE(say_result(actor, size));
        say_bytes(actor, actor->buffer, (size_t)size);
    }
    close(file);
}

static void survey(struct actor *actor, const char *path);

static void survey_children(struct actor *actor, const char *path)
{
    struct dirent **entries;
    const int count = scandir(path, &entries, NULL, alphasort);
    REQUIRE(count >= 2);
    for (int index = 0; index < count; index++) {
        const struct dirent *entry = entries[index];
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0) {
            char *child;
            struct stat attributes;
            REQUIRE(asprintf(&child, "%s/%s", path, entry->d_name) > 0);
            REQUIRE(lstat(child, &attributes) == 0 && attributes.st_ino == entry->d_ino);
            REQUIRE(IFTODT(attributes.st_mode) == entry->d_type);
            survey(actor, child);
            free(child);
        }
        free(entries[index]);
    }
    free(entries);
}

static void survey(struct actor *actor, const char *path)
{
    struct stat attributes;
    say(actor, "\n'%s'", path + strlen(actor->root));
    REQUIRE(say_lstat(actor, path, &attributes));
    say_xattrs(actor, path);
    if (S_ISREG(attributes.st_mode))
        say_contents(actor, path);
    if (S_ISDIR(attributes.st_mode))
        survey_children(actor, path);
    if (S_ISLNK(attributes.st_mode)) {
        const ssize_t size = readlink(path, (char *)actor->buffer, PATH_MAX);
        REQUIRE(size == attributes.st_size);
        say_bytes(actor, actor->buffer, (size_t)size);
    }
}

const char *actor_survey(struct actor *actor)
{
    begin_transcript(actor);
    survey(actor, actor->root);
    return end_transcript(actor);
}
