/* Making, opening and closing a volume, which sets up and frees the state of every folder. */
#include "base/text.h"
#include "volume/admission/admission.h"
#include "volume/internal.h"
#include "volume/inventory/inventory.h"
#include "volume/members/members.h"
#include "volume/migration/migration.h"
#include "volume/scrub/scrub.h"
#include "volume/tree/tree.h"

#include <stdlib.h>
#include <string.h>

/* Less inline data than this takes less room in the catalog than it would in shards of its own. */
#define INLINE_LEFT_AT_CLOSE (64 * KIB)

/* A volume and the state of its folders, in one allocation. */
struct parts {
    struct volume volume;
    struct debts debts;
    struct objects objects;
    struct layouts layouts;
    struct files files;
    struct commits commits;
    struct reclaim reclaim;
    struct compaction compaction;
    struct allowance allowance;
    struct tree_state tree;
    struct inventory inventory;
    struct healing healing;
    struct lost_nodes lost_nodes;
    struct migration migration;
    struct progress scrubbing;
};

static struct volume *volume_new(const struct environment *environment,
                                 const struct volume_options *options, struct pool *pool)
{
    struct parts *parts = malloc(sizeof *parts);
    if (!parts)
        return NULL;
    *parts = (struct parts){
        .debts.healing_wanted = true, .files.orphan_hints = 1, .migration.due = true};
    TAILQ_INIT(&parts->files.buffered);
    parts->volume = (struct volume){
        .environment = environment,
        .options = *options,
        .pool = pool,
        .listening = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_MUTEX_INITIALIZER,
        .committer = PTHREAD_MUTEX_INITIALIZER,
        .flow = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .debts = &parts->debts,
        .objects = &parts->objects,
        .layouts = &parts->layouts,
        .files = &parts->files,
        .commits = &parts->commits,
        .reclaim = &parts->reclaim,
        .compaction = &parts->compaction,
        .allowance = &parts->allowance,
        .tree = &parts->tree,
        .inventory = &parts->inventory,
        .healing = &parts->healing,
        .lost_nodes = &parts->lost_nodes,
        .migration = &parts->migration,
        .scrubbing = &parts->scrubbing,
        .alerts.lock = PTHREAD_MUTEX_INITIALIZER,
        .busy_at = environment_now(environment),
    };
    parts->volume.options.pack_size = smaller(options->pack_size, MAX_PACK_SIZE);
    return &parts->volume;
}

/* Frees all but the pool, which it returns. */
static struct pool *volume_free(struct volume *volume)
{
    struct pool *pool = volume->pool;
    background_close(volume);
    objects_clear(volume);
    inode_free_all(volume);
    catalog_close(volume->catalog);
    if (volume->store)
        store_close(volume->store);
    shards_close(&volume->shards);

    table_clear(&volume->layouts->allowed);
    table_clear(&volume->layouts->adaptations);
    table_clear(&volume->reclaim->bad_orphans);
    free(volume->undo.items);
    free(volume->alerts.raised.items);
    free(volume->healing->queue.items);
    free(volume);
    return pool;
}

static int catalog_problem(const struct volume *volume, int error, struct problem *problem)
{
    problem_set(problem, error, "cannot use the catalog of %s: %s", SHOWN(pool_path(volume->pool)),
                strerror(-error));
    if (error == -EIO)
        problem_advise(problem, "No node that is there has a good copy of it. Bring back any "
                                "missing nodes, and try again.");
    return error;
}

static int open_catalog(struct volume *volume, enum store_mode mode, struct problem *problem)
{
    int error = shards_open(volume->pool, &volume->shards);
    if (error) {
        problem_set(problem, error, "libcrypto does not offer AES-128");
        problem_advise(problem, "Check that OpenSSL's configuration loads its default provider.");
        return error;
    }
    error = store_open(volume->pool, mode, &volume->store, problem);
    if (error)
        return error;
    error = catalog_open(volume->store, &volume->catalog);
    return error ? catalog_problem(volume, error, problem) : 0;
}

static void trim_catalog(struct volume *volume)
{
    while (store_maintain(volume->store, true))
        continue;
}

static int format_catalog(struct volume *volume, const struct volume_plan *plan,
                          struct problem *problem)
{
    const struct coding *coding = NULL;
    int error = catalog_provide_coding(volume->catalog, plan->code_name, plan->code, &coding);
    if (!error)
        error = TRANSACT(volume, tree_plant(volume, plan->uid, plan->gid));
    if (error)
        return catalog_problem(volume, error, problem);
    error = migration_aim(volume, coding, problem);
    return error ? error : commit_now(volume, problem);
}

int volume_create(const struct environment *environment, const char *path,
                  const struct volume_plan *plan, struct problem *problem)
{
    struct pool *pool = NULL;
    unsigned features = plan->features | (code_is_array(plan->code) ? ARRAY_FEATURES : 0);
    int error = shape_check_code(plan->code, problem);
    if (!error)
        error = pool_create_with_features(environment, path, plan->nodes, plan->node_count,
                                          features, &pool, problem);
    if (error)
        return error;
    struct volume *volume =
        volume_new(environment, &(struct volume_options){.access = VOLUME_WRITE}, pool);
    if (!volume) {
        pool_undo_create(pool);
        return problem_set(problem, -ENOMEM, "out of memory");
    }

    error = open_catalog(volume, STORE_CREATE, problem);
    if (!error)
        error = format_catalog(volume, plan, problem);
    if (!error)
        trim_catalog(volume);
    volume_free(volume);
    if (error)
        pool_undo_create(pool);
    else
        pool_close(pool);
    return error;
}

static int load(struct volume *volume)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);

    /* Only a node that comes later is in doubt until it is listed, or every mount would be. */
    for (unsigned slot = 0; slot < roster.slots; slot++)
        debts_mark_listed(volume, slot, pool_generation(volume->pool, slot));
    EACH_NODE (slot, node_set_minus(roster_members(&roster), roster_entitled(&roster)))
        debts_mark_unlisted(volume, slot);
    if (!error)
        error = placement_load(volume, &roster);
    roster_clear(&roster);
    if (!error)
        error = scrub_recall(volume);
    if (error)
        return error;
    uint64_t inline_bytes = 0;
    error = debts_next(volume, &(uint64_t){0});
    if (!error || error == -ENOENT)
        error = catalog_inline_bytes(volume->catalog, &inline_bytes);
    room_count_pending(volume, 0, (int64_t)inline_bytes);
    /* Reading needs neither of the two, so a page that they lack must not keep the files shut in.
     */
    if (error == -EIO && !volume_is_writable(volume))
        error = 0;
    return error ? error : background_open(volume);
}

int volume_open(const struct environment *environment, const char *path,
                const struct volume_options *options, struct volume **volume,
                struct problem *problem)
{
    static const struct {
        enum pool_access pool;
        enum store_mode store;
    } modes[] = {
        [VOLUME_PEEK] = {POOL_PEEK, STORE_READ},
        [VOLUME_READ] = {POOL_SHARED, STORE_READ},
        [VOLUME_WRITE] = {POOL_EXCLUSIVE, STORE_WRITE},
        [VOLUME_FORCE] = {POOL_EXCLUSIVE, STORE_FORCE},
    };
    struct pool_options pool_options = {
        .access = modes[options->access].pool,
        .purpose = options->purpose,
        .lock_wait = options->lock_wait,
        .node_wait = options->node_wait,
        .deadline = options->deadline,
    };
    struct pool *pool = NULL;
    int error = pool_open(environment, path, &pool_options, &pool, problem);
    if (error)
        return error;
    struct volume *opened = volume_new(environment, options, pool);
    if (!opened) {
        pool_close(pool);
        return problem_set(problem, -ENOMEM, "out of memory");
    }

    error = open_catalog(opened, modes[options->access].store, problem);
    if (!error) {
        error = load(opened);
        if (error)
            catalog_problem(opened, error, problem);
    }
    if (error) {
        pool_close(volume_free(opened));
        return error;
    }
    pool_measure(pool, 0);
    if (volume_is_writable(opened))
        members_bear_losses(opened);
    *volume = opened;
    return 0;
}

/* Users' data is safe by now, so a failure here only leaves work for the next time. */
static void compact_at_close(struct volume *volume)
{
    while (reclaim_step(volume))
        continue;
    if (compact_inline(volume, larger(INLINE_LEFT_AT_CLOSE, placement_grain(volume) / 2)) == 0)
        while (reclaim_step(volume))
            continue;
    for (bool more = true; more && !catalog_vacuum(volume->catalog, &more) && more;) {
        change_count(volume);
        more = commit_now(volume, NULL) == 0;
    }
    if (commit_now(volume, NULL) == 0)
        trim_catalog(volume);
}

int volume_close(struct volume *volume, struct problem *problem)
{
    background_close(volume);
    int error = 0;
    if (volume_is_writable(volume)) {
        /* A loss that goes unnoticed may leave the next mount with only half of the voters. */
        if (pool_has_feature(volume->pool, FEATURE_HALF))
            volume_probe_nodes(volume);
        inode_let_go(volume);
        /* Files that were deleted need not be flushed, and may be what a commit is stuck on. */
        while (reclaim_step(volume))
            continue;
        for (size_t i = 0; i < volume->objects->open.count; i++)
            open_object_retire(volume, volume->objects->open.items[i]);
        error = commit_now(volume, problem);
        while (!error && volume->objects->open.count > 0)
            open_object_close(volume, 0);
        if (!error)
            compact_at_close(volume);
        if (volume->committed >= volume->last_user_change)
            error = 0;
    }
    pool_close(volume_free(volume));
    return error;
}

static int take_over(struct volume *volume, struct volume *former, struct problem *problem)
{
    struct id ours = pool_volume_id(volume->pool), theirs = pool_volume_id(former->pool);
    if (!id_equal(&ours, &theirs))
        return problem_set(problem, -EXDEV, "%s is another volume now",
                           SHOWN(pool_path(volume->pool)));
    int error = LOCKED(former, files_take_over(volume, former));
    return error ? catalog_problem(volume, error, problem) : 0;
}

int volume_succeed(struct volume *opened, struct volume **volume, struct problem *problem)
{
    struct volume *former = *volume;
    int error = take_over(opened, former, problem);
    if (!error) {
        background_close(former);
        opened->options.known_state = former->options.known_state;
        *volume = opened;
    }
    pool_close(volume_free(error ? opened : former));
    return error;
}

uint64_t volume_node_changes(struct volume *volume)
{
    uint64_t digest = 0;
    struct node_set members = pool_members(volume->pool);
    EACH_NODE (slot, members)
        digest = 31 * digest + volume_node(volume, slot).state + 1;
    return digest;
}

bool volume_has_majority(struct volume *volume)
{
    struct roster roster = {0};
    bool majority =
        !pool_roster(volume->pool, &roster) && roster_majority(&roster, pool_online(volume->pool));
    roster_clear(&roster);
    return majority;
}

int volume_held_inodes(struct volume *volume, uint64_t **numbers, size_t *count)
{
    volume_lock(volume);
    const struct table *lookups = &volume->files->lookups;
    *numbers = calloc(lookups->capacity + 1, sizeof **numbers);
    *count = 0;
    for (size_t i = 0; *numbers && i < lookups->capacity; i++)
        if (lookups->slots[i].key)
            (*numbers)[(*count)++] = lookups->slots[i].key;
    volume_unlock(volume);
    return *numbers ? 0 : -ENOMEM;
}

int volume_commit(struct volume *volume, struct problem *problem)
{
    return commit_now(volume, problem);
}

int volume_space(struct volume *volume, struct volume_space *space)
{
    return room_measure(volume, space);
}
