#include "cli/target/target.h"

#include "cli/process/process.h"

#include <inttypes.h>

#define MAX_PRINTED_RANGES 8

void print_rebuild_totals(const json_t *result)
{
    uint64_t shards = count_at(result, "shards"), nodes = count_at(result, "nodes_changed");
    uint64_t read = count_at(result, "bytes_read");
    uint64_t other = count_at(result, "reed_solomon_bytes_read");
    bool planned = flag_at(result, "dry_run");
    print_label(stdout, planned ? "plan" : "rebuilt");
    if (shards == 0 && nodes == 0) {
        puts(planned ? "nothing to rebuild" : "nothing");
        return;
    }
    printf("%s%" PRIu64 " shard%s, %s", planned ? "rebuild " : "", shards, plural(shards),
           BYTES(count_at(result, "bytes_written")));
    if (nodes > 0)
        printf("; %" PRIu64 " node%s set up afresh", nodes, plural(nodes));
    putchar('\n');
    if (read == 0)
        return;
    print_label(stdout, planned ? "to read" : "read");
    if (other == 0) {
        puts(BYTES(read));
        return;
    }
    printf("%s; Reed-Solomon would %s %s (%.1fx)\n", BYTES(read), planned ? "read" : "have read",
           BYTES(other), (double)other / (double)read);
}

void print_damaged_file(const json_t *file)
{
    size_t count = 0;
    printf("%s: %s unreadable, bytes", SHOWN(NAME_AT(file, "path")),
           BYTES(count_at(file, "bytes")));
    EACH_AT (range, file, "ranges") {
        uint64_t offset = count_at(range, "offset");
        if (count++ < MAX_PRINTED_RANGES)
            printf("%s %" PRIu64 "-%" PRIu64, count > 1 ? "," : "", offset,
                   offset + count_at(range, "length") - 1);
    }
    puts(count > MAX_PRINTED_RANGES ? " and more (see --json)" : "");
}

static void print_result(const struct work *work, const json_t *result)
{
    const json_t *status = json_object_get(result, "status");
    work->print_totals(result);
    const char *label = "damaged";
    EACH_AT (file, result, "damaged_files") {
        print_label(stdout, label);
        print_damaged_file(file);
        label = "";
    }
    /* Only work that writes finds these, so a status afterwards may not show them. */
    EACH_AT (node, status, "nodes") {
        struct problem problem;
        problem_from_json(json_object_get(node, "problem"), &problem);
        if (text_is(node, "state", "failing"))
            print_wrapped(stdout, "failing", problem.cause);
    }
    print_state(stdout, status);
    print_steps(stdout, json_object_get(status, "next"));
}

static json_t *complete(const struct work *work, json_t *result)
{
    for (const char *const *list = work->lists; *list; list++) {
        if (!json_object_get(result, *list))
            result = with_member(result, *list, json_array());
    }
    json_t *forecast = json_array_get(json_object_get(result, "forecast"), 0);
    if (forecast)
        result = with_member(result, "forecast", json_incref(forecast));
    json_t *status = json_object_get(result, "status");
    bool repaired = work->repairs && !flag_at(result, "dry_run") && !flag_at(result, "interrupted");
    json_t *steps = exit_for_state(status) == EXIT_OK
                        ? json_array()
                        : next_steps(status, repaired ? LAST_REPAIR : LAST_WORK);
    if (json_object_set_new(status, "next", steps) == 0)
        return result;
    json_decref(result);
    return NULL;
}

/* `refusal` has a cause if a dry run had to stand in for the work. */
static int run_or_rehearse(const struct invocation *invocation, const struct work *work,
                           json_t **result, struct problem *refusal, struct problem *problem)
{
    bool dry_run = flag_at(work->request, "dry_run");
    struct order order = {invocation->operands[0], json_incref(work->request),
                          dry_run ? VOLUME_READ : work->access, work->purpose};
    int error = target_run(invocation, &order, result, problem);
    if (error != -EROFS || dry_run || !work->has_dry_run) {
        json_decref(work->request);
        return error;
    }
    *refusal = *problem;
    print_warning("%s", refusal->cause);
    print_warning("nothing can be changed, so this is a dry run");
    order.request = with_member(work->request, "dry_run", json_true());
    order.access = VOLUME_READ;
    return target_run(invocation, &order, result, problem);
}

enum exit_status work_run(const struct invocation *invocation, const struct work *work)
{
    struct problem refusal = {0}, problem;
    json_t *result;
    if (option_value(invocation, "verbose"))
        invocation->logger->shown = LOG_INFO;
    if (run_or_rehearse(invocation, work, &result, &refusal, &problem) != 0)
        return fail(invocation, &problem);
    if (refusal.cause[0])
        result = with_member(result, "error", problem_to_json(&refusal));
    result = complete(work, result);
    if (!result)
        return fail_memory(invocation);

    const json_t *status = json_object_get(result, "status");
    enum exit_status exit_status = exit_for_state(status);
    if (work->classify && work->classify(result) > exit_status)
        exit_status = work->classify(result);
    if (!invocation->json)
        print_result(work, result);
    if (refusal.advice[0] && flag_at(status, "majority"))
        print_problem(&refusal);
    if (flag_at(result, "interrupted"))
        print_warning("stopped before the end; what was done is kept");
    if (refusal.cause[0] || flag_at(result, "interrupted"))
        exit_status = EXIT_FAILED;
    if (invocation->json)
        return finish_json(invocation, result, exit_status);
    json_decref(result);
    return exit_status;
}
