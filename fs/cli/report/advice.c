/* The next step for an operator. Commands stand on lines of their own, ready to be pasted. */
#include "cli/report/report.h"

#include "control/locate.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SCRUB_OVERDUE (45 * 24 * 3600)

struct advisor {
    const json_t *status;
    enum last_command last;
    char volume[TEXT_SIZE]; /* quoted */
    bool unmounts;          /* an earlier step does */
    json_t *steps;
};

/* Takes `step` over. Several faults may have one remedy. */
static void add_step(struct advisor *advisor, json_t *step)
{
    for (size_t i = 0; i < json_array_size(advisor->steps); i++) {
        if (json_equal(json_array_get(advisor->steps, i), step)) {
            json_decref(step);
            return;
        }
    }
    advisor->steps = with_item(advisor->steps, step);
}

static void PRINTF_LIKE(2, 3) advise(struct advisor *advisor, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    add_step(advisor, text ? text_to_json(text) : NULL);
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

/* An alert has a next step of its own. Without a `kind`, any counts. */
static bool has_alert(const json_t *status, const json_t *node, const char *kind)
{
    EACH_AT (alert, status, "alerts") {
        if (text_is(alert, "node", text_at(node, "name")) &&
            (!kind || text_is(alert, "kind", kind)))
            return true;
    }
    return false;
}

/* Whether nodes may be missing for no other reason than that VOLUME does not lead to them. */
static bool has_unnamed_nodes(const json_t *status)
{
    EACH_AT (alert, status, "alerts") {
        if (text_is(alert, "kind", "unnamed"))
            return true;
    }
    return false;
}

/* Comes before a command that writes. */
static void advise_unmounting(struct advisor *advisor)
{
    if (advisor->unmounts || !flag_at(advisor->status, "mounted_read_only"))
        return;
    advisor->unmounts = true;
    advise(advisor, "The volume is mounted read-only. To change it, first:\n  lrcfs unmount %s",
           QUOTED(NAME_AT(advisor->status, "mount_point")));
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
    advise(advisor,
           "A disk that was replaced or removed may help too. To have it read, mount\n"
           "it in its old place, or put a link to its node in %s.",
           advisor->volume);
    if (advisor->last == LAST_STATUS)
        advise(advisor, "To list the damaged files:\n  lrcfs repair --dry-run %s", advisor->volume);
    advise(advisor, "To copy out all that can be read:\n  lrcfs extract --partial %s DEST",
           advisor->volume);
    advise(advisor, "If the nodes are gone for good, the damaged files cannot be mended:\n"
                    "delete them, or restore them from a backup.");
}

static void advise_on_minority(struct advisor *advisor)
{
    EACH_AT (node, advisor->status, "nodes") {
        if (json_is_false(json_object_get(node, "votes")))
            advise(advisor, "%s has no vote until it has caught up with the voting nodes.",
                   SHOWN(NAME_AT(node, "name")));
    }
    advise(advisor, "Too few voting nodes are there to write, and the others may hold later\n"
                    "changes. Bring some back. Only if they are gone for good, make the\n"
                    "remaining ones the volume:");
    if (is_mounted(advisor->status))
        advise(advisor, "  lrcfs unmount %s", QUOTED(NAME_AT(advisor->status, "mount_point")));
    advise(advisor, "  lrcfs repair --force %s", advisor->volume);
}

/* Takes an obstacle or an alert. */
static void advise_on_problem(struct advisor *advisor, const json_t *object)
{
    struct problem problem;
    problem_from_json(object, &problem);
    if (problem.advice[0])
        advise(advisor, "%s", problem.advice);
}

/* A node that is leaving needs no successor. */
static bool needs_replacing(const json_t *node)
{
    return needs_hands(node) && !text_is(node, "role", "leaving") && !text_is(node, "role", "heir");
}

static void advise_on_lost_nodes(struct advisor *advisor)
{
    bool away = false, alien = false, replaceable = false;
    EACH_AT (node, advisor->status, "nodes") {
        if (text_is(node, "state", "foreign") || text_is(node, "state", "diverged"))
            alien = true;
        else
            away |= needs_hands(node) && !text_is(node, "role", "leaving");
        replaceable |= needs_replacing(node);
    }
    if (alien)
        advise(advisor, "A foreign or diverged node is never written to. Is the right disk\n"
                        "mounted there? Empty none before the volume is healthy.");
    if (away && !has_unnamed_nodes(advisor->status))
        advise(advisor, "A node that works again catches up by itself%s.",
               is_mounted(advisor->status) ? "" : " at the next mount");
    if (!replaceable)
        return;
    advise_unmounting(advisor);
    advise(advisor, "To rebuild it on another disk, give an empty directory there as DIR:");
    EACH_AT (node, advisor->status, "nodes") {
        if (needs_replacing(node))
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
        if (!lacks_room(node) || has_alert(advisor->status, node, "healing"))
            continue;
        advise_unmounting(advisor);
        advise(advisor,
               "%s has no room for the %s that it lacks. Free space on its\n"
               "disk, delete files from the volume, or move it to a larger disk:\n"
               "  lrcfs replace %s %s DIR",
               SHOWN(NAME_AT(node, "name")), BYTES(count_at(node, "owed_bytes")), advisor->volume,
               QUOTED(NAME_AT(node, "name")));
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

static bool awaits_repair(const json_t *status, const json_t *node)
{
    if (text_is(node, "role", "leaving") && needs_hands(node))
        return length_at(status, "alerts") == 0;
    return !text_is(node, "state", "online") && !needs_hands(node) && !lacks_room(node) &&
           !has_alert(status, node, NULL);
}

/* For what a repair has just left undone, without saying why. */
static void advise_on_leftovers(struct advisor *advisor)
{
    EACH_AT (node, advisor->status, "nodes") {
        if (awaits_repair(advisor->status, node) && text_is(node, "role", "active"))
            advise(advisor,
                   "%s still lacks something. If it stays so, move it to another disk:\n"
                   "  lrcfs replace %s %s DIR",
                   SHOWN(NAME_AT(node, "name")), advisor->volume, QUOTED(NAME_AT(node, "name")));
    }
}

static void advise_on_repair(struct advisor *advisor)
{
    const json_t *status = advisor->status;
    bool repairable = false;
    EACH_AT (node, status, "nodes")
        repairable |= awaits_repair(status, node);
    if (!repairable)
        return;
    if (advisor->last == LAST_REPAIR) {
        advise_on_leftovers(advisor);
    } else if (flag_at(json_object_get(status, "healing"), "enabled")) {
        advise(advisor, "Healing needs no command. To wait until it is done:\n  lrcfs repair %s",
               advisor->volume);
    } else if (json_is_object(json_object_get(status, "progress")) && !is_mounted(status)) {
        advise(advisor, "Wait for the work that is running.");
    } else {
        advise_unmounting(advisor);
        advise(advisor, "Rebuild what is lacking:\n  lrcfs repair %s", advisor->volume);
    }
}

static void advise_on_errors(struct advisor *advisor)
{
    EACH_AT (node, advisor->status, "nodes") {
        if (!has_errors(node))
            continue;
        const char *name = QUOTED(NAME_AT(node, "name"));
        advise_unmounting(advisor);
        advise(advisor,
               "%s has had errors. If they keep rising, replace its disk:\n"
               "  lrcfs replace %s %s DIR\n"
               "Or, to count them from zero again:\n"
               "  lrcfs clear %s %s",
               SHOWN(NAME_AT(node, "name")), advisor->volume, name, advisor->volume, name);
    }
}

static void advise_on_disks(struct advisor *advisor)
{
    const json_t *status = advisor->status;
    EACH_AT (disk, status, "shared_disks") {
        const json_t *slots = json_object_get(disk, "slots");
        const json_t *last = json_array_get(slots, json_array_size(slots) - 1);
        const json_t *node = node_in_slot(status, (uint64_t)json_integer_value(last));
        advise_unmounting(advisor);
        advise(advisor, "To give %s a disk of its own:\n  lrcfs replace %s %s DIR",
               SHOWN(NAME_AT(node, "name")), advisor->volume, QUOTED(NAME_AT(node, "name")));
    }
    EACH_AT (node, status, "nodes") {
        if (flag_at(node, "open_to_others"))
            advise(advisor,
                   "To keep other users out, give each node's directory the mode 0700. On\n"
                   "a filesystem without modes, such as NTFS, mount it with umask=077.");
    }
}

static void advise_on_upkeep(struct advisor *advisor)
{
    const json_t *status = advisor->status, *scrub = json_object_get(status, "scrub");
    bool overdue = (uint64_t)time(NULL) > count_at(scrub, "finished") + SCRUB_OVERDUE;
    if (json_is_object(json_object_get(status, "progress")))
        return;
    if (count_at(status, "misplaced_objects") > 0) {
        advise_unmounting(advisor);
        advise(advisor, "Finish the move that was begun:\n  lrcfs repair %s", advisor->volume);
    } else if (flag_at(scrub, "unfinished")) {
        advise_unmounting(advisor);
        advise(advisor, "Resume the scrub that was interrupted:\n  lrcfs scrub %s",
               advisor->volume);
    } else if (overdue && count_at(status, "objects") > 0) {
        advise(advisor, "To check every byte, best once a month:\n  lrcfs scrub %s%s",
               flag_at(status, "mounted_read_only") && !advisor->unmounts ? "--dry-run " : "",
               advisor->volume);
    }
}

json_t *next_steps(const json_t *status, enum last_command last)
{
    struct advisor advisor = {.status = status, .last = last, .steps = json_array()};
    text_quote(NAME_AT(status, "path"), advisor.volume, sizeof(advisor.volume));
    const json_t *obstacle = json_object_get(status, "obstacle");
    bool damaged = count_at(status, "damaged_objects") > 0;

    /* These come first, as they say whether anything else is worth doing. */
    EACH_AT (alert, status, "alerts") {
        if (text_is(alert, "kind", "unnamed") || text_is(alert, "kind", "catalog"))
            advise_on_problem(&advisor, alert);
    }
    if (damaged)
        advise_on_damage(&advisor);
    if (!flag_at(status, "majority"))
        advise_on_minority(&advisor);
    else
        advise_on_problem(&advisor, obstacle);
    /* Every other remedy has to commit. */
    if (!json_is_object(obstacle)) {
        EACH_AT (alert, status, "alerts")
            advise_on_problem(&advisor, alert);
        advise_on_lost_nodes(&advisor);
        advise_on_full_nodes(&advisor);
        if (!damaged)
            advise_on_repair(&advisor);
    }
    advise_on_inodes(&advisor);
    if (exit_for_state(status) == EXIT_OK) {
        advise_on_errors(&advisor);
        advise_on_disks(&advisor);
        advise_on_upkeep(&advisor);
    }
    advise_on_dead_mounts(&advisor);
    return advisor.steps;
}
