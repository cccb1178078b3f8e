#include "node/disks.h"
#include "node/pool/pool.h"

#include <string.h>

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
    return (struct backing){&site->candidate->filesystem, site->candidate->device,
                            site->candidate->exposed};
}

const char *backings_shared_disk(struct backing a, struct backing b)
{
    if (!a.filesystem || !b.filesystem)
        return NULL;
    const char *name = topology_shared_disk(&a.filesystem->topology, &b.filesystem->topology);
    return name || !backings_share_space(a, b) ? name : a.filesystem->topology.disks[0];
}

static void join(struct node_disk disks[MAX_NODES], unsigned slot, unsigned other)
{
    unsigned kept = (unsigned)smaller(disks[slot].disk, disks[other].disk);
    unsigned dropped = (unsigned)larger(disks[slot].disk, disks[other].disk);
    for (unsigned each = dropped; kept != dropped && each < MAX_NODES; each++)
        if (disks[each].disk == dropped)
            disks[each].disk = kept;
}

void pool_disks(const struct pool *pool, struct node_disk disks[MAX_NODES])
{
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        disks[slot] = (struct node_disk){.disk = slot};
    pool_lock(pool);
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
        disks[slot].exposed = root->lock.exposed;
    }
    pool_unlock(pool);
}
