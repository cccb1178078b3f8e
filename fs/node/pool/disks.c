#include "node/disks.h"

#include "node/setup/internal.h"

#include <string.h>
#include <sys/stat.h>

static struct backing backing_of_root(const struct root *root)
{
    return (struct backing){&root->filesystem, root->facts.device, root->exposed};
}

struct backing backing_of_slot(const struct pool *pool, const struct roster *roster,
                               struct node_set newcomers, unsigned slot)
{
    if (!node_set_has(newcomers, slot))
        return node_set_has(pool->readable, slot) ? backing_of_root(pool->nodes[slot].root)
                                                  : (struct backing){0};
    const char *path = roster->members[slot].path;
    const struct site *site = path ? site_find(pool, path) : NULL;
    if (!site)
        return (struct backing){0};
    return (struct backing){&site->candidate.filesystem, site->candidate.device,
                            site->candidate.exposed};
}

bool backings_share_space(struct backing a, struct backing b)
{
    if (!a.filesystem || !b.filesystem)
        return false;
    const char *space = a.filesystem->topology.space;
    return a.device == b.device || (space[0] && strcmp(space, b.filesystem->topology.space) == 0);
}

const char *backings_shared_disk(struct backing a, struct backing b)
{
    if (!a.filesystem || !b.filesystem)
        return NULL;
    const char *name = topology_shared_disk(&a.filesystem->topology, &b.filesystem->topology);
    return name || !backings_share_space(a, b) ? name : a.filesystem->topology.disks[0];
}

bool roots_share_space(const struct root *a, const struct root *b)
{
    return backings_share_space(backing_of_root(a), backing_of_root(b));
}

bool root_exposes(const struct root *root, uint32_t mode)
{
    if (root->filesystem.admission != ACCESS_BY_MODE)
        return root->filesystem.admission == ACCESS_ALL;
    uint32_t folder = root->facts.ownership.mode;
    return ((folder & S_IXGRP) && (mode & S_IRGRP)) || ((folder & S_IXOTH) && (mode & S_IROTH));
}

static void join(struct node_disk disks[MAX_NODES], unsigned slot, unsigned other)
{
    unsigned kept = (unsigned)smaller(disks[slot].disk, disks[other].disk);
    unsigned dropped = (unsigned)larger(disks[slot].disk, disks[other].disk);
    for (unsigned each = dropped; kept != dropped && each < MAX_NODES; each++)
        if (disks[each].disk == dropped)
            disks[each].disk = kept;
}

static void gather_disks(const struct pool *pool, struct node_disk disks[MAX_NODES])
{
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        disks[slot] = (struct node_disk){.disk = slot};
    EACH_NODE (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        const char *name = root->filesystem.topology.disks[0];
        EACH_NODE (other, pool->readable) {
            const char *shared = backings_shared_disk(backing_of_root(root),
                                                      backing_of_root(pool->nodes[other].root));
            if (other == slot || !shared)
                continue;
            join(disks, slot, other);
            name = shared;
        }
        memcpy(disks[slot].name, name, DISK_NAME_SIZE);
        disks[slot].identity = root->filesystem.identity;
        disks[slot].read_only = root->filesystem.read_only;
        disks[slot].exposed = root->exposed;
    }
}

void pool_disks(const struct pool *pool, struct node_disk disks[MAX_NODES])
{
    pool_lock(pool);
    gather_disks(pool, disks);
    pool_unlock(pool);
}
