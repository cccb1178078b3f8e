/* The life of a mount. The caller's thread supervises, and libfuse's workers serve. */
#include "fuse/mount.h"

#include "base/text.h"
#include "fuse/handlers.h"
#include "fuse/interim.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#define IDLE_THREADS 12
#define TICK (250 * MILLISECOND)
#define WAKE_SIGNAL SIGURG

/* A minute or more in all, as a program may dirty its pages again without end. */
#define COLLECTING_PAUSE (50 * MILLISECOND)
#define MOST_COLLECTING_ROUNDS 1200

struct mount {
    struct served served;
    char *point;
    dev_t device;

    sem_t wakeup; /* for the supervisor: the loop has ended, or is to */
    struct interim interim;
    pthread_t loop; /* takes over from the interim workers */
    bool looping;
    atomic_bool loop_ended;
    int loop_result;
};

/* From the kernel's cache: this must not wait for an answer from the mount. */
static int device_at(const char *path, dev_t *device)
{
    struct statx attributes;
    if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, 0, &attributes))
        return -errno;
    *device = makedev(attributes.stx_dev_major, attributes.stx_dev_minor);
    return 0;
}

/* After a lazy unmount, or a mount on top of ours, the path leads to somebody else's. */
static bool is_attached(const struct mount *mount)
{
    dev_t device = 0;
    return device_at(mount->point, &device) == 0 && device == mount->device;
}

/* INIT can only lower this limit, and only root can raise it. Reads are correct without. */
static void raise_read_ahead(dev_t device)
{
    char path[64];
    snprintf(path, sizeof(path), "/sys/class/bdi/%u:%u/read_ahead_kb", major(device),
             minor(device));
    FILE *file = fopen(path, "we");
    if (file) {
        fprintf(file, "%u\n", (unsigned)(READ_AHEAD / KIB));
        fclose(file);
    }
}

static struct fuse_session *new_session(struct served *served, const char *source)
{
    const struct fuse_lowlevel_ops handlers = handlers_for(&served->options);
    char *text = options_for_libfuse(&served->options, source);
    if (!text)
        return NULL;
    char *words[] = {(char[]){"lrcfs"}, (char[]){"-o"}, text, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(COUNT_OF(words) - 1, words);
    struct fuse_session *session =
        fuse_session_new(&arguments, &handlers, sizeof(handlers), served);
    fuse_opt_free_args(&arguments);
    free(text);
    return session;
}

static int attach(struct mount *mount, struct problem *problem)
{
    if (fuse_session_mount(mount->served.session, mount->point)) {
        problem_set(problem, -EPERM, "the system refused to mount on %s", SHOWN(mount->point));
        problem_advise(problem, "An ordinary user needs fusermount3, from the package fuse3. "
                                "A container needs --cap-add SYS_ADMIN.");
        return -EPERM;
    }
    const int error = device_at(mount->point, &mount->device);
    if (error) {
        fuse_session_unmount(mount->served.session);
        return problem_set(problem, error, "cannot reach the new mount on %s: %s",
                           SHOWN(mount->point), strerror(-error));
    }
    raise_read_ahead(mount->device);
    return 0;
}

static void free_mount(struct mount *mount)
{
    if (mount->served.session)
        fuse_session_destroy(mount->served.session);
    sem_destroy(&mount->wakeup);
    free(mount->point);
    free(mount);
}

static struct mount *new_mount(struct served served, const char *source, const char *point)
{
    struct mount *mount = calloc(1, sizeof(*mount));
    if (!mount || sem_init(&mount->wakeup, 0, 0)) {
        free(mount);
        return NULL;
    }
    mount->served = served;
    mount->served.provisional = served.options.provisional;
    mount->point = strdup(point);
    mount->served.session = new_session(&mount->served, source);
    if (mount->point && mount->served.session)
        return mount;
    free_mount(mount);
    return NULL;
}

int mount_open(struct volume *volume, const char *source, const char *mount_point,
               const struct mount_options *options, struct mount **mount, struct problem *problem)
{
    int error = mount_check(mount_point, options, problem);
    if (error)
        return error;
    struct mount *made =
        new_mount((struct served){.volume = volume, .options = *options}, source, mount_point);
    if (!made)
        return problem_set(problem, -ENOMEM, "out of memory");
    error = attach(made, problem);
    if (error)
        free_mount(made);
    else
        *mount = made;
    return error;
}

/*
 * Runs `visit`, which returns 0 or an errno, in a child. A process that is killed while it waits
 * for an answer from its own mount can never end, so the daemon does not touch the mount itself.
 */
static int visit_from_child(const struct mount *mount, int (*visit)(const char *point))
{
    const pid_t child = fork();
    if (child < 0)
        return -errno;
    if (child == 0) {
        closefrom(STDERR_FILENO + 1);
        _exit(visit(mount->point));
    }
    int status;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        return -errno;
    return WIFEXITED(status) ? -WEXITSTATUS(status) : -EINTR;
}

static int stat_root(const char *point)
{
    struct statx root;
    return statx(AT_FDCWD, point, AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, &root) ? errno : 0;
}

/* The sync sends dirty mapped pages even if the mount is too busy to be unmounted. */
static int sync_and_unmount(const char *point)
{
    const int root = open(point, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root >= 0) {
        syncfs(root);
        close(root);
    }
    if (umount2(point, UMOUNT_NOFOLLOW) == 0)
        return 0;
    if (errno == EPERM)
        execlp("fusermount3", "fusermount3", "-u", "-q", "--", point, (char *)NULL);
    return errno;
}

static void *run_loop(void *context)
{
    struct mount *mount = context;
    sigset_t wake;
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);

    struct fuse_loop_config *configuration = fuse_loop_cfg_create();
    mount->loop_result = -ENOMEM;
    if (configuration) {
        fuse_loop_cfg_set_max_threads(configuration, WORKER_THREADS);
        fuse_loop_cfg_set_idle_threads(configuration, IDLE_THREADS);
        mount->loop_result = fuse_session_loop_mt(mount->served.session, configuration);
        fuse_loop_cfg_destroy(configuration);
    }
    mount->loop_ended = true;
    sem_post(&mount->wakeup);
    return NULL;
}

static void do_nothing(int signal)
{
    (void)signal;
}

static int start_loop(struct mount *mount)
{
    const struct sigaction interrupt = {.sa_handler = do_nothing};
    if (sigaction(WAKE_SIGNAL, &interrupt, NULL))
        return -EINVAL;
    const int error = -pthread_create(&mount->loop, NULL, run_loop, mount);
    mount->looping = !error;
    return error;
}

/* libfuse looks at its exit flag only when a signal interrupts its wait. */
static void end_loop(struct mount *mount)
{
    if (!mount->looping)
        return;
    while (!mount->loop_ended) {
        fuse_session_exit(mount->served.session);
        pthread_kill(mount->loop, WAKE_SIGNAL);
        nanosleep(&(struct timespec){.tv_nsec = MILLISECOND}, NULL);
    }
    pthread_join(mount->loop, NULL);
}

/*
 * syncfs does not wait for the writes that it starts. Each reply lets the kernel send another, so
 * they are through once none was under way while a stat went round behind them.
 */
static void collect_write_backs(struct mount *mount)
{
    const struct served *served = &mount->served;
    for (unsigned round = 0; round < MOST_COLLECTING_ROUNDS; round++) {
        const unsigned ended = served->write_backs_ended;
        visit_from_child(mount, stat_root);
        nanosleep(&(struct timespec){.tv_nsec = COLLECTING_PAUSE}, NULL);
        if (served->write_backs_begun == ended)
            return;
    }
}

static void wait_for_stop(struct mount *mount, void (*tick)(void *context), void *context)
{
    while (mount->interim.running > 0) {
        if (mount->interim.ended)
            return;
        if (sem_trywait(&mount->wakeup) == 0)
            break;
        tick(context);
        nanosleep(&(struct timespec){.tv_nsec = mount->looping ? 0 : TICK}, NULL);
    }
    while (mount->interim.running == 0 && sem_wait(&mount->wakeup) && errno == EINTR)
        continue;
    /* If this fails the mount is busy, and mount_close cuts its users off. */
    if (!mount->loop_ended && is_attached(mount) && visit_from_child(mount, sync_and_unmount))
        collect_write_backs(mount);
}

/* These fail only where the kernel has nothing cached, or has gone. */
static void drop_mended(void *session, uint64_t number, const char *name)
{
    if (name)
        (void)fuse_lowlevel_notify_inval_entry(session, number, name, strlen(name));
    else
        (void)fuse_lowlevel_notify_inval_inode(session, number, 0, 0);
}

static int start_workers(struct mount *mount, bool provisional)
{
    struct served *served = &mount->served;
    const int error =
        provisional ? interim_start(&mount->interim, served->session) : start_loop(mount);
    if (!error)
        tree_listen(served->volume, (struct tree_listener){drop_mended, served->session});
    return error;
}

void mount_pause(struct mount *mount)
{
    mount->loop_result = interim_stop(&mount->interim);
}

/* Names and attributes were never cached, but open files have their pages. */
static int drop_held(const struct served *served)
{
    uint64_t *numbers;
    size_t count;
    const int error = volume_held_inodes(served->volume, &numbers, &count);
    drop_mended(served->session, ROOT_INODE, NULL);
    for (size_t index = 0; index < count; index++)
        drop_mended(served->session, numbers[index], NULL);
    free(numbers);
    return error;
}

/* The workers start first, as the kernel drops no page that is waiting to be read. */
void mount_resume(struct mount *mount, struct volume *volume, bool writable)
{
    mount->served.volume = volume;
    const int error = mount->loop_result ? mount->loop_result : start_workers(mount, !writable);
    if (error) {
        mount->loop_result = error;
        mount->loop_ended = true;
        mount_stop(mount);
    } else if (drop_held(&mount->served) == 0) {
        mount->served.provisional = !writable;
    }
}

int mount_serve(struct mount *mount, void (*ready)(void *context), void (*tick)(void *context),
                void *context, struct problem *problem)
{
    int error = start_workers(mount, mount->served.provisional);
    if (error)
        return problem_set(problem, error, "cannot start a thread: %s", strerror(-error));
    error = visit_from_child(mount, stat_root);
    if (!error) {
        ready(context);
        wait_for_stop(mount, tick, context);
    }
    /* The kernel may need the answer to a request before it drops a name, so the loop ends last. */
    tree_listen(mount->served.volume, (struct tree_listener){0});
    (void)interim_stop(&mount->interim);
    end_loop(mount);
    if (!error && mount->loop_result < 0)
        error = mount->loop_result;
    if (error)
        problem_set(problem, error, "the mount on %s failed: %s", SHOWN(mount->point),
                    strerror(-error));
    return error;
}

void mount_stop(struct mount *mount)
{
    sem_post(&mount->wakeup);
}

/* Ends the connection, and leaves libfuse a descriptor that polls as an ended one does. */
static bool hang_up(const struct mount *mount)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC))
        return false;
    const bool replaced = dup3(ends[1], fuse_session_fd(mount->served.session), O_CLOEXEC) >= 0;
    close(ends[0]);
    close(ends[1]);
    return replaced;
}

void mount_close(struct mount *mount)
{
    /* While the connection lives, libfuse detaches whatever is mounted at the path. */
    if (is_attached(mount) || hang_up(mount))
        fuse_session_unmount(mount->served.session);
    free_mount(mount);
}
