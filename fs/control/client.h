/* One request to the process that holds a volume. Nothing that it answers is trusted. */
#ifndef LRCFS_CONTROL_CLIENT_H
#define LRCFS_CONTROL_CLIENT_H

#include "control/message.h"
#include "control/post.h"
#include "control/request.h"

struct exchange {
    int socket;
    struct inbox inbox;
    bool heard;   /* anything at all */
    bool waiting; /* the server has said that it waits for the volume to close */
    json_t *result;
};

/* Sends the request. -ECONNREFUSED if the process has gone. End the exchange in any case. */
int exchange_begin(struct exchange *exchange, const struct post *post, const json_t *request);

/*
 * Waits up to `patience` for something to come, and passes progress and items to the listener.
 * Returns 0 once `result` is set, -EINPROGRESS or -ETIMEDOUT while there is more to come, and
 * -ECONNREFUSED if the volume was closed first, or -ECONNRESET if the server ended without a word.
 * A request that failed gives its own error, and is the only case that sets `problem`.
 */
int exchange_step(struct exchange *exchange, uint64_t patience, const struct listener *listener,
                  struct problem *problem);

/* Takes in one message of the server, and returns as exchange_step does. */
int exchange_handle(struct exchange *exchange, const json_t *message,
                    const struct listener *listener, struct problem *problem);

/* Asks the server to stop. Its result still comes. */
void exchange_stop(const struct exchange *exchange);
void exchange_end(struct exchange *exchange);

#endif
