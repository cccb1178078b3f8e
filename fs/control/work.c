/* The requests that may run for hours. Each ends with the volume's status and its damaged files. */
#include "control/request.h"

#include "base/text.h"
#include "volume/health/health.h"
#include "volume/scrub/scrub.h"

#include <stdlib.h>
#include <string.h>

struct byte_range {
    uint64_t offset, length;
};

struct damaged_file {
    char *path;
    uint64_t bytes;
    size_t first_range, range_count;
};

/* The volume reports one range at a time, and a listener takes a file with all of its ranges. */
struct findings {
    struct ARRAY_OF(struct damaged_file) files;
    struct ARRAY_OF(struct byte_range) ranges;
};

static int note_damage(void *context, const char *path, uint64_t offset, uint64_t length)
{
    struct findings *findings = context;
    size_t count = findings->files.count;
    if (count == 0 || strcmp(findings->files.items[count - 1].path, path) != 0) {
        struct damaged_file next = {.path = strdup(path), .first_range = findings->ranges.count};
        if (!next.path || ARRAY_PUSH(&findings->files, next) != 0) {
            free(next.path);
            return -ENOMEM;
        }
    }
    struct damaged_file *file = &findings->files.items[findings->files.count - 1];
    file->bytes += length;
    if (file->range_count == MAX_LISTED_RANGES) {
        struct byte_range *last = &findings->ranges.items[findings->ranges.count - 1];
        last->length = offset + length - last->offset;
        return 0;
    }
    file->range_count++;
    return ARRAY_PUSH(&findings->ranges, ((struct byte_range){offset, length}));
}

static json_t *damaged_file_to_json(const struct findings *findings,
                                    const struct damaged_file *file)
{
    json_t *ranges = json_array();
    for (size_t i = 0; i < file->range_count; i++) {
        const struct byte_range *range = &findings->ranges.items[file->first_range + i];
        json_t *item = with_count(json_object(), "offset", range->offset);
        ranges = with_item(ranges, with_count(item, "length", range->length));
    }
    json_t *object = with_count(with_name(json_object(), "path", file->path), "bytes", file->bytes);
    return with_member(object, "ranges", ranges);
}

static int list_damage(const struct task *task)
{
    struct findings findings = {0};
    int error = volume_damage(task->service->volume, note_damage, &findings);
    for (size_t i = 0; i < findings.files.count; i++) {
        const struct damaged_file *file = &findings.files.items[i];
        if (!error)
            error = task_list(task, "damaged_files", damaged_file_to_json(&findings, file));
        free(file->path);
    }
    free(findings.files.items);
    free(findings.ranges.items);
    /* The status says that the catalog is damaged, and so that the list may be short. */
    return error == -EIO && flag_at(task->result, "catalog_damaged") ? 0 : error;
}

int work_finish(struct task *task, int outcome, json_t *totals)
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

json_t *repair_totals_to_json(const struct repair_totals *totals)
{
    json_t *object = with_count(json_object(), "bytes_read", totals->bytes_read);
    object = with_count(object, "bytes_written", totals->bytes_written);
    object = with_count(object, "reed_solomon_bytes_read", totals->reed_solomon_read);
    return with_count(with_count(object, "shards", totals->shards), "nodes_changed", totals->nodes);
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
           (!a->possible || (a->line == b->line && node_set_equal(a->helpers, b->helpers)));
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
    bool by_line = like->possible && like->line >= 0;
    json_t *object = with_count(json_object(), "slot", like->slot);
    object = with_count(with_count(object, "shards", route->shards), "bytes", like->bytes);
    object = with_member(object, "possible", json_boolean(like->possible));
    object = with_member(object, "line", by_line ? json_integer(like->line) : json_null());
    object = with_member(object, "several_lines",
                         json_boolean(like->possible && like->line == SEVERAL_LINES));
    return with_member(object, "helper_slots",
                       like->possible ? set_to_json(node_set_numbers(like->helpers))
                                      : json_array());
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
        .observer = {.report = pass_progress, .context = &watch},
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
    object = with_count(object, "bad_rows", totals->bad_lines);
    object = with_count(object, "bad_pages", totals->bad_pages);
    object = with_count(object, "mended_pages", totals->mended_pages);
    object = with_member(object, "structure_skipped", json_boolean(totals->structure_skipped));
    object = with_count(object, "mended_inconsistencies", totals->mended_inconsistencies);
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

int request_clear(struct task *task)
{
    char node[PATH_MAX];
    int error = requested_node(task, node);
    if (!error)
        error = volume_clear_errors(task->service->volume, node[0] ? node : NULL, task->problem);
    if (error)
        return error;
    json_t *totals = node[0] ? with_name(json_object(), "node", node)
                             : with_member(json_object(), "node", json_null());
    return work_finish(task, 0, totals);
}
