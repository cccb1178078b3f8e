#include "control/message.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

int inbox_add(struct inbox *inbox, const void *bytes, size_t size)
{
    if (inbox->start > 0) {
        inbox->bytes.count -= inbox->start;
        inbox->searched -= inbox->start;
        memmove(inbox->bytes.items, inbox->bytes.items + inbox->start, inbox->bytes.count);
        inbox->start = 0;
    }
    if (size == 0)
        return 0;
    int error = ARRAY_RESERVE(&inbox->bytes, size);
    if (error)
        return error;
    memcpy(inbox->bytes.items + inbox->bytes.count, bytes, size);
    inbox->bytes.count += size;
    return 0;
}

int inbox_fill(struct inbox *inbox, int socket)
{
    char bytes[16 * KIB];
    ssize_t size = recv(socket, bytes, sizeof(bytes), MSG_DONTWAIT);
    if (size < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : -errno;
    return size == 0 ? -ECONNRESET : inbox_add(inbox, bytes, (size_t)size);
}

int inbox_take(struct inbox *inbox, json_t **message)
{
    const char *bytes = inbox->bytes.items;
    while (inbox->searched < inbox->bytes.count && bytes[inbox->searched] != '\n')
        inbox->searched++;
    size_t length = inbox->searched - inbox->start;
    if (length > inbox->limit)
        return -EMSGSIZE;
    if (inbox->searched == inbox->bytes.count)
        return -EAGAIN;
    *message = json_loadb(bytes + inbox->start, length, JSON_REJECT_DUPLICATES, NULL);
    inbox->start = ++inbox->searched;
    if (json_is_object(*message))
        return 0;
    json_decref(*message);
    *message = NULL;
    return -EBADMSG;
}

void inbox_clear(struct inbox *inbox)
{
    free(inbox->bytes.items);
    *inbox = (struct inbox){.limit = inbox->limit};
}

static int send_all(int socket, const char *bytes, size_t size, int abandon)
{
    while (size > 0) {
        ssize_t sent = send(socket, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent >= 0) {
            bytes += sent;
            size -= (size_t)sent;
            continue;
        }
        if (errno != EAGAIN && errno != EINTR)
            return -errno;
        struct pollfd watched[] = {{socket, POLLOUT, 0}, {abandon, POLLIN, 0}};
        if (poll(watched, COUNT_OF(watched), -1) < 0 && errno != EINTR)
            return -errno;
        if (watched[1].revents && !descriptor_ready(socket, POLLOUT, SECOND))
            return -ECANCELED;
    }
    return 0;
}

int message_send(int socket, json_t *message, int abandon)
{
    char *text = message ? json_dumps(message, JSON_COMPACT) : NULL;
    json_decref(message);
    if (!text)
        return -ENOMEM;
    size_t length = strlen(text);
    text[length] = '\n';
    int error = send_all(socket, text, length + 1, abandon);
    free(text);
    return error;
}

bool descriptor_ready(int descriptor, short events, uint64_t nanoseconds)
{
    struct pollfd watched = {descriptor, events, 0};
    struct timespec time = {(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
    return ppoll(&watched, 1, &time, NULL) > 0;
}
