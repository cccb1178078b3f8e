/* Says in words how the nodes were classified. */
#include "node/discovery/internal.h"

#include "base/text.h"

#include <string.h>

static void name_node(const struct pool *pool, unsigned slot, char name[NODE_NAME_SIZE])
{
    const struct entry *entry = entry_of_node(pool, slot);
    const char *known = entry ? entry->name : pool->label.places[slot].path;
    if (known && known[0] != '/' && strlen(known) < NODE_NAME_SIZE)
        memcpy(name, known, strlen(known) + 1);
    else
        roster_name(slot, name);
}

int describe_unsupported(const char *path, const struct label_head *head, struct problem *problem)
{
    const char *required = head->unknown_features[FEATURES_REQUIRED];
    if (head->format != LABEL_FORMAT)
        problem_set(problem, 0, "%s has format version %u, and this lrcfs knows only version %u",
                    SHOWN(path), head->format, LABEL_FORMAT);
    else
        problem_set(problem, 0, "%s uses features that this lrcfs %s: %s", SHOWN(path),
                    required[0] ? "does not know" : "can only read",
                    SHOWN(required[0] ? required : head->unknown_features[FEATURES_READ_ONLY]));
    bool readable = label_supported(head, false);
    problem_advise(problem, readable ? "Use a newer lrcfs to change it." : "Use a newer lrcfs.");
    return readable ? -EROFS : -EPROTONOSUPPORT;
}

static void describe_rival(const struct pool *pool, struct problem *problem)
{
    problem_set(problem, 0, "process %u on %s has taken the volume over (%s)",
                pool->fencing->rival.process, SHOWN(pool->fencing->rival.host),
                SHOWN(pool->fencing->rival.purpose));
    problem_advise(problem, "Unmount it here; only one host at a time may write to a volume.");
}

bool pool_superseded(const struct pool *pool, struct problem *problem)
{
    pool_lock(pool);
    bool superseded = pool->fencing->superseded;
    if (superseded)
        describe_rival(pool, problem);
    pool_unlock(pool);
    return superseded;
}

/* What follows a path, for the categories that need no details. */
static const char *predicate_of(enum category category)
{
    switch (category) {
    case CATEGORY_SILENT:
    case CATEGORY_UNCLAIMED:
        return "has not answered yet";
    case CATEGORY_LOCKED:
        return "is locked by another process";
    case CATEGORY_VANISHING:
        return "has lost a folder, and may be being deleted";
    case CATEGORY_HUNG:
        return "has stopped answering";
    case CATEGORY_UNLABELLED:
        return "holds files of this volume, but no sound label";
    case CATEGORY_OLDER:
        return "bears a label from before its node was replaced";
    case CATEGORY_NEWER:
        return "comes from a later history of this volume";
    case CATEGORY_OTHER_VOLUME:
        return "is a node of another volume";
    default:
        return "holds files that are not this volume's";
    }
}

static void describe_elsewhere(const struct pool *pool, unsigned slot, struct problem *problem)
{
    const struct site *site = pool->nodes[slot].site;
    const struct probe *probe = site->probe;
    char path[PATH_MAX];
    const char *expected = place_mount_point(pool, slot, path);
    char known_as[PATH_MAX];
    const struct entry *entry = entry_of_node(pool, slot);
    path_join(known_as, pool->path, entry ? entry->name : site->path);
    const char *state = probe->content == CONTENT_ABSENT ? "gone" : "empty";
    if (!probe->mount_point[0] || !expected[0])
        problem_set(problem, 0, "%s is %s, and what disk it lies on is unknown; is /proc mounted?",
                    SHOWN(site->path), state);
    else if (strcmp(site->path, probe->real) != 0)
        problem_set(problem, 0, "%s now leads to %s, which is %s; is its disk mounted?",
                    SHOWN(site->path), SHOWN(probe->real), state);
    else
        problem_set(problem, 0, "%s is %s and no longer on %s; is that disk mounted?",
                    SHOWN(known_as), state, SHOWN(expected));
}

static void describe_unrelated(const struct pool *pool, unsigned slot, const char *name,
                               struct problem *problem)
{
    const struct probe *probe = pool->nodes[slot].site->probe;
    problem_set(problem, 0, "%s is %s, and the filesystem on %s %s; is the right disk mounted?",
                SHOWN(probe->real), probe->content == CONTENT_ABSENT ? "gone" : "empty",
                SHOWN(probe->mount_point),
                pool->label.notes[slot].has_filesystem
                    ? "is neither the one that it lay on nor a new one"
                    : "is in other use, and not known to be the one that it lay on");
    problem_advise(problem,
                   "Nothing is written there. Mount the node's own disk, or an empty one.\n"
                   "To rebuild it there all the same: lrcfs replace %s %s %s",
                   QUOTED(pool->path), QUOTED(name), QUOTED(probe->real));
}

static void advise_naming(const struct pool *pool, unsigned slot, struct problem *problem)
{
    const char *place = pool->label.notes[slot].unnamed;
    char link[PATH_MAX];
    path_join(link, pool->path, NODE_NAME(slot));
    if (!pool->has_volume)
        problem_advise(problem,
                       "%s is not where its label says, so it is used alone. To use it with the "
                       "other nodes, make a directory with a link to each (node-00, node-01 and "
                       "so on), and name that.",
                       SHOWN(pool->path));
    else if (scope_borrows(pool, place))
        problem_advise(problem,
                       "%s is a copy of %s, but still links to nodes of that. Link copies of those "
                       "instead. If it is to take the original's place, rename %s first.",
                       SHOWN(pool->path), SHOWN(pool->discovery->original),
                       SHOWN(pool->discovery->original));
    else
        problem_advise(problem,
                       "Only what %s leads to is used. If this is a copy, link no node of the "
                       "original.\nTo name the directory of %s: ln -sfnT DIR %s\n"
                       "To rebuild it somewhere else: lrcfs replace %s %s DIR",
                       SHOWN(pool->path), NODE_NAME(slot), QUOTED(link), QUOTED(pool->path),
                       NODE_NAME(slot));
}

static void describe_unnamed(const struct pool *pool, unsigned slot, struct problem *problem)
{
    const char *place = pool->label.notes[slot].unnamed;
    problem_set(problem, 0, "its old place %s is not used, because %s", SHOWN(place),
                scope_borrows(pool, place) ? "it belongs to the original of this copy"
                                           : "the volume has been moved or copied since");
    advise_naming(pool, slot, problem);
}

bool pool_advise_naming(const struct pool *pool, struct problem *problem)
{
    pool_lock(pool);
    unsigned unnamed = NO_SLOT;
    EACH_NODE (slot, pool->members)
        if (unnamed == NO_SLOT && pool->nodes[slot].category == CATEGORY_UNNAMED)
            unnamed = slot;
    if (unnamed != NO_SLOT)
        advise_naming(pool, unnamed, problem);
    pool_unlock(pool);
    return unnamed != NO_SLOT;
}

static void describe_cause(const struct pool *pool, unsigned slot, struct problem *problem)
{
    const struct node *node = &pool->nodes[slot];
    const struct probe *probe = node->site->probe;
    const char *path = SHOWN(node->site->path);
    switch (node->category) {
    case CATEGORY_UNREACHABLE:
        problem_set(problem, 0, "%s cannot be reached: %s%s", path, strerror(-probe->error),
                    probe->error == -ENOENT ? "; is its disk mounted?" : "");
        break;
    case CATEGORY_ELSEWHERE:
        describe_elsewhere(pool, slot, problem);
        break;
    case CATEGORY_BLANK:
        problem_set(problem, 0, "%s is %s", path,
                    probe->content == CONTENT_ABSENT ? "gone" : "empty");
        break;
    case CATEGORY_OTHER_NODE:
        problem_set(problem, 0, "%s holds %s%s instead", path,
                    node->site->slot == slot ? "a copy of " : "",
                    NODE_NAME(node->site->slot == slot ? probe->head.slot : node->site->slot));
        break;
    case CATEGORY_FAILING:
        problem_set(problem, 0, "%s cannot be written: %s", path, strerror(-node->health->failure));
        break;
    default:
        problem_set(problem, 0, "%s %s", path, predicate_of(node->category));
    }
}

static const char *next_step(enum node_state state)
{
    switch (state) {
    case NODE_BLANK:
    case NODE_OLD:
        return "";
    case NODE_FOREIGN:
        return "It is left untouched. Put the right directory there, or move that one away.\n";
    default:
        return "It is used again as soon as it works.\n";
    }
}

void describe_node(const struct pool *pool, unsigned slot, struct problem *problem)
{
    const struct node *node = &pool->nodes[slot];
    char name[NODE_NAME_SIZE];
    name_node(pool, slot, name);
    if (node->category == CATEGORY_ONLINE) {
        problem_set(problem, 0, "%s", "");
    } else if (node->category == CATEGORY_SUPERSEDED) {
        describe_rival(pool, problem);
    } else if (node->site && node->category == CATEGORY_UNSUPPORTED) {
        describe_unsupported(node->site->path, &node->site->probe->head, problem);
    } else if (node->category == CATEGORY_UNNAMED) {
        describe_unnamed(pool, slot, problem);
    } else if (node->site && node->category == CATEGORY_UNRELATED) {
        describe_unrelated(pool, slot, name, problem);
    } else if (!node->site) {
        problem_set(problem, 0, "%s was last seen in %s, which is not there any more", SHOWN(name),
                    SHOWN(pool->label.volume_path));
        problem_advise(problem, "Put all nodes, or links to them, in one directory and name that.");
    } else {
        describe_cause(pool, slot, problem);
        if (*next_step(node->state))
            problem_advise(problem, "%sTo rebuild it somewhere else: lrcfs replace %s %s DIR",
                           next_step(node->state), QUOTED(pool->path), QUOTED(name));
        else
            problem_advise(problem, "To rebuild it in place: lrcfs repair %s", QUOTED(pool->path));
    }
}

void log_node(const struct pool *pool, unsigned slot)
{
    char name[NODE_NAME_SIZE];
    struct problem problem;
    name_node(pool, slot, name);
    describe_node(pool, slot, &problem);
    if (pool->nodes[slot].state == NODE_ONLINE)
        environment_log(pool->environment, LOG_NOTICE, "%s is online", SHOWN(name));
    else if (!pool->fencing->superseded)
        environment_log(pool->environment, LOG_WARNING, "%s: %s", SHOWN(name), problem.cause);
}

void pool_report(const struct pool *pool, unsigned slot, struct node_report *report)
{
    pool_lock(pool);
    const struct node *node = &pool->nodes[slot];
    *report = (struct node_report){
        .state = node->state,
        .since = node->since,
        .slow = node->site && node->site->slow,
        .read_errors = node->health->read_errors,
        .write_errors = node->health->write_errors,
        .bad_blocks = node->health->bad_blocks,
    };
    name_node(pool, slot, report->name);
    if (node->site)
        path_copy(report->path, node->site->path);
    else if (pool->label.notes[slot].unnamed)
        path_copy(report->path, pool->label.notes[slot].unnamed);
    else
        path_join(report->path, pool->label.volume_path, report->name);
    if (node_set_has(pool->members, slot))
        describe_node(pool, slot, &report->problem);
    else
        problem_set(&report->problem, 0, "%s is no member of the volume", NODE_NAME(slot));
    pool_unlock(pool);
}

static bool is_stray(const struct pool *pool, const struct entry *entry)
{
    if (entry->site && scope_is_borrowed(pool, entry->site))
        return false;
    EACH_NODE (slot, pool->members)
        if (entry->site && entry->site->slot == slot)
            return entry_of_node(pool, slot) != entry;
    EACH_NODE (slot, pool->readable)
        if (entry->site && entry->site->probe->root == pool->nodes[slot].root)
            return entry_of_node(pool, slot) != entry;
    return true;
}

static void describe_labelled_stray(const struct pool *pool, const char *path,
                                    const struct probe *probe, struct problem *problem)
{
    unsigned slot = probe->head.slot;
    enum category category = classify_probe(pool, slot, probe);
    if (category == CATEGORY_UNSUPPORTED)
        describe_unsupported(path, &probe->head, problem);
    else if (category == CATEGORY_ONLINE)
        problem_set(problem, 0, "%s is %s %s", SHOWN(path),
                    probe->root == pool->nodes[slot].root ? "another name for" : "a copy of",
                    NODE_NAME(slot));
    else if (category == CATEGORY_OTHER_NODE || category == CATEGORY_OLDER)
        problem_set(problem, 0, "%s was %s before that was %s", SHOWN(path), NODE_NAME(slot),
                    category == CATEGORY_OLDER ? "replaced" : "removed");
    else
        problem_set(problem, 0, "%s %s", SHOWN(path), predicate_of(category));
}

static void describe_stray(const struct pool *pool, const struct entry *entry,
                           struct problem *problem)
{
    char path[PATH_MAX];
    path_join(path, pool->path, entry->name);
    if (entry->site && entry->site->probe->content == CONTENT_LABELLED)
        describe_labelled_stray(pool, path, entry->site->probe, problem);
    else
        problem_set(problem, 0, "%s is no node of this volume", SHOWN(path));
    problem_advise(problem, "It is left untouched. Move it out of %s.", SHOWN(pool->path));
}

bool pool_stray_entry(const struct pool *pool, size_t index, struct problem *problem)
{
    bool found = false;
    pool_lock(pool);
    for (size_t i = 0; !found && i < pool->discovery->entries.count; i++) {
        found = is_stray(pool, &pool->discovery->entries.items[i]) && index-- == 0;
        if (found)
            describe_stray(pool, &pool->discovery->entries.items[i], problem);
    }
    pool_unlock(pool);
    return found;
}
