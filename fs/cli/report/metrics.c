#include "cli/report/report.h"

#include <inttypes.h>
#include <string.h>

struct metric {
    const char *name; /* one that ends in _total is a counter */
    const char *section, *key;
    const char *help;
};

static const struct metric volume_metrics[] = {
    {"margin_nodes", NULL, "margin", "Further lost nodes that all data survives; -1 if damaged."},
    {"healthy_margin_nodes", NULL, "healthy_margin", "The margin if every node were whole."},
    {"survive_nodes", NULL, "survive", "The volume's --survive, or 0 for a whole geometry."},
    {"margin_disks", NULL, "disk_margin", "The margin in whole disks, which nodes may share."},
    {"majority", NULL, "majority", "Whether enough nodes are there to write."},
    {"used_bytes", NULL, "used_bytes", "Data held, before coding."},
    {"free_bytes", NULL, "free_bytes", "How much more data fits."},
    {"objects", NULL, "objects", "Objects held."},
    {"damaged_objects", NULL, "damaged_objects", "Objects with data that cannot be decoded."},
    {"owed_shards", NULL, "owed_shards", "Shards that nodes lack."},
    {"owed_bytes", NULL, "owed_bytes", "The size of the shards that nodes lack."},
    {"healing_read_bytes_total", "healing", "bytes_read", "Read by healing since the mount."},
    {"healing_written_bytes_total", "healing", "bytes_written", "Rebuilt since the mount."},
    {"scrub_finished_timestamp_seconds", "scrub", "finished", "When a scrub last ended, or 0."},
    {"scrub_faults", "scrub", "faults", "Faults that the last scrub found."},
};

static const struct metric node_metrics[] = {
    {"node_slow", NULL, "slow", "Whether the node is far slower than the others."},
    {"node_owed_bytes", NULL, "owed_bytes", "The size of the shards that the node lacks."},
    {"node_disk_size_bytes", NULL, "disk_bytes", "The size of the node's filesystem."},
    {"node_disk_free_bytes", NULL, "disk_free_bytes", "Free space on the node's filesystem."},
    {"node_unusable_bytes", NULL, "unusable_bytes", "Never filled, as other nodes are smaller."},
    {"node_taken_bytes", NULL, "taken_bytes", "Taken by something else, if that is much."},
    {"node_read_errors_total", NULL, "read_errors", "Failed reads, until they are cleared."},
    {"node_write_errors_total", NULL, "write_errors", "Failed writes, until they are cleared."},
    {"node_bad_blocks_total", NULL, "bad_blocks",
     "Blocks that failed their check, until they are cleared."},
};

static void print_heading(FILE *out, const char *name, const char *help)
{
    fprintf(out, "# HELP lrcfs_%s %s\n# TYPE lrcfs_%s %s\n", name, help, name,
            strstr(name, "_total") ? "counter" : "gauge");
}

/* A label must be UTF-8, so it holds the name as a terminal would be shown it. */
static void print_pair(FILE *out, char before, const char *label, const char *value)
{
    fprintf(out, "%c%s=\"", before, label);
    char shown[TEXT_SIZE];
    for (const char *next = text_show(value, shown, sizeof(shown)); *next; next++) {
        if (*next == '\\' || *next == '"')
            fputc('\\', out);
        fputc(*next, out);
    }
    fputc('"', out);
}

/* Leaves the braces open for further labels. */
static void begin_sample(FILE *out, const char *name, const json_t *status, const json_t *node)
{
    fprintf(out, "lrcfs_%s", name);
    print_pair(out, '{', "volume", NAME_AT(status, "path"));
    if (node)
        print_pair(out, ',', "node", NAME_AT(node, "name"));
}

static void end_sample(FILE *out, int64_t value)
{
    fprintf(out, "} %" PRId64 "\n", value);
}

static void print_sample(FILE *out, const struct metric *metric, const json_t *status,
                         const json_t *node)
{
    const json_t *holder = metric->section ? json_object_get(status, metric->section) : status;
    const json_t *value = json_object_get(node ? node : holder, metric->key);
    begin_sample(out, metric->name, status, node);
    end_sample(out, json_is_true(value) ? 1 : json_integer_value(value));
}

static void print_states(FILE *out, const json_t *status)
{
    static const char *const states[] = {"healthy", "degraded", "damaged"};
    print_heading(out, "info", "The volume's id and code.");
    begin_sample(out, "info", status, NULL);
    print_pair(out, ',', "id", text_at(status, "id"));
    print_pair(out, ',', "code", NAME_AT(status, "code"));
    end_sample(out, 1);
    print_heading(out, "state", "1 for the state that the volume is in.");
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        begin_sample(out, "state", status, NULL);
        print_pair(out, ',', "state", states[i]);
        end_sample(out, text_is(status, "state", states[i]));
    }
    print_heading(out, "mounted", "Whether the volume is mounted.");
    begin_sample(out, "mounted", status, NULL);
    end_sample(out, text_at(status, "mount_point")[0] != '\0');
    print_heading(out, "alerts", "Things that are stuck until the operator acts.");
    begin_sample(out, "alerts", status, NULL);
    end_sample(out, (int64_t)length_at(status, "alerts"));
    print_heading(out, "node_whole", "Whether the node is online and lacks nothing.");
    EACH_AT (node, status, "nodes") {
        begin_sample(out, "node_whole", status, node);
        end_sample(out, text_is(node, "state", "online"));
    }
}

void print_metrics(FILE *out, const json_t *status)
{
    print_states(out, status);
    for (size_t i = 0; i < COUNT_OF(volume_metrics); i++) {
        print_heading(out, volume_metrics[i].name, volume_metrics[i].help);
        print_sample(out, &volume_metrics[i], status, NULL);
    }
    for (size_t i = 0; i < COUNT_OF(node_metrics); i++) {
        print_heading(out, node_metrics[i].name, node_metrics[i].help);
        EACH_AT (node, status, "nodes")
            print_sample(out, &node_metrics[i], status, node);
    }
}
