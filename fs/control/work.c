/* The requests that may run for hours. Each ends with the volume's status and its damaged files. */
#include "control/request.h"

#include "base/bytes.h"
#include "base/text.h"
#include "control/mounts.h"

#include <stdlib.h>
#include <string.h>

/* Keeps a file's message within bounds. Its bytes are still counted in full. */
#define MAX_LISTED_RANGES 10000

/* The volume reports under its lock, so what it finds is put aside before anybody is told. */
static int spool_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    struct encoder *spool = context;
    put_u64(spool, strlen(path) + 1);
    put_bytes(spool, path, strlen(path) + 1);
    put_u64(spool, offset);
    put_u64(spool, length);
    return spool->failed ? -ENOMEM : 0;
}

static const char *take_path(struct decoder *spool)
{
    return (const char *)take_span(spool, (size_t)take_u64(spool));
}

static const char *peek_path(struct decoder spool)
{
    return take_path(&spool);
}

static json_t *take_damaged_file(struct decoder *spool)
{
    const char *path = peek_path(*spool);
    json_t *ranges = json_array();
    uint64_t bytes = 0;
    while (spool->left > 0 && strcmp(peek_path(*spool), path) == 0) {
        take_path(spool);
        uint64_t offset = take_u64(spool), length = take_u64(spool);
        bytes += length;
        if (json_array_size(ranges) < MAX_LISTED_RANGES) {
            json_t *range = with_count(json_object(), "offset", offset);
            ranges = with_item(ranges, with_count(range, "length", length));
        }
    }
    json_t *file = with_count(with_name(json_object(), "path", path), "bytes", bytes);
    return with_member(file, "ranges", ranges);
}

static int list_damage(const struct task *task)
{
    struct encoder spool = {0};
    int error = volume_damage(task->service->volume, spool_damage, &spool);
    struct decoder reader = decoder_over(spool.data, spool.size);
    while (!error && reader.left > 0)
        error = task_list(task, "damaged_files", take_damaged_file(&reader));
    free(spool.data);
    return error;
}

/* Takes `totals` over. Work that was stopped has a result too. */
static int work_finish(struct task *task, int outcome, json_t *totals)
{
    bool interrupted = outcome == -EINTR;
    int error = interrupted ? 0 : outcome;
    if (!error) {
        *task->problem = (struct problem){0};
        error = request_status(task);
    }
    if (!error && text_is(task->result, "state", "damaged"))
        error = list_damage(task);
    totals = with_member(totals, "dry_run", json_boolean(flag_at(task->request, "dry_run")));
    totals = with_member(totals, "interrupted", json_boolean(interrupted));
    task->result = with_member(totals, "status", task->result);
    return error;
}

static json_t *repair_totals_to_json(const struct repair_totals *totals)
{
    json_t *object = with_count(json_object(), "bytes_read", totals->bytes_read);
    object = with_count(object, "bytes_written", totals->bytes_written);
    object = with_count(object, "reed_solomon_bytes_read", totals->reed_solomon_read);
    return with_count(with_count(object, "shards", totals->shards), "nodes", totals->nodes);
}

/* Shards that one node gets from the same helpers. `like` stands for them, with all their bytes. */
struct route {
    struct rebuild like;
    uint64_t shards;
};

struct repair_watch {
    const struct observer *observer;
    struct ARRAY_OF(struct route) routes;
    int error;
};

static bool same_route(const struct rebuild *a, const struct rebuild *b)
{
    return a->slot == b->slot && a->possible == b->possible &&
           (!a->possible || (a->line == b->line && blrc_set_equal(a->helpers, b->helpers)));
}

static void note_rebuild(void *context, const struct rebuild *rebuild)
{
    struct repair_watch *watch = context;
    for (size_t i = 0; i < watch->routes.count; i++) {
        struct route *route = &watch->routes.items[i];
        if (same_route(&route->like, rebuild)) {
            route->like.bytes += rebuild->bytes;
            route->shards++;
            return;
        }
    }
    if (ARRAY_PUSH(&watch->routes, ((struct route){*rebuild, 1})) != 0)
        watch->error = -ENOMEM;
}

static bool pass_progress(void *context, const struct progress *progress)
{
    const struct observer *observer = ((struct repair_watch *)context)->observer;
    return observer->report(observer->context, progress);
}

static json_t *route_to_json(const struct route *route)
{
    const struct rebuild *like = &route->like;
    bool by_line = like->possible && like->line != BLRC_NO_LINE;
    json_t *object = with_count(json_object(), "slot", like->slot);
    object = with_count(with_count(object, "shards", route->shards), "bytes", like->bytes);
    object = with_member(object, "possible", json_boolean(like->possible));
    object = with_member(object, "line", by_line ? json_integer(like->line) : json_null());
    return with_member(object, "helper_slots",
                       like->possible ? set_to_json(like->helpers) : json_array());
}

static int compare_routes(const void *a, const void *b)
{
    const struct rebuild *first = &((const struct route *)a)->like;
    const struct rebuild *second = &((const struct route *)b)->like;
    return first->slot != second->slot ? (int)first->slot - (int)second->slot
                                       : first->line - second->line;
}

static int list_routes(const struct task *task, struct repair_watch *watch)
{
    int error = watch->error;
    if (watch->routes.count > 0)
        qsort(watch->routes.items, watch->routes.count, sizeof(struct route), compare_routes);
    for (size_t i = 0; !error && i < watch->routes.count; i++)
        error = task_list(task, "rebuilds", route_to_json(&watch->routes.items[i]));
    return error;
}

int request_repair(struct task *task)
{
    struct repair_watch watch = {.observer = &task->listener->observer};
    struct repair_options options = {
        .dry_run = flag_at(task->request, "dry_run"),
        .observer = {pass_progress, &watch},
        .rebuild = note_rebuild,
    };
    struct repair_totals totals = {0};
    int outcome = volume_repair(task->service->volume, &options, &totals, task->problem);
    int error = outcome && outcome != -EINTR ? outcome : list_routes(task, &watch);
    free(watch.routes.items);
    return error ? error : work_finish(task, outcome, repair_totals_to_json(&totals));
}

static json_t *scrub_totals_to_json(const struct scrub_totals *totals)
{
    json_t *object = with_member(json_object(), "resumed", json_boolean(totals->resumed));
    object = with_count(object, "objects", totals->objects);
    object = with_count(object, "bytes_read", totals->bytes_read);
    object = with_count(object, "bad_blocks", totals->bad_blocks);
    object = with_count(object, "mended_blocks", totals->mended_blocks);
    object = with_count(object, "bad_lines", totals->bad_lines);
    object = with_count(object, "bad_pages", totals->bad_pages);
    object = with_count(object, "mended_pages", totals->mended_pages);
    return with_count(object, "inconsistencies", totals->inconsistencies);
}

int request_scrub(struct task *task)
{
    struct scrub_options options = {
        .dry_run = flag_at(task->request, "dry_run"),
        .restart = flag_at(task->request, "restart"),
        .rate = count_at(task->request, "rate"),
        .observer = task->listener->observer,
    };
    struct scrub_totals totals = {0};
    int outcome = volume_scrub(task->service->volume, &options, &totals, task->problem);
    return work_finish(task, outcome, scrub_totals_to_json(&totals));
}

int request_replace(struct task *task)
{
    const char *node = NAME_AT(task->request, "node"), *path = NAME_AT(task->request, "path");
    if (path[0] != '/' || flag_at(task->request, "dry_run"))
        return problem_set(task->problem, -EINVAL, "the request to replace a node is malformed");
    const char *mount_point = task->service->mount_point;
    if (mount_point && path_below(mount_point, path)) {
        problem_set(task->problem, 0, "%s lies inside the volume's own mount", SHOWN(path));
        problem_advise(task->problem, "Give an empty directory on another disk.");
        return -EINVAL;
    }
    struct repair_totals totals = {0};
    int outcome = volume_replace(task->service->volume, node, path, &task->listener->observer,
                                 &totals, task->problem);
    return work_finish(task, outcome, repair_totals_to_json(&totals));
}
