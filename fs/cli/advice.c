/* The next step for an operator. Commands stand on lines of their own, ready to be pasted. */
#include "cli/report.h"

#include "control/locate.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SCRUB_OVERDUE (45 * 24 * 3600)

struct advisor {
    const json_t *status;
    char volume[TEXT_SIZE]; /* quoted */
    json_t *steps;
};

static void PRINTF_LIKE(2, 3) advise(struct advisor *advisor, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    advisor->steps = with_item(advisor->steps, text ? text_to_json(text) : NULL);
    free(text);
}

static bool is_mounted(const json_t *status)
{
    return text_at(status, "mount_point")[0];
}

/* Whether repair alone cannot bring the node back. */
static bool needs_hands(const json_t *node)
{
    return !text_is(node, "state", "online") && !text_is(node, "state", "behind") &&
           !text_is(node, "state", "blank") && !text_is(node, "state", "old");
}

static void advise_on_dead_mounts(struct advisor *advisor)
{
    struct mount_table table;
    if (is_mounted(advisor->status) || mount_table_read(&table) != 0)
        return;
    for (size_t i = 0; i < table.count; i++) {
        const struct mount_entry *mount = &table.items[i];
        if (mount->lrcfs && strcmp(mount->source, NAME_AT(advisor->status, "path")) == 0 &&
            mount_is_dead(mount))
            advise(advisor, "A daemon ended and left a dead mount. Clear it:\n  lrcfs unmount %s",
                   QUOTED(mount->point));
    }
    mount_table_clear(&table);
}

static void advise_on_damage(struct advisor *advisor)
{
    advise(advisor, "Bring lost nodes back if you can: nothing is deleted meanwhile, and\n"
                    "damaged files are whole again once enough nodes return.");
    advise(advisor, "To list the damaged files:\n  lrcfs repair --dry-run %s", advisor->volume);
    advise(advisor, "To copy out all that can be read:\n  lrcfs extract --partial %s DEST",
           advisor->volume);
    advise(advisor, "If the nodes are gone for good, delete the damaged files, or restore\n"
                    "them from a backup, and then repair.");
}

static void advise_on_minority(struct advisor *advisor)
{
    advise(advisor,
           "Writing needs more than half of the nodes. Bring some back. Only if\n"
           "they are gone for good, %smake the remaining ones the volume:\n"
           "  lrcfs repair --force %s",
           is_mounted(advisor->status) ? "unmount and " : "", advisor->volume);
}

static void advise_on_lost_nodes(struct advisor *advisor)
{
    bool away = false, alien = false;
    EACH_AT (node, advisor->status, "nodes") {
        if (text_is(node, "state", "foreign") || text_is(node, "state", "diverged"))
            alien = true;
        else
            away |= needs_hands(node);
    }
    if (alien)
        advise(advisor, "A foreign or diverged node is never written to. Is the right disk\n"
                        "mounted there? Empty none before the volume is healthy.");
    if (away)
        advise(advisor, "A node that works again catches up by itself%s.",
               is_mounted(advisor->status) ? "" : " at the next mount");
    if (away || alien)
        advise(advisor, "To rebuild it on another disk, give an empty directory there as DIR:");
    EACH_AT (node, advisor->status, "nodes") {
        if (needs_hands(node))
            advise(advisor, "  lrcfs replace %s %s DIR", advisor->volume,
                   QUOTED(NAME_AT(node, "name")));
    }
}

static bool lacks_room(const json_t *node)
{
    return text_is(node, "state", "behind") &&
           count_at(node, "disk_free_bytes") < count_at(node, "owed_bytes");
}

static void advise_on_full_nodes(struct advisor *advisor)
{
    EACH_AT (node, advisor->status, "nodes") {
        if (lacks_room(node))
            advise(advisor,
                   "%s has no room for the %s that it lacks. Free space on its\n"
                   "disk, delete files from the volume, or move it to a larger disk:\n"
                   "  lrcfs replace %s %s DIR",
                   SHOWN(NAME_AT(node, "name")), BYTES(count_at(node, "owed_bytes")),
                   advisor->volume, QUOTED(NAME_AT(node, "name")));
    }
}

static void advise_on_inodes(struct advisor *advisor)
{
    EACH_AT (node, advisor->status, "nodes") {
        if (!flag_at(node, "short_of_inodes"))
            continue;
        advise(advisor,
               "The disk of %s is running out of inodes, so the volume is full.\n"
               "Delete files, or move the node to a filesystem with more.",
               SHOWN(NAME_AT(node, "name")));
        return;
    }
}

static void advise_on_repair(struct advisor *advisor)
{
    const json_t *status = advisor->status;
    bool repairable = false;
    EACH_AT (node, status, "nodes")
        repairable |= !text_is(node, "state", "online") && !needs_hands(node) && !lacks_room(node);
    if (!repairable && json_array_size(advisor->steps) > 0)
        return;
    if (flag_at(json_object_get(status, "healing"), "enabled"))
        advise(advisor, "Healing needs no command. To wait until it is done:\n  lrcfs repair %s",
               advisor->volume);
    else if (json_is_object(json_object_get(status, "progress")) && !is_mounted(status))
        advise(advisor, "Wait for the work that is running.");
    else
        advise(advisor, "%s what is lacking:\n  lrcfs repair %s",
               flag_at(status, "mounted_read_only") ? "Unmount, then rebuild" : "Rebuild",
               advisor->volume);
}

static void advise_on_upkeep(struct advisor *advisor)
{
    const json_t *status = advisor->status, *scrub = json_object_get(status, "scrub");
    bool overdue = (uint64_t)time(NULL) > count_at(scrub, "finished") + SCRUB_OVERDUE;
    EACH_AT (node, status, "nodes") {
        if (count_at(node, "read_errors") || count_at(node, "write_errors") ||
            count_at(node, "bad_blocks"))
            advise(advisor, "%s has had errors. If they keep rising:\n  lrcfs replace %s %s DIR",
                   SHOWN(NAME_AT(node, "name")), advisor->volume, QUOTED(NAME_AT(node, "name")));
    }
    if (json_is_object(json_object_get(status, "progress")))
        return;
    if (count_at(status, "misplaced_objects") > 0)
        advise(advisor, "Finish the move that was begun:\n  lrcfs repair %s", advisor->volume);
    else if (flag_at(scrub, "unfinished"))
        advise(advisor, "Resume the scrub that was interrupted:\n  lrcfs scrub %s",
               advisor->volume);
    else if (overdue && count_at(status, "objects") > 0 && json_array_size(advisor->steps) == 0)
        advise(advisor,
               "Nothing is wrong. To check every byte, best once a month:\n"
               "  lrcfs scrub %s",
               advisor->volume);
}

json_t *next_steps(const json_t *status)
{
    struct advisor advisor = {.status = status, .steps = json_array()};
    text_quote(NAME_AT(status, "path"), advisor.volume, sizeof(advisor.volume));
    struct problem obstacle;
    problem_from_json(json_object_get(status, "obstacle"), &obstacle);
    bool majority = flag_at(status, "majority");

    if (exit_for_state(status) == EXIT_FAILED)
        advise_on_damage(&advisor);
    if (!majority)
        advise_on_minority(&advisor);
    else if (obstacle.advice[0])
        advise(&advisor, "%s", obstacle.advice);
    if (exit_for_state(status) == EXIT_DEGRADED && majority) {
        advise_on_lost_nodes(&advisor);
        advise_on_full_nodes(&advisor);
        advise_on_repair(&advisor);
    }
    advise_on_inodes(&advisor);
    if (exit_for_state(status) == EXIT_OK)
        advise_on_upkeep(&advisor);
    advise_on_dead_mounts(&advisor);
    return advisor.steps;
}
