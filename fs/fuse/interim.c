#include "fuse/interim.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void *work(void *context)
{
    struct interim *interim = context;
    struct pollfd watched[] = {{interim->stop, POLLIN, 0},
                               {fuse_session_fd(interim->session), POLLIN, 0}};
    struct fuse_buf buffer = {0};
    while (!interim->ended && !watched[0].revents) {
        if (poll(watched, COUNT_OF(watched), -1) <= 0)
            continue;
        const int size = fuse_session_receive_buf(interim->session, &buffer);
        if (size > 0)
            fuse_session_process_buf(interim->session, &buffer);
        else if (size != -EAGAIN && size != -EINTR)
            interim->ended = true;
    }
    free(buffer.mem);
    return NULL;
}

static int set_blocking(struct fuse_session *session, bool blocking)
{
    const int device = fuse_session_fd(session), flags = fcntl(device, F_GETFL);
    if (flags < 0 || fcntl(device, F_SETFL, blocking ? flags & ~O_NONBLOCK : flags | O_NONBLOCK))
        return -errno;
    return 0;
}

int interim_start(struct interim *interim, struct fuse_session *session)
{
    interim->session = session;
    int error = set_blocking(session, false);
    if (error)
        return error;
    interim->stop = eventfd(0, EFD_CLOEXEC);
    if (interim->stop < 0)
        return -errno;
    while (!error && interim->running < INTERIM_THREADS) {
        error = -pthread_create(&interim->threads[interim->running], NULL, work, interim);
        interim->running += !error;
    }
    if (interim->running > 0)
        return 0;
    close(interim->stop);
    return error;
}

int interim_stop(struct interim *interim)
{
    if (interim->running == 0)
        return 0;
    eventfd_write(interim->stop, 1);
    while (interim->running > 0)
        pthread_join(interim->threads[--interim->running], NULL);
    close(interim->stop);
    return set_blocking(interim->session, true);
}
