#include "control/server.h"

#include "base/host/host.h"
#include "control/message.h"
#include "control/places.h"
#include "control/post.h"
#include "volume/volume.h"

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_CLIENTS 32
#define REQUEST_WAIT (10 * SECOND)
/* How long after an unmount the kernel may take to let go before it counts as mounted elsewhere. */
#define UNMOUNT_GRACE (2 * SECOND)

struct client {
    struct server *server;
    pthread_t thread;
    int socket;
    bool started; /* belongs to the thread that accepts */
    atomic_bool done;
};

struct server {
    const struct service *service;
    const char *purpose;
    struct post post;
    int listener;
    pthread_t acceptor;
    struct client clients[MAX_CLIENTS];

    /* Events: each becomes readable once, and stays so. */
    int closing, closed;
    int close_error; /* set before `closed` */
    struct problem close_problem;

    pthread_mutex_t announcing; /* guards the notice */
    json_t *notice;

    pthread_mutex_t lock; /* guards the rest, and is never held across a call to the volume */
    pthread_cond_t idle;
    unsigned users; /* of the volume */
    bool paused;
    atomic_bool insisting; /* on a pause */
};

static bool happened(int event)
{
    return descriptor_ready(event, POLLIN, 0);
}

static void await(int event)
{
    while (!descriptor_ready(event, POLLIN, 60 * SECOND))
        continue;
}

static bool enter_volume(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    while (server->paused)
        pthread_cond_wait(&server->idle, &server->lock);
    bool open = !happened(server->closing);
    server->users += open;
    pthread_mutex_unlock(&server->lock);
    return open;
}

static void leave_volume(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    server->users--;
    pthread_cond_broadcast(&server->idle);
    pthread_mutex_unlock(&server->lock);
}

/* Unless `afresh`, the directories are looked at only if the places have changed. */
static int announce(struct server *server, const json_t *status, bool afresh)
{
    json_t *places = places_of(status);
    int error = places ? 0 : -ENOMEM;
    pthread_mutex_lock(&server->announcing);
    json_t *notice = server->notice;
    if (!error && (afresh || !json_equal(places, json_object_get(notice, "places")))) {
        json_t *identities = places_identify(places, json_object_get(notice, "identities"));
        bool failed = json_object_set_new(notice, "identities", identities) != 0 ||
                      json_object_set(notice, "places", places) != 0;
        error = failed ? -ENOMEM : post_announce(&server->post, notice);
    }
    json_decref(places);
    pthread_mutex_unlock(&server->announcing);
    return error;
}

/* Nodes move, so each status that passes by renews the notice. The old one serves on failure. */
static void announce_again(struct server *server, const json_t *request, const json_t *result)
{
    const json_t *status = json_object_get(result, "status");
    if (!status)
        status = result;
    if (json_is_array(json_object_get(status, "nodes")))
        (void)announce(server, status, flag_at(request, "renew_notice"));
}

static int tell(const struct client *client, json_t *message)
{
    return message_send(client->socket, message, client->server->closing);
}

/* Progress is dropped rather than let a suspended client hold the work up. */
static bool send_progress(void *context, const struct progress *progress)
{
    const struct client *client = context;
    if (progress->activity && descriptor_ready(client->socket, POLLOUT, 0)) {
        json_t *report = json_pack("{ss}", "activity", progress->activity);
        report = with_count(with_count(report, "done", progress->done), "total", progress->total);
        (void)tell(client, with_member(json_object(), "progress", report));
    }
    return !descriptor_ready(client->socket, POLLRDHUP, 0) && !client->server->insisting &&
           !happened(client->server->closing);
}

static int send_item(void *context, const char *list, json_t *item)
{
    return tell(context, with_member(json_pack("{ss}", "list", list), "item", item));
}

static json_t *reply_of(int error, json_t *result, const struct problem *problem)
{
    if (!error)
        return with_member(json_object(), "result", result);
    json_decref(result);
    return with_member(json_pack("{si}", "errno", -error), "error", problem_to_json(problem));
}

static json_t *answer_request(struct client *client, const json_t *request)
{
    struct server *server = client->server;
    struct problem problem;
    if (!server->service->mount_point && !text_is(request, "command", "status")) {
        problem_set(&problem, -EBUSY, "the volume is %s (process %d)", server->purpose, getpid());
        problem_advise(&problem, "Try again once that has ended; lrcfs status shows its progress.");
        return reply_of(-EBUSY, NULL, &problem);
    }
    struct listener listener = {{.report = send_progress, .context = client}, send_item, client};
    json_t *result = NULL;
    int error = request_run(server->service, request, &listener, &result, &problem);
    announce_again(server, request, result);
    return reply_of(error, result, &problem);
}

static json_t *answer_unmount(struct client *client)
{
    struct server *server = client->server;
    struct pollfd watched[] = {{client->socket, POLLRDHUP, 0}, {server->closing, POLLIN, 0}};
    (void)tell(client, json_pack("{sb}", "waiting", true));
    while (poll(watched, COUNT_OF(watched), -1) < 0 && errno == EINTR)
        continue;
    if (descriptor_ready(server->closing, POLLIN, UNMOUNT_GRACE) || !enter_volume(server)) {
        await(server->closed);
        pthread_mutex_lock(&server->lock);
        json_t *reply = reply_of(server->close_error, json_pack("{sb}", "closed", true),
                                 &server->close_problem);
        pthread_mutex_unlock(&server->lock);
        return reply;
    }
    struct problem problem;
    int error = server->service->writable ? volume_commit(server->service->volume, &problem) : 0;
    leave_volume(server);
    return reply_of(error, json_pack("{sb}", "closed", false), &problem);
}

static json_t *answer(struct client *client, const json_t *request)
{
    struct server *server = client->server;
    if (text_is(request, "command", "unmount"))
        return answer_unmount(client);
    if (!enter_volume(server)) {
        (void)tell(client, json_pack("{sb}", "waiting", true));
        await(server->closed);
        return json_pack("{sb}", "gone", true);
    }
    json_t *reply = answer_request(client, request);
    leave_volume(server);
    return reply;
}

static int receive_request(const struct client *client, json_t **request)
{
    struct inbox inbox = {.limit = MAX_REQUEST_SIZE};
    struct pollfd watched[] = {{client->socket, POLLIN, 0}, {client->server->closed, POLLIN, 0}};
    int error;
    while ((error = inbox_take(&inbox, request)) == -EAGAIN) {
        int ready = poll(watched, COUNT_OF(watched), (int)(REQUEST_WAIT / MILLISECOND));
        if (ready < 0 && errno == EINTR)
            continue;
        error = ready > 0 && watched[0].revents ? inbox_fill(&inbox, client->socket) : -ETIMEDOUT;
        if (error)
            break;
    }
    inbox_clear(&inbox);
    return error;
}

static void *serve_client(void *argument)
{
    struct client *client = argument;
    json_t *request = NULL;
    int error = receive_request(client, &request);
    struct problem problem;
    problem_set(&problem, error, "the request was not understood: %s", strerror(-error));
    if (error != -ETIMEDOUT)
        (void)tell(client, error ? reply_of(error, NULL, &problem) : answer(client, request));
    json_decref(request);
    close(client->socket);
    client->done = true;
    return NULL;
}

static struct client *free_client(struct server *server)
{
    struct client *found = NULL;
    for (size_t i = 0; i < MAX_CLIENTS; i++) {
        struct client *client = &server->clients[i];
        if (client->started && client->done) {
            pthread_join(client->thread, NULL);
            client->started = false;
        }
        if (!client->started && !found)
            found = client;
    }
    return found;
}

/* False if it is worth pausing: the caller then waits in the socket's backlog. */
static bool admit_client(struct server *server)
{
    struct client *client = free_client(server);
    int socket = client ? accept4(server->listener, NULL, NULL, SOCK_CLOEXEC) : -1;
    if (socket < 0)
        return false;
    *client = (struct client){.server = server, .socket = socket};
    client->started =
        post_admits(socket) && pthread_create(&client->thread, NULL, serve_client, client) == 0;
    if (!client->started)
        close(socket);
    return true;
}

static void *accept_clients(void *argument)
{
    struct server *server = argument;
    struct pollfd watched[] = {{server->listener, POLLIN, 0}, {server->closed, POLLIN, 0}};
    while (!happened(server->closed)) {
        if (poll(watched, COUNT_OF(watched), -1) <= 0 || !admit_client(server))
            descriptor_ready(server->closed, POLLIN, 20 * MILLISECOND);
    }
    return NULL;
}

/* Adds what the mount table shows, by which a client gets from a mount to this process. */
static int note_mount(json_t **notice, const char *mount_point)
{
    struct mount_table table;
    int error = mount_table_read(&table);
    if (error)
        return error;
    const struct mount_entry *mount = mount_table_holder(&table, mount_point);
    if (mount && mount->lrcfs)
        *notice = with_name(with_count(*notice, "device", mount->device), "source", mount->source);
    mount_table_clear(&table);
    return 0;
}

static int announce_first(struct server *server)
{
    const struct service *service = server->service;
    server->notice = with_name(json_object(), "purpose", server->purpose);
    server->notice = with_count(server->notice, "process", (uint64_t)getpid());
    int error = service->mount_point ? note_mount(&server->notice, service->mount_point) : 0;
    struct task task = {.service = service};
    if (!error)
        error = request_status(&task);
    if (!error)
        error = task.result && server->notice ? announce(server, task.result, true) : -ENOMEM;
    json_decref(task.result);
    return error;
}

static void server_free(struct server *server)
{
    post_withdraw(&server->post);
    close(server->listener);
    if (server->closing >= 0)
        close(server->closing);
    if (server->closed >= 0)
        close(server->closed);
    json_decref(server->notice);
    pthread_mutex_destroy(&server->announcing);
    pthread_cond_destroy(&server->idle);
    pthread_mutex_destroy(&server->lock);
    free(server);
}

int server_start(const struct service *service, const char *purpose, struct server **started,
                 struct problem *problem)
{
    struct server *server = malloc(sizeof(*server));
    if (!server)
        return problem_set(problem, -ENOMEM, "out of memory");
    *server = (struct server){
        .service = service,
        .purpose = purpose,
        .announcing = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .idle = PTHREAD_COND_INITIALIZER,
    };
    int error = post_open(&server->post, &server->listener, problem);
    if (error) {
        free(server);
        return error;
    }
    server->closing = eventfd(0, EFD_CLOEXEC);
    server->closed = eventfd(0, EFD_CLOEXEC);
    error = server->closing < 0 || server->closed < 0 ? -errno : announce_first(server);
    if (!error)
        error = -pthread_create(&server->acceptor, NULL, accept_clients, server);
    if (error) {
        server_free(server);
        return problem_set(problem, error, "cannot start the control channel: %s",
                           strerror(-error));
    }
    *started = server;
    return 0;
}

bool server_pause(struct server *server, bool insist)
{
    struct timespec deadline = {0};
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec++;
    pthread_mutex_lock(&server->lock);
    server->paused = insist || server->users == 0;
    server->insisting = insist;
    for (int late = 0; server->paused && server->users > 0 && !late;)
        late = pthread_cond_clockwait(&server->idle, &server->lock, CLOCK_MONOTONIC, &deadline);
    bool idle = server->users == 0;
    pthread_mutex_unlock(&server->lock);
    if (!idle)
        server_resume(server);
    return idle;
}

void server_resume(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    server->paused = false;
    server->insisting = false;
    pthread_cond_broadcast(&server->idle);
    pthread_mutex_unlock(&server->lock);
}

int server_close_volume(struct server *server, struct problem *problem)
{
    pthread_mutex_lock(&server->lock);
    eventfd_write(server->closing, 1);
    while (server->users > 0)
        pthread_cond_wait(&server->idle, &server->lock);
    pthread_mutex_unlock(&server->lock);

    int error = volume_close(server->service->volume, problem);
    pthread_mutex_lock(&server->lock);
    server->close_error = error;
    if (error)
        server->close_problem = *problem;
    pthread_mutex_unlock(&server->lock);
    eventfd_write(server->closed, 1);

    pthread_join(server->acceptor, NULL);
    for (size_t i = 0; i < MAX_CLIENTS; i++) {
        if (server->clients[i].started)
            pthread_join(server->clients[i].thread, NULL);
    }
    server_free(server);
    return error;
}
