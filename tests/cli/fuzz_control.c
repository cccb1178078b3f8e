/*
 * Feeds bytes to all that reads the control channel: the framing, the client's side of an exchange,
 * and the code that draws a status, which root runs on what a user's daemon sent.
 */
#include "../lib/require.h"
#include "cli/report/report.h"
#include "control/client.h"

#include <stdlib.h>
#include <string.h>

#define LIMIT (8 * KIB)

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* Whatever name a message holds must survive being sent again. */
static void check_name(const json_t *object)
{
    const char *name = NAME_AT(object, "path");
    json_t *again = with_name(json_object(), "path", name);
    require(again && strcmp(NAME_AT(again, "path"), name) == 0);
    json_decref(again);
}

static void check_rendering(const json_t *status)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    json_t *steps = next_steps(status, LAST_STATUS);
    require(out && steps);
    print_state(out, status);
    print_drawing(out, status);
    print_steps(out, steps);
    print_metrics(out, status);
    require(fclose(out) == 0);
    for (size_t i = 0; i < size; i++)
        require((unsigned char)text[i] >= ' ' || text[i] == '\n');
    json_decref(steps);
    free(text);
}

static bool take_progress(void *context, const struct progress *progress)
{
    (void)context;
    require(progress->activity);
    return true;
}

static int take_item(void *context, const char *list, json_t *item)
{
    (void)context;
    require(list);
    check_name(item);
    json_decref(item);
    return 0;
}

static void handle(const json_t *message)
{
    const struct listener listener = {{.report = take_progress}, take_item, NULL};
    struct exchange exchange = {.socket = -1};
    struct problem problem = {0};
    check_name(message);
    int error = exchange_handle(&exchange, message, &listener, &problem);
    require(error <= 0 && (error == 0) == (exchange.result != NULL));
    require(!strchr(problem.cause, '\033') && !strchr(problem.advice, '\033'));
    if (exchange.result)
        check_rendering(exchange.result);
    exchange_end(&exchange);
}

/* Returns the messages, which must not depend on how the stream was cut. */
static json_t *receive(const uint8_t *bytes, size_t size, size_t piece)
{
    struct inbox inbox = {.limit = LIMIT};
    json_t *messages = json_array();
    int error = -EAGAIN;
    for (size_t done = 0; error == -EAGAIN && done < size; done += piece) {
        require(inbox.bytes.count - inbox.start <= LIMIT);
        require(inbox_add(&inbox, bytes + done, smaller(piece, size - done)) == 0);
        for (json_t *message; (error = inbox_take(&inbox, &message)) == 0;)
            messages = with_item(messages, message);
    }
    inbox_clear(&inbox);
    return messages;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    /* The rendering is checked as it would go into a pipe. */
    require(setenv("NO_COLOR", "1", 0) == 0);
    json_t *whole = receive(bytes, size, size), *pieces = receive(bytes, size, 1 + size % 61);
    require(json_equal(whole, pieces));
    for (size_t i = 0; i < json_array_size(whole); i++)
        handle(json_array_get(whole, i));
    json_decref(whole);
    json_decref(pieces);
    return 0;
}
