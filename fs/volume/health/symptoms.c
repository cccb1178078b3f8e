/* The alerts that nobody raises, because they follow from how the catalog and the disks are now. */
#include "base/text.h"
#include "volume/health/internal.h"

#include <string.h>

static struct alert *find_alert(struct alert_list *alerts, unsigned slot)
{
    for (size_t i = 0; i < alerts->count; i++)
        if (alerts->items[i].slot == slot &&
            (slot != WHOLE_VOLUME || alerts->items[i].kind == ALERT_CATALOG))
            return &alerts->items[i];
    return NULL;
}

static int add_lost_pages(struct volume *volume, struct alert_list *alerts)
{
    struct alert alert = {.kind = ALERT_CATALOG, .slot = WHOLE_VOLUME};
    problem_set(&alert.problem, 0,
                "part of the catalog is bad on every node that is there, so some names or "
                "files give I/O errors");
    problem_advise(&alert.problem,
                   "Bring back any node that is away: one good copy is enough. Without\n"
                   "one the catalog cannot be mended. Copy out all that can be read, and\n"
                   "make a new volume for it:\n"
                   "  lrcfs extract --partial %s DEST",
                   QUOTED(pool_path(volume->pool)));
    /* What a scrub made of the same loss says no more than this. */
    struct alert *earlier = find_alert(alerts, WHOLE_VOLUME);
    if (!earlier)
        return ARRAY_PUSH(alerts, alert);
    *earlier = alert;
    return 0;
}

/* One alert is enough for a node. `remedy` is what may help short of another disk. */
static int add_for_node(struct volume *volume, unsigned slot, const char *trouble,
                        const char *remedy, struct alert_list *alerts)
{
    if (find_alert(alerts, slot))
        return 0;
    struct alert alert = {.kind = ALERT_DISK, .slot = slot};
    struct node_report node = volume_node(volume, slot);
    problem_set(&alert.problem, 0, "%s %s", SHOWN(node.name), trouble);
    problem_advise(&alert.problem, "%s Or rebuild %s on another disk:\n  lrcfs replace %s %s DIR",
                   remedy, SHOWN(node.name), QUOTED(pool_path(volume->pool)), QUOTED(node.name));
    return ARRAY_PUSH(alerts, alert);
}

/*
 * A node fails only once it is written to, but its disk may have turned read-only before. That is
 * no fault under a read-only mount, or where somebody has mounted all the disks so.
 */
static struct node_set read_only_nodes(struct volume *volume)
{
    struct node_disk disks[MAX_NODES];
    struct node_set online = volume_online(volume), read_only = {0};
    pool_disks(volume->pool, disks);
    EACH_NODE (slot, online)
        if (disks[slot].read_only)
            node_set_add(&read_only, slot);
    bool meant =
        !volume_is_writable(volume) && (volume->started || node_set_equal(read_only, online));
    return meant ? (struct node_set){0} : read_only;
}

static int add_stuck_copy(struct volume *volume, unsigned slot, struct alert_list *alerts)
{
    int error = store_node_error(volume->store, slot);
    if (!error || error == -ESTALE || error == -EINPROGRESS || error == -ENOTUNIQ)
        return 0;
    struct problem trouble;
    problem_set(&trouble, 0, "cannot take its copy of the catalog: %s", strerror(-error));
    return add_for_node(volume, slot, trouble.cause,
                        error == -ENOSPC ? "Free space on its disk." : "Check its disk.", alerts);
}

static int add_unnamed(struct volume *volume, struct alert_list *alerts)
{
    struct alert alert = {.kind = ALERT_UNNAMED, .slot = WHOLE_VOLUME};
    problem_set(&alert.problem, 0,
                "the volume was moved or copied, so nodes that it does not lead to are not used");
    return pool_advise_naming(volume->pool, &alert.problem) ? ARRAY_PUSH(alerts, alert) : 0;
}

int symptoms_find(struct volume *volume, bool catalog_damaged, struct alert_list *alerts)
{
    struct node_set read_only = read_only_nodes(volume);
    struct node_set behind = node_set_minus(volume_online(volume), store_current(volume->store));
    int error = add_unnamed(volume, alerts);
    if (!error && catalog_damaged)
        error = add_lost_pages(volume, alerts);
    EACH_NODE (slot, read_only)
        if (!error)
            error = add_for_node(volume, slot, "lies on a filesystem that is mounted read-only",
                                 "Check it, and mount it writable.", alerts);
    EACH_NODE (slot, behind)
        if (!error)
            error = add_stuck_copy(volume, slot, alerts);
    return error;
}
