/* The locks, the clocks, and what every folder asks about the nodes. */
#include "volume/core/core.h"
#include "base/text.h"
#include "node/space.h"

void volume_lock(struct volume *volume)
{
    if (pthread_mutex_trylock(&volume->lock) == 0)
        return;
    volume->waiting++;
    pthread_mutex_lock(&volume->lock);
    volume->waiting--;
}

void volume_unlock(struct volume *volume)
{
    pthread_mutex_unlock(&volume->lock);
}

struct timespec volume_time(struct volume *volume)
{
    return volume->environment->wall_clock(volume->environment->context);
}

uint64_t volume_now(const struct volume *volume)
{
    return environment_now(volume->environment);
}

bool volume_is_writable(const struct volume *volume)
{
    return volume->options.access == VOLUME_WRITE || volume->options.access == VOLUME_FORCE;
}

struct node_set volume_online(const struct volume *volume)
{
    return store_trusted(volume->store);
}

int volume_need_majority(struct volume *volume, struct problem *problem)
{
    if (volume_is_writable(volume))
        return store_writable(volume->store, problem) ? 0 : -EROFS;
    problem_set(problem, -EROFS, "%s is open for reading only", SHOWN(pool_path(volume->pool)));
    problem_advise(problem, "Unmount it, or mount it writable, and try again.");
    return -EROFS;
}

struct node_report volume_node(const struct volume *volume, unsigned slot)
{
    struct node_report report;
    pool_report(volume->pool, slot, &report);
    return report;
}

struct node_set members_in_role(const struct roster *roster, enum member_role role)
{
    struct node_set slots = {0};
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        if (roster->members[slot].role == role)
            node_set_add(&slots, slot);
    return slots;
}

void volume_probe_nodes(struct volume *volume)
{
    pool_probe(volume->pool);
    pool_measure(volume->pool, 0);
    pthread_mutex_lock(&volume->committer);
    store_inspect(volume->store);
    pthread_mutex_unlock(&volume->committer);
}
