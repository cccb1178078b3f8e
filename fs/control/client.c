#include "control/client.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_ERRNO 4095

int exchange_begin(struct exchange *exchange, const struct post *post, const json_t *request)
{
    *exchange = (struct exchange){.socket = -1, .inbox.limit = MAX_REPLY_SIZE};
    int error = post_connect(post, &exchange->socket);
    if (!error)
        error = message_send(exchange->socket, json_deep_copy(request), -1);
    return error == -EPIPE || error == -ECONNRESET ? -ECONNREFUSED : error;
}

static int take_error(const json_t *message, struct problem *problem)
{
    uint64_t number = count_at(message, "errno");
    problem_from_json(json_object_get(message, "error"), problem);
    bool reserved = number == EINPROGRESS || number == ETIMEDOUT || number == ECONNREFUSED ||
                    number == ECONNRESET;
    return number == 0 || number > MAX_ERRNO || reserved ? -EIO : -(int)number;
}

int exchange_handle(struct exchange *exchange, const json_t *message,
                    const struct listener *listener, struct problem *problem)
{
    json_t *result = json_object_get(message, "result"), *item = json_object_get(message, "item");
    const json_t *report = json_object_get(message, "progress");
    exchange->heard = true;
    if (json_is_object(result)) {
        exchange->result = json_incref(result);
        return 0;
    }
    if (json_object_get(message, "error"))
        return take_error(message, problem);
    if (flag_at(message, "gone"))
        return -ECONNREFUSED;
    exchange->waiting |= flag_at(message, "waiting");
    if (report && listener) {
        struct progress progress = {text_at(report, "activity"), count_at(report, "done"),
                                    count_at(report, "total")};
        if (!listener->observer.report(listener->observer.context, &progress))
            exchange_stop(exchange);
    }
    int error = item && listener
                    ? listener->item(listener->context, text_at(message, "list"), json_incref(item))
                    : 0;
    return error ? error : -EINPROGRESS;
}

int exchange_step(struct exchange *exchange, uint64_t patience, const struct listener *listener,
                  struct problem *problem)
{
    json_t *message;
    int error;
    while ((error = inbox_take(&exchange->inbox, &message)) == -EAGAIN) {
        if (!descriptor_ready(exchange->socket, POLLIN, patience))
            return -ETIMEDOUT;
        error = inbox_fill(&exchange->inbox, exchange->socket);
        if (error)
            return error;
    }
    if (error)
        return error;
    error = exchange_handle(exchange, message, listener, problem);
    json_decref(message);
    return error;
}

/* This fails only where the server has already hung up. */
void exchange_stop(const struct exchange *exchange)
{
    (void)shutdown(exchange->socket, SHUT_WR);
}

void exchange_end(struct exchange *exchange)
{
    if (exchange->socket >= 0)
        close(exchange->socket);
    inbox_clear(&exchange->inbox);
    json_decref(exchange->result);
}
