#include "control/post.h"

#include "control/message.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define ROOT_PARENT "/run/lrcfs"
#define USER_PARENT "/tmp"
#define PREFIX "lrcfs-control."
#define SOCKET_NAME "socket"
#define NOTICE_NAME "notice"
#define DRAFT_NAME "notice.new"
#define BACKLOG 128

/* How much of root's memory and time one user's posts can take. */
#define MAX_FOREIGN_POSTS 64
#define MAX_FOREIGN_NOTICE (256 * KIB)

/* Through the descriptor, so that it is the very directory whose owner was checked. */
static struct sockaddr_un address_of(const struct post *post)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/" SOCKET_NAME,
             post->directory);
    return address;
}

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

static bool peer_is(int connection, uid_t user)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);
    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == user;
}

bool post_admits(int connection)
{
    return peer_is(connection, geteuid()) || peer_is(connection, 0);
}

int post_connect(const struct post *post, int *connection)
{
    struct stat status;
    if (fstatat(post->directory, SOCKET_NAME, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
        !S_ISSOCK(status.st_mode))
        return -ECONNREFUSED;
    int made = new_socket();
    if (made < 0)
        return -errno;
    struct sockaddr_un address = address_of(post);
    int error = connect(made, (struct sockaddr *)&address, sizeof(address)) == 0 ? 0 : -errno;
    if (error == -ENOENT || (!error && !peer_is(made, post->owner)))
        error = -ECONNREFUSED;
    if (error)
        close(made);
    else
        *connection = made;
    return error;
}

static void post_release(struct post *post)
{
    close(post->directory);
    json_decref(post->notice);
}

void post_withdraw(struct post *post)
{
    unlinkat(post->directory, NOTICE_NAME, 0);
    unlinkat(post->directory, DRAFT_NAME, 0);
    unlinkat(post->directory, SOCKET_NAME, 0);
    rmdir(post->path);
    post_release(post);
}

static json_t *read_notice(int directory, size_t limit)
{
    int file = openat(directory, NOTICE_NAME, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (file < 0)
        return NULL;
    struct stat status;
    struct inbox inbox = {.limit = limit};
    json_t *notice = NULL;
    int error = fstat(file, &status) == 0 && S_ISREG(status.st_mode) ? -EAGAIN : -EBADMSG;
    while (error == -EAGAIN) {
        char bytes[4 * KIB];
        ssize_t size = read(file, bytes, sizeof(bytes));
        error = size > 0 ? inbox_add(&inbox, bytes, (size_t)size) : -EBADMSG;
        if (!error)
            error = inbox_take(&inbox, &notice);
    }
    inbox_clear(&inbox);
    close(file);
    return notice;
}

static size_t count_owned(const struct post_list *posts, uid_t owner)
{
    size_t count = 0;
    for (size_t i = 0; i < posts->count; i++)
        count += posts->items[i].owner == owner;
    return count;
}

static bool post_load(const char *parent, const char *name, const struct post_list *found,
                      struct post *post)
{
    *post = (struct post){0};
    if (strncmp(name, PREFIX, strlen(PREFIX)) != 0 ||
        (size_t)snprintf(post->path, sizeof(post->path), "%s/%s", parent, name) >=
            sizeof(post->path))
        return false;
    post->directory = open(post->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (post->directory < 0)
        return false;
    struct stat status;
    if (fstat(post->directory, &status) == 0 && (status.st_mode & 077) == 0) {
        post->owner = status.st_uid;
        if (post->owner == geteuid())
            post->notice = read_notice(post->directory, MAX_REPLY_SIZE);
        else if (geteuid() == 0 && found && count_owned(found, post->owner) < MAX_FOREIGN_POSTS)
            post->notice = read_notice(post->directory, MAX_FOREIGN_NOTICE);
    }
    if (!post->notice)
        post_release(post);
    return post->notice;
}

/* Its process holds a lock on the directory for as long as it lives. */
static bool post_abandoned(const struct post *post)
{
    return flock(post->directory, LOCK_SH | LOCK_NB) == 0;
}

/* Lists the live posts, or with `posts` NULL removes this user's abandoned ones. */
static int scan(const char *parent, struct post_list *posts)
{
    DIR *directory = opendir(parent);
    if (!directory)
        return errno == ENOMEM || errno == EMFILE ? -errno : 0;
    int error = 0;
    for (const struct dirent *entry; !error && (entry = readdir(directory));) {
        struct post post;
        if (!post_load(parent, entry->d_name, posts, &post))
            continue;
        bool abandoned = post_abandoned(&post);
        if (posts && !abandoned) {
            error = ARRAY_PUSH(posts, post);
            if (error)
                post_release(&post);
        } else if (!posts && abandoned) {
            post_withdraw(&post);
        } else {
            post_release(&post);
        }
    }
    closedir(directory);
    return error;
}

int post_find_all(struct post_list *posts)
{
    *posts = (struct post_list){0};
    int error = scan(ROOT_PARENT, posts);
    if (!error)
        error = scan(USER_PARENT, posts);
    if (error)
        post_list_clear(posts);
    return error;
}

void post_list_clear(struct post_list *posts)
{
    for (size_t i = 0; i < posts->count; i++)
        post_release(&posts->items[i]);
    free(posts->items);
    *posts = (struct post_list){0};
}

static int make_directory(struct post *post, const char *parent)
{
    (void)scan(parent, NULL);
    snprintf(post->path, sizeof(post->path), "%s/" PREFIX "XXXXXX", parent);
    if (!mkdtemp(post->path))
        return -errno;
    post->directory = open(post->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (post->directory >= 0)
        return 0;
    int error = -errno;
    rmdir(post->path);
    return error;
}

/* The lock also keeps systemd-tmpfiles from ageing the post out of /tmp. */
static int start_listening(const struct post *post, int *listener)
{
    struct sockaddr_un address = address_of(post);
    *listener = new_socket();
    if (*listener < 0)
        return -errno;
    if (flock(post->directory, LOCK_EX) == 0 &&
        bind(*listener, (struct sockaddr *)&address, sizeof(address)) == 0 &&
        listen(*listener, BACKLOG) == 0)
        return 0;
    int error = -errno;
    close(*listener);
    return error;
}

int post_open(struct post *post, int *listener, struct problem *problem)
{
    *post = (struct post){.owner = geteuid()};
    int error = -EACCES;
    if (geteuid() == 0 && (mkdir(ROOT_PARENT, 0700) == 0 || errno == EEXIST))
        error = make_directory(post, ROOT_PARENT);
    if (error)
        error = make_directory(post, USER_PARENT);
    if (!error) {
        error = start_listening(post, listener);
        if (error)
            post_withdraw(post);
    }
    if (error) {
        problem_set(problem, error, "cannot make a control socket: %s", strerror(-error));
        problem_advise(problem, "It needs /proc, and room in " USER_PARENT ".");
    }
    return error;
}

int post_announce(const struct post *post, const json_t *notice)
{
    int file = openat(post->directory, DRAFT_NAME, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (file < 0)
        return -errno;
    char *text = json_dumps(notice, JSON_COMPACT);
    int error = !text ? -ENOMEM : dprintf(file, "%s\n", text) < 0 ? -errno : 0;
    free(text);
    if (close(file) != 0 && !error)
        error = -errno;
    if (!error && renameat(post->directory, DRAFT_NAME, post->directory, NOTICE_NAME) != 0)
        error = -errno;
    return error;
}
