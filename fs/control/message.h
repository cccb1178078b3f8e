/*
 * The control channel carries JSON objects, one a line. The client sends one request. The server
 * answers with any number of the first three of these, and then with one of the last three:
 *
 *     {"progress": {"activity": ..., "done": ..., "total": ...}}
 *     {"list": NAME, "item": ...}    so that no message grows with the volume
 *     {"waiting": true}              the server is waiting for the volume to close
 *     {"result": {...}}
 *     {"error": {"cause": ..., "advice": ...}, "errno": ...}
 *     {"gone": true}                 the volume was closed before the request could run
 *
 * A client stops long work by shutting down its side for writing.
 */
#ifndef LRCFS_CONTROL_MESSAGE_H
#define LRCFS_CONTROL_MESSAGE_H

#include "base/array.h"
#include "control/json.h"

#define MAX_REQUEST_SIZE (64 * KIB)
#define MAX_REPLY_SIZE (16 * MIB) /* of each message: a status with the longest paths fits */

/* Cuts a stream of bytes into messages. Set `limit` and leave the rest zero. */
struct inbox {
    size_t limit;
    struct ARRAY_OF(char) bytes;
    size_t start;    /* of the next message */
    size_t searched; /* no newline lies before this */
};

int inbox_add(struct inbox *inbox, const void *bytes, size_t size);
/* One read from a socket that is ready. -ECONNRESET at its end. */
int inbox_fill(struct inbox *inbox, int socket);
/* -EAGAIN until a whole message has come, -EMSGSIZE past the limit, -EBADMSG if it is no object. */
int inbox_take(struct inbox *inbox, json_t **message);
void inbox_clear(struct inbox *inbox);

/*
 * Sends and frees `message`; NULL gives -ENOMEM. While the peer does not read, waits until the
 * descriptor `abandon` becomes readable, if it is not -1. Never raises SIGPIPE.
 */
int message_send(int socket, json_t *message, int abandon);

/* Whether one of the poll(2) events, or a hang-up, comes within the time. */
bool descriptor_ready(int descriptor, short events, uint64_t nanoseconds);

#endif
