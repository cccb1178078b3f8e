#include "cli/mount/internal.h"

#include "base/paths.h"
#include "base/text.h"
#include "cli/process/process.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#define BUSY_TRIES 20
#define BUSY_PAUSE (50 * MILLISECOND)
#define MAX_NAMED_USERS 5

static bool link_leads_into(int directory, const char *name, const char *mount_point)
{
    char target[PATH_MAX] = "";
    return readlinkat(directory, name, target, sizeof(target) - 1) > 0 &&
           path_within(target, mount_point);
}

static bool process_uses(int process, const char *mount_point)
{
    if (link_leads_into(process, "cwd", mount_point) ||
        link_leads_into(process, "exe", mount_point))
        return true;
    int descriptor = openat(process, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *files = descriptor >= 0 ? fdopendir(descriptor) : NULL;
    bool uses = false;
    for (const struct dirent *entry; files && !uses && (entry = readdir(files));)
        uses = link_leads_into(descriptor, entry->d_name, mount_point);
    if (files)
        closedir(files);
    else if (descriptor >= 0)
        close(descriptor);
    return uses;
}

static void add_user(struct problem *problem, int process, const char *number, bool first)
{
    char name[32] = "";
    int file = openat(process, "comm", O_RDONLY | O_CLOEXEC);
    if (file >= 0 && read(file, name, sizeof(name) - 1) > 0)
        name[strcspn(name, "\n")] = '\0';
    if (file >= 0)
        close(file);
    struct problem before = *problem;
    problem_set(problem, 0, "%s%s %s (process %s)", before.cause, first ? " by" : ",", SHOWN(name),
                number);
}

static int explain_busy(const char *mount_point, struct problem *problem)
{
    problem_set(problem, 0, "%s is still in use", SHOWN(mount_point));
    DIR *processes = opendir("/proc");
    unsigned named = 0;
    for (const struct dirent *entry;
         processes && named < MAX_NAMED_USERS && (entry = readdir(processes));) {
        int process = isdigit((unsigned char)entry->d_name[0])
                          ? openat(dirfd(processes), entry->d_name, O_PATH | O_CLOEXEC)
                          : -1;
        if (process < 0)
            continue;
        if (process_uses(process, mount_point))
            add_user(problem, process, entry->d_name, named++ == 0);
        close(process);
    }
    if (processes)
        closedir(processes);
    problem_advise(
        problem,
        "Close its files, leave its directories and unmount what is below it. Or detach\n"
        "it now and let it close later: lrcfs unmount --lazy %s",
        QUOTED(mount_point));
    return -EBUSY;
}

static int detach_by_helper(const char *mount_point, bool lazy, struct problem *problem)
{
    const char *words[] = {"fusermount3", lazy ? "-uz" : "-u", "--", mount_point, NULL};
    int errors[2];
    if (pipe2(errors, O_CLOEXEC) != 0)
        return problem_set(problem, -errno, "cannot make a pipe: %s", strerror(errno));
    pid_t child;
    int error = spawn(words, (const char *[]){NULL}, errors[1], &child);
    close(errors[1]);
    char said[2 * PATH_MAX] = "";
    size_t length = 0;
    for (ssize_t size; (size = read(errors[0], said + length, sizeof(said) - 1 - length)) > 0;)
        length += (size_t)size;
    close(errors[0]);
    if (error) {
        problem_set(problem, error, "cannot run fusermount3: %s", strerror(-error));
        problem_advise(problem, "Install the package fuse3, or unmount as root.");
        return error;
    }
    int status;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && status == 0)
        return 0;
    if (length > 0 && said[length - 1] == '\n')
        said[length - 1] = '\0';
    return problem_set(problem, strstr(said, strerror(EBUSY)) ? -EBUSY : -EIO, "%s", SHOWN(said));
}

static int detach_once(const char *mount_point, int flags, struct problem *problem)
{
    if (umount2(mount_point, flags | UMOUNT_NOFOLLOW) == 0)
        return 0;
    if (errno == EPERM && !(flags & MNT_FORCE))
        return detach_by_helper(mount_point, flags & MNT_DETACH, problem);
    return problem_set(problem, -errno, "cannot unmount %s: %s", SHOWN(mount_point),
                       strerror(errno));
}

/* A passing stat or an exiting process keeps a mount busy for a moment. */
int detach(const struct environment *environment, const char *mount_point, int flags,
           struct problem *problem)
{
    int error = detach_once(mount_point, flags, problem);
    for (unsigned tries = 1; error == -EBUSY && tries < BUSY_TRIES; tries++) {
        environment->sleep(environment->context, BUSY_PAUSE);
        error = detach_once(mount_point, flags, problem);
    }
    return error == -EBUSY ? explain_busy(mount_point, problem) : error;
}
