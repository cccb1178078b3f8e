#include "control/request.h"
#include "volume/health/health.h"

static const char *node_state_name(const struct node_status *node)
{
    static const char *const names[] = {
        [NODE_ONLINE] = "online", [NODE_FAILING] = "failing", [NODE_OLD] = "old",
        [NODE_BLANK] = "blank",   [NODE_MISSING] = "missing", [NODE_FOREIGN] = "foreign",
        [NODE_HUNG] = "hung",
    };
    if (node->diverged)
        return "diverged";
    if (node->report.state == NODE_ONLINE && !node->whole)
        return "behind";
    return names[node->report.state];
}

static const char *role_name(enum member_role role)
{
    static const char *const names[] = {[MEMBER_NONE] = "none",
                                        [MEMBER_ACTIVE] = "active",
                                        [MEMBER_SPARE] = "spare",
                                        [MEMBER_LEAVING] = "leaving",
                                        [MEMBER_REPLACEMENT] = "heir"};
    return names[role];
}

static json_t *node_to_json(const struct node_status *node, const struct idle_space *idle)
{
    const struct node_report *report = &node->report;
    json_t *object = with_name(json_object(), "name", report->name);
    object = with_member(object, "state", json_string(node_state_name(node)));
    object = with_name(object, "path", report->path);
    object = with_count(object, "slot", node->slot);
    object = with_member(object, "role", json_string(role_name(node->role)));
    object = with_name(object, "domain", node->domain);
    object = with_member(object, "slow", json_boolean(report->slow));
    object = with_member(object, "catalog_current", json_boolean(node->catalog_current));
    object = with_member(object, "votes", json_boolean(node->votes));
    object = with_count(object, "owed_shards", node->owed_shards);
    object = with_count(object, "owed_bytes", node->owed_bytes);
    object = with_count(object, "read_errors", node->errors.reads);
    object = with_count(object, "write_errors", node->errors.writes);
    object = with_count(object, "bad_blocks", node->errors.bad_blocks);
    object = with_count(object, "disk_bytes", node->space.size);
    object = with_count(object, "disk_free_bytes", node->space.available);
    object = with_count(object, "unusable_bytes", idle->unusable);
    object = with_count(object, "taken_bytes", idle->taken);
    object = with_member(object, "short_of_inodes", json_boolean(node->space.short_of_inodes));
    object = with_member(object, "open_to_others", json_boolean(node->disk.exposed));
    bool explained = report->state != NODE_ONLINE && report->problem.cause[0];
    return with_member(object, "problem",
                       explained ? problem_to_json(&report->problem) : json_null());
}

static unsigned slot_of(const struct volume_status *status, unsigned point)
{
    return status->node_of_column[point / blrc_code_depth(status->code)];
}

static json_t *geometry_to_json(const struct volume_status *status)
{
    const struct blrc_code *code = status->code;
    json_t *slots = json_array();
    for (unsigned point = 0; point < blrc_code_length(code); point++)
        slots = with_item(slots, json_integer(slot_of(status, point)));
    json_t *object = with_count(json_object(), "n", blrc_code_length(code));
    object = with_count(object, "k", blrc_code_dimension(code));
    object = with_count(object, "columns", blrc_code_columns(code));
    object = with_member(object, "lines", lines_to_json(code));
    return with_member(object, "slot_of_point", slots);
}

/* The points on nodes that lack something. */
static void find_losses(const struct volume_status *status, struct blrc_set *lost)
{
    struct node_set slots = {0};
    for (size_t i = 0; i < status->nodes.count; i++) {
        if (!status->nodes.items[i].whole)
            node_set_add(&slots, status->nodes.items[i].slot);
    }
    for (unsigned point = 0; point < blrc_code_length(status->code); point++) {
        if (node_set_has(slots, slot_of(status, point)))
            blrc_set_add(lost, point);
    }
}

/* How a stripe that lacks all of those points is decoded. Each object may choose other lines. */
static json_t *detours_to_json(const struct volume_status *status)
{
    struct blrc_request request = {0};
    struct blrc_plan *plan;
    find_losses(status, &request.wanted);
    if (blrc_plan_repair(status->code, &request, &plan) != 0)
        return NULL;
    json_t *detours = json_array();
    for (size_t i = 0; i < blrc_plan_step_count(plan); i++) {
        struct blrc_step step = blrc_plan_step(plan, i);
        json_t *line = step.line == BLRC_NO_LINE ? json_null() : json_integer(step.line);
        json_t *detour = with_member(with_count(json_object(), "point", step.target), "line", line);
        detours = with_item(detours, with_member(detour, "helpers", set_to_json(step.sources)));
    }
    blrc_plan_free(plan);
    return detours;
}

static json_t *progress_to_json(const struct progress *progress)
{
    if (!progress->activity)
        return json_null();
    json_t *object = with_member(json_object(), "activity", json_string(progress->activity));
    return with_count(with_count(object, "done", progress->done), "total", progress->total);
}

/* A volume that is open only for reading has not tried to write, so it names no obstacle itself. */
static json_t *obstacle_to_json(const struct volume_status *status)
{
    struct problem obstacle = status->obstacle;
    if (!obstacle.cause[0] && !status->majority)
        problem_set(&obstacle, 0, "no more than half of the voting nodes are there");
    return obstacle.cause[0] ? problem_to_json(&obstacle) : json_null();
}

static json_t *with_upkeep(json_t *object, const struct volume_status *status)
{
    json_t *healing = with_member(json_object(), "enabled", json_boolean(status->healing_enabled));
    healing = with_count(healing, "bytes_read", status->healing_read);
    healing = with_count(healing, "bytes_written", status->healing_written);
    json_t *scrub = with_count(json_object(), "finished", status->scrub_finished);
    scrub = with_count(scrub, "faults", status->scrub_faults);
    scrub = with_member(scrub, "unfinished", json_boolean(status->scrub_unfinished));
    object = with_member(object, "progress", progress_to_json(&status->progress));
    return with_member(with_member(object, "healing", healing), "scrub", scrub);
}

static json_t *alert_to_json(const struct volume_status *status, const struct alert *alert)
{
    static const char *const kinds[ALERT_KINDS] = {
        [ALERT_CATALOG] = "catalog", [ALERT_UNNAMED] = "unnamed", [ALERT_DISK] = "disk",
        [ALERT_ROOM] = "room",       [ALERT_HEALING] = "healing", [ALERT_REBUILD] = "rebuild",
        [ALERT_SPARE] = "spare",     [ALERT_MOVE] = "move",
    };
    json_t *object = problem_to_json(&alert->problem);
    object = with_member(object, "kind", json_string(kinds[alert->kind]));
    for (size_t i = 0; i < status->nodes.count; i++)
        if (status->nodes.items[i].slot == alert->slot)
            return with_name(object, "node", status->nodes.items[i].report.name);
    return with_member(object, "node", json_null());
}

static json_t *alerts_to_json(const struct volume_status *status)
{
    json_t *alerts = json_array();
    for (size_t i = 0; i < status->alerts.count; i++)
        alerts = with_item(alerts, alert_to_json(status, &status->alerts.items[i]));
    return alerts;
}

/* The nodes on this disk, or none if they are all simulated, and so are meant to share it. */
static struct node_set nodes_sharing(const struct volume_status *status, unsigned disk)
{
    struct node_set slots = {0};
    bool given = false;
    for (size_t i = 0; i < status->nodes.count; i++) {
        const struct node_status *node = &status->nodes.items[i];
        if (node->disk.disk != disk)
            continue;
        node_set_add(&slots, node->slot);
        given |= !node->simulated;
    }
    return given ? slots : (struct node_set){0};
}

static json_t *shared_disks_to_json(const struct volume_status *status)
{
    json_t *disks = json_array();
    for (size_t i = 0; i < status->nodes.count; i++) {
        const struct node_status *first = &status->nodes.items[i];
        struct node_set slots = nodes_sharing(status, first->slot);
        if (node_set_count(slots) < 2)
            continue;
        json_t *disk = with_name(json_object(), "disk", first->disk.name);
        disks = with_item(disks, with_member(disk, "slots", set_to_json(node_set_numbers(slots))));
    }
    return disks;
}

/* Simulated nodes are meant to share their disk with other files. */
static json_t *with_nodes(json_t *object, const struct volume_status *status,
                          const uint64_t taken[MAX_NODES])
{
    struct idle_space idle[MAX_NODES] = {0};
    struct space_survey survey = {blrc_code_survives(status->code),
                                  (unsigned)status->healthy_margin, .idle = idle};
    json_t *nodes = json_array(), *strangers = json_array();
    for (size_t i = 0; i < status->nodes.count; i++) {
        const struct node_status *node = &status->nodes.items[i];
        idle[node->slot] =
            (struct idle_space){node->unusable, node->simulated ? 0 : taken[node->slot]};
        survey.names[node->slot] = node->report.name;
        nodes = with_item(nodes, node_to_json(node, &idle[node->slot]));
    }
    object = with_member(object, "unusable_space", unusable_space_to_json(&survey));
    for (size_t i = 0; i < status->strangers.count; i++)
        strangers = with_item(strangers, problem_to_json(&status->strangers.items[i]));
    return with_member(with_member(object, "nodes", nodes), "strangers", strangers);
}

static json_t *features_to_json(unsigned features)
{
    json_t *names = json_array();
    EACH_FEATURE (facts, features)
        names = with_item(names, json_string(facts->name));
    return names;
}

static json_t *status_to_json(const struct service *service, const struct volume_status *status)
{
    char id[ID_TEXT_SIZE];
    json_t *object = json_pack("{ss}", "state", volume_state_name(status->state));
    object = with_name(object, "code", status->code_name);
    unsigned survives = blrc_code_survives(status->code);
    object = with_member(object, "survive", survives > 0 ? json_integer(survives) : json_null());
    object = with_member(object, "id", json_string(id_format(&status->id, id)));
    object = with_name(object, "path", status->path);
    object = with_member(object, "features", features_to_json(volume_features(service->volume)));
    object = service->mount_point ? with_name(object, "mount_point", service->mount_point)
                                  : with_member(object, "mount_point", json_null());
    bool read_only = service->mount_point && !service->writable;
    object = with_member(object, "mounted_read_only", json_boolean(read_only));
    object = with_member(object, "margin", json_integer(status->margin));
    object = with_member(object, "healthy_margin", json_integer(status->healthy_margin));
    object = with_member(object, "domain_margin",
                         status->has_domains ? json_integer(status->domain_margin) : json_null());
    object = with_member(object, "disk_margin", json_integer(status->disk_margin));
    object = with_member(object, "shared_disks", shared_disks_to_json(status));
    object = with_count(object, "misplaced_objects", status->misplaced_objects);
    object = with_member(object, "majority", json_boolean(status->majority));
    object = with_member(object, "obstacle", obstacle_to_json(status));
    object = with_member(object, "alerts", alerts_to_json(status));
    object = with_count(object, "used_bytes", status->space.used);
    object = with_count(object, "free_bytes", status->space.free);
    object = with_count(object, "objects", status->objects);
    object = with_count(object, "damaged_objects", status->damaged_objects);
    object = with_member(object, "catalog_damaged", json_boolean(status->catalog_damaged));
    object = with_count(object, "owed_shards", status->owed_shards);
    object = with_count(object, "owed_bytes", status->owed_bytes);
    uint64_t taken[MAX_NODES] = {0};
    (void)volume_taken_space(service->volume, taken); /* a damaged catalog is told of above */
    object = with_nodes(with_upkeep(object, status), status, taken);
    object = with_member(object, "geometry", geometry_to_json(status));
    return with_member(object, "detours", detours_to_json(status));
}

int request_status(struct task *task)
{
    struct volume_status status;
    int error = volume_status(task->service->volume, &status);
    if (error)
        return error;
    task->result = status_to_json(task->service, &status);
    volume_status_clear(&status);
    return 0;
}
