/* Which options a mount takes, and whether this user can have them here. */
#include "fuse/mount.h"

#include "base/text.h"
#include "fuse/handlers.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FUSE_DEVICE "/dev/fuse"
#define FUSE_CONFIGURATION "/etc/fuse.conf"

struct flag {
    const char *set, *clear;
    size_t field;
    bool for_libfuse;
};

#define FIELD(name) offsetof(struct mount_options, name)

static const struct flag flags[] = {
    {"ro", "rw", FIELD(read_only), true},
    {"allow_other", NULL, FIELD(allow_other), true},
    {"allow_root", NULL, FIELD(allow_root), true},
    {"suid", "nosuid", FIELD(suid), true},
    {"dev", "nodev", FIELD(dev), true},
    {"noexec", "exec", FIELD(noexec), true},
    {"sync", "async", FIELD(sync), true},
    {"dirsync", NULL, FIELD(dirsync), true},
    {"noatime", "atime", FIELD(noatime), true},
    {NULL, "relatime", FIELD(noatime), false},
    {"nodiratime", "diratime", FIELD(nodiratime), false},
    {"noxattr", "xattr", FIELD(noxattr), false},
};

static bool is_word(const char *word, const char *known)
{
    return known && strcmp(word, known) == 0;
}

bool mount_take_option(struct mount_options *options, const char *word)
{
    for (const struct flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
        if (is_word(word, flag->set) || is_word(word, flag->clear)) {
            *(bool *)((char *)options + flag->field) = is_word(word, flag->set);
            return true;
        }
    }
    /* Reads from the kernel's cache never reach us, so atime can be no stricter than relatime. */
    return TEXT_AMONG(word, "default_permissions", "strictatime", "nostrictatime", "norelatime",
                      "lazytime", "nolazytime");
}

char *options_for_libfuse(const struct mount_options *options, const char *source)
{
    char *name, *text = NULL;
    if (asprintf(&name, "fsname=%s", source) < 0)
        return NULL;
    bool failed = fuse_opt_add_opt(&text, "default_permissions,subtype=lrcfs") ||
                  fuse_opt_add_opt_escaped(&text, name);
    free(name);
    for (const struct flag *flag = flags; flag < flags + COUNT_OF(flags) && !failed; flag++)
        if (flag->for_libfuse && *(const bool *)((const char *)options + flag->field))
            failed = fuse_opt_add_opt(&text, flag->set);
    if (!failed)
        return text;
    free(text);
    return NULL;
}

static int check_device(struct problem *problem)
{
    const int device = open(FUSE_DEVICE, O_RDWR | O_CLOEXEC);
    if (device >= 0) {
        close(device);
        return 0;
    }
    const int error = errno;
    problem_set(problem, -error, "cannot open " FUSE_DEVICE ": %s", strerror(error));
    if (error == EACCES)
        problem_advise(problem, "Mount as root, or have root run: chmod 666 " FUSE_DEVICE);
    else
        problem_advise(problem, "Load the driver with \"modprobe fuse\", or start the container "
                                "with --device " FUSE_DEVICE ".\n"
                                "\"lrcfs extract\" copies files out of a volume without FUSE.");
    return -error;
}

static int check_mount_point(const char *path, struct problem *problem)
{
    struct stat attributes;
    int error = stat(path, &attributes) ? errno : 0;
    if (!error && !S_ISDIR(attributes.st_mode))
        error = ENOTDIR;
    /* fusermount3 asks this of an ordinary user. */
    if (!error && geteuid() != 0 && access(path, W_OK))
        error = errno;
    if (!error)
        return 0;
    problem_set(problem, -error, "cannot mount on %s: %s", SHOWN(path), strerror(error));
    if (error == ENOENT)
        problem_advise(problem, "To make the mount point: mkdir -p %s", QUOTED(path));
    else if (error == ENOTCONN)
        problem_advise(problem, "A dead mount is left there. To clear it: lrcfs unmount %s",
                       QUOTED(path));
    else
        problem_advise(problem, "Choose a directory that you can write to.");
    return -error;
}

/* If the file is there but only root can read it, fusermount3 has to judge. */
static bool users_may_allow_others(void)
{
    FILE *file = fopen(FUSE_CONFIGURATION, "re");
    if (!file)
        return errno != ENOENT;
    bool allowed = false;
    for (char line[256]; !allowed && fgets(line, sizeof(line), file);) {
        char *word = line + strspn(line, " \t");
        word[strcspn(word, " \t\r\n#")] = '\0';
        allowed = is_word(word, "user_allow_other");
    }
    fclose(file);
    return allowed;
}

static int check_audience(const struct mount_options *options, struct problem *problem)
{
    if (options->allow_other && options->allow_root) {
        problem_set(problem, -EINVAL, "allow_other and allow_root exclude each other");
        problem_advise(problem, "allow_other alone lets root in too.");
        return -EINVAL;
    }
    if (!(options->allow_other || options->allow_root) || geteuid() == 0 ||
        users_may_allow_others())
        return 0;
    problem_set(problem, -EPERM, "only root may mount with %s",
                options->allow_other ? "allow_other" : "allow_root");
    problem_advise(problem, "Leave the option out, or have root add the line user_allow_other "
                            "to " FUSE_CONFIGURATION ".");
    return -EPERM;
}

int mount_check(const char *mount_point, const struct mount_options *options,
                struct problem *problem)
{
    int error = check_mount_point(mount_point, problem);
    if (!error)
        error = check_device(problem);
    return error ? error : check_audience(options, problem);
}
