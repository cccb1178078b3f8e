#include "cli/commands.h"
#include "cli/report/report.h"
#include "cli/target/target.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Splits a path into the mount that it is on and the path from that volume's root. */
static int split_path(const char *file, char mount_point[PATH_MAX], char inner[PATH_MAX],
                      struct problem *problem)
{
    /* Root may not enter a user's mount, and nobody a dead one. The spelling must do then. */
    char real[PATH_MAX];
    bool resolved = realpath(file, real);
    if (!resolved && errno != ENOTCONN && errno != EACCES)
        return problem_set(problem, -errno, "cannot find %s: %s", SHOWN(file), strerror(errno));
    struct location location;
    int error = locate(resolved ? real : file, &location, problem);
    if (error)
        return error;
    if (!location.mount) {
        error = problem_set(problem, -ENOENT, "%s is not in a mounted lrcfs volume", SHOWN(file));
        problem_advise(problem, "For a volume that is not mounted: lrcfs where --in VOLUME FILE");
    } else if (!mount_entry_inner(location.mount, location.path, inner, PATH_MAX)) {
        error = problem_set(problem, -ENAMETOOLONG, "the path %s is too long", SHOWN(file));
    } else {
        snprintf(mount_point, PATH_MAX, "%s", location.mount->point);
    }
    location_clear(&location);
    return error;
}

/* The points in each shard file, which are listed one after another. */
static size_t count_depth(const json_t *shards)
{
    const json_t *first = json_object_get(json_array_get(shards, 0), "path");
    size_t depth = 1;
    while (json_equal(first, json_object_get(json_array_get(shards, depth), "path")))
        depth++;
    return depth;
}

static void print_object(const json_t *object)
{
    printf("\n%sobject %s%s: %s of the file, code %s%s\n", style(STYLE_BOLD),
           SHOWN(text_at(object, "id")), style(STYLE_PLAIN), BYTES(count_at(object, "bytes")),
           SHOWN(NAME_AT(object, "code")),
           flag_at(object, "shared") ? ", shared with other files" : "");
    const json_t *shards = json_object_get(object, "shards");
    size_t depth = count_depth(shards);
    int width = depth > 1 ? 7 : 5;
    printf("  %*s  role    node     shard\n", width, depth > 1 ? "points" : "point");
    for (size_t i = 0; i < json_array_size(shards); i += depth) {
        const json_t *shard = json_array_get(shards, i);
        uint64_t first = count_at(shard, "point");
        char points[48];
        if (depth > 1)
            snprintf(points, sizeof points, "%" PRIu64 "-%" PRIu64, first, first + depth - 1);
        else
            snprintf(points, sizeof points, "%" PRIu64, first);
        printf("  %*s  %-6s  %-7s  %s\n", width, points, SHOWN(text_at(shard, "role")),
               SHOWN(NAME_AT(shard, "node")), QUOTED(NAME_AT(shard, "path")));
    }
}

static enum exit_status run_where(const struct invocation *invocation)
{
    const char *file = invocation->operands[0], *target = option_value(invocation, "in");
    char mount_point[PATH_MAX], inner[PATH_MAX];
    struct problem problem;
    if (!target && split_path(file, mount_point, inner, &problem) != 0)
        return fail(invocation, &problem);
    struct order order = {
        .target = target ? target : mount_point,
        .request = with_name(json_pack("{ss}", "command", "where"), "path", target ? file : inner),
        .access = VOLUME_READ,
    };
    json_t *result;
    if (target_run(invocation, &order, &result, &problem) != 0)
        return fail(invocation, &problem);
    size_t count = length_at(result, "objects");
    if (invocation->json)
        return finish_json(invocation,
                           count ? result : with_member(result, "objects", json_array()), EXIT_OK);
    printf("%s: %s in %zu object%s\n", SHOWN(file), BYTES(count_at(result, "size")), count,
           plural(count));
    if (count == 0 && count_at(result, "size") > 0)
        puts("It is one hole, or so small that it is still kept in the catalog, on every node.");
    EACH_AT (object, result, "objects")
        print_object(object);
    json_decref(result);
    return EXIT_OK;
}

const struct command command_where = {
    .name = "where",
    .operands = "FILE",
    .summary = "list the shard files that hold a file",
    .help = "Lists the objects that hold a file in a mounted volume, and the shard files of\n"
            "each. Data that was still pending is written out first. Small files share an\n"
            "object, unless the volume is mounted with -o pack=0.\n",
    .options =
        (const struct command_option[]){
            {"in", 0, "TARGET", "take FILE from the root of this volume, mounted or not"},
            {0},
        },
    .run = run_where,
};
