#include "node/disks.h"

#include "node/internal.h"

#include <string.h>
#include <sys/stat.h>

bool roots_share_space(const struct root *a, const struct root *b)
{
    const char *space = a->filesystem.footing.space;
    return a->facts.device == b->facts.device ||
           (space[0] && strcmp(space, b->filesystem.footing.space) == 0);
}

bool root_exposes(const struct root *root, uint32_t mode)
{
    if (root->filesystem.admission != ADMIT_BY_MODE)
        return root->filesystem.admission == ADMIT_ALL;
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
    BLRC_EACH (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        const struct footing *footing = &root->filesystem.footing;
        const char *name = footing->disks[0];
        BLRC_EACH (other, pool->readable) {
            const struct root *peer = pool->nodes[other].root;
            const char *shared = footing_shared_disk(footing, &peer->filesystem.footing);
            if (other == slot || (!shared && !roots_share_space(root, peer)))
                continue;
            join(disks, slot, other);
            name = shared ? shared : name;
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
