#include "base/text.h"
#include "catalog/debts.h"
#include "catalog/layouts.h"
#include "volume/core/core.h"
#include "volume/scrub/scrub.h"

#include <stdlib.h>
#include <string.h>

/* Less loose data than this takes less room in the catalog than it would in shards of its own. */
#define LOOSE_LEFT_AT_CLOSE (64 * KIB)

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

struct catalog *volume_catalog(struct volume *volume)
{
    return volume->catalog;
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

struct node_name volume_node_name(const struct volume *volume, unsigned slot)
{
    struct node_report report;
    struct node_name name;
    pool_report(volume->pool, slot, &report);
    memcpy(name.text, report.name, sizeof name.text);
    return name;
}

static struct volume *volume_new(const struct environment *environment,
                                 const struct volume_options *options)
{
    struct volume *volume = malloc(sizeof *volume);
    if (!volume)
        return NULL;
    *volume = (struct volume){
        .environment = environment,
        .options = *options,
        .alerts.lock = PTHREAD_MUTEX_INITIALIZER,
        .listening = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_MUTEX_INITIALIZER,
        .keeper = PTHREAD_MUTEX_INITIALIZER,
        .flow = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .orphans_due = true,
        .healing_wanted = true,
        .busy_at = environment_now(environment),
    };
    volume->options.pack_size = smaller(options->pack_size, MAX_PACK_SIZE);
    TAILQ_INIT(&volume->buffered_files);
    return volume;
}

/* Frees all but the pool. */
static void volume_free(struct volume *volume)
{
    background_close(volume);
    while (volume->outputs.count > 0)
        output_close(volume, 0);
    inode_free_all(volume);
    catalog_close(volume->catalog);
    if (volume->store)
        store_close(volume->store);
    shards_close(&volume->shards);
    table_clear(&volume->pins);
    table_clear(&volume->verdicts);
    table_clear(&volume->adaptations);
    free(volume->outputs.items);
    free(volume->undo.items);
    free(volume->alerts.raised.items);
    free(volume->healing.queue.items);
    free(volume);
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

static int furnish(struct volume *volume, const struct volume_plan *plan, struct problem *problem)
{
    const struct coding *coding = NULL;
    int error = catalog_provide_coding(volume->catalog, plan->code_name, plan->code, &coding);
    if (!error)
        error = transaction_begin(volume);
    if (!error)
        error = transaction_end(volume, tree_plant(volume, plan->uid, plan->gid));
    if (error)
        return catalog_problem(volume, error, problem);
    error = reshape_to(volume, coding, problem);
    return error ? error : volume_commit(volume, problem);
}

int volume_check_code(const struct blrc_code *code, struct problem *problem)
{
    if (blrc_code_dimension(code) >= 2)
        return 0;
    problem_set(problem, -EINVAL, "the code keeps fewer than 2 data symbols in a stripe");
    problem_advise(problem, "To choose another: lrcfs codes");
    return -EINVAL;
}

static int out_of_memory(struct problem *problem)
{
    return problem_set(problem, -ENOMEM, "out of memory");
}

int volume_create(const struct environment *environment, const char *path,
                  const struct volume_plan *plan, struct problem *problem)
{
    struct pool *pool = NULL;
    int error = volume_check_code(plan->code, problem);
    if (!error)
        error = pool_create(environment, path, plan->nodes, plan->node_count, &pool, problem);
    if (error)
        return error;
    struct volume *volume =
        volume_new(environment, &(struct volume_options){.access = VOLUME_WRITE});
    if (!volume) {
        pool_undo_create(pool);
        return out_of_memory(problem);
    }
    volume->pool = pool;
    error = open_catalog(volume, STORE_CREATE, problem);
    if (!error)
        error = furnish(volume, plan, problem);
    if (!error)
        trim_catalog(volume);
    volume_free(volume);
    if (error)
        pool_undo_create(pool);
    else
        pool_close(pool);
    return error;
}

static int load_hints(struct volume *volume)
{
    uint64_t number;
    int error = catalog_next_debtor(volume->catalog, 0, &number);
    volume->has_debts = !error;
    if (error && error != -ENOENT)
        return error;
    return catalog_inline_bytes(volume->catalog, &volume->loose_bytes);
}

static int load(struct volume *volume)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    volume->hollow = node_set_minus(roster_members(&roster), roster_voters(&roster));
    /* Only a node that comes later is in doubt until it is listed, or every mount would be. */
    for (unsigned slot = 0; slot < roster.slots; slot++)
        volume->listed[slot] = pool_generation(volume->pool, slot);
    if (!error)
        error = placement_load(volume, &roster);
    roster_clear(&roster);
    if (!error)
        error = scrub_recall(volume);
    if (error)
        return error;
    error = load_hints(volume);
    /* Reading needs neither hint, so a page that they lack must not keep the files shut in. */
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
    struct volume *opened = volume_new(environment, options);
    if (!opened) {
        pool_close(pool);
        return out_of_memory(problem);
    }
    opened->pool = pool;
    error = open_catalog(opened, modes[options->access].store, problem);
    if (!error) {
        error = load(opened);
        if (error)
            catalog_problem(opened, error, problem);
    }
    if (error) {
        volume_free(opened);
        pool_close(pool);
        return error;
    }
    pool_measure(pool, 0);
    *volume = opened;
    return 0;
}

/* Users' data is safe by now, so a failure here only leaves work for the next time. */
static void tidy_up(struct volume *volume)
{
    while (reclaim_step(volume))
        continue;
    if (compact_inline(volume, LOOSE_LEFT_AT_CLOSE) == 0)
        while (reclaim_step(volume))
            continue;
    for (bool more = true; more && !catalog_vacuum(volume->catalog, &more) && more;) {
        change_count(volume);
        more = volume_commit(volume, NULL) == 0;
    }
    if (volume_commit(volume, NULL) == 0)
        trim_catalog(volume);
}

int volume_close(struct volume *volume, struct problem *problem)
{
    background_close(volume);
    int error = 0;
    if (volume_is_writable(volume)) {
        inode_let_go(volume);
        /* Files that were deleted need not be flushed, and may be what a commit is stuck on. */
        while (reclaim_step(volume))
            continue;
        for (size_t i = 0; i < volume->outputs.count; i++)
            output_retire(volume, volume->outputs.items[i]);
        error = volume_commit(volume, problem);
        while (!error && volume->outputs.count > 0)
            output_close(volume, 0);
        if (!error)
            tidy_up(volume);
        if (volume->committed >= volume->last_user_change)
            error = 0;
    }
    struct pool *pool = volume->pool;
    volume_free(volume);
    pool_close(pool);
    return error;
}

/* A file that the other history lacks gives errors from now on. */
static int take_over_files(struct volume *volume, const struct table *files)
{
    for (size_t i = 0; i < files->capacity; i++) {
        if (!files->slots[i].key)
            continue;
        const struct file *former = files->slots[i].pointer;
        struct file *file;
        int error = file_acquire(volume, former->inode.number, &file);
        if (error == -ENOMEM)
            return error;
        if (!error)
            file->opens = former->opens;
    }
    return 0;
}

/* A commit that only a minority had may be undone, but the kernel knows its inode numbers. */
static int retire_numbers(struct volume *volume, const struct table *lookups)
{
    uint64_t last = 0, highest = 0;
    for (size_t i = 0; i < lookups->capacity; i++)
        highest = larger(highest, lookups->slots[i].key);
    int error = catalog_get(volume->catalog, SETTING_LAST_INODE, &last);
    if (error || highest <= last)
        return error;
    error = transaction_begin(volume);
    return error
               ? error
               : transaction_end(volume, catalog_set(volume->catalog, SETTING_LAST_INODE, highest));
}

static int take_over(struct volume *volume, struct volume *former, struct problem *problem)
{
    struct id ours = pool_volume_id(volume->pool), theirs = pool_volume_id(former->pool);
    if (!id_equal(&ours, &theirs))
        return problem_set(problem, -EXDEV, "%s is another volume now",
                           SHOWN(pool_path(volume->pool)));
    volume_lock(former);
    int error = take_over_files(volume, &former->files);
    if (!error && volume_is_writable(volume))
        error = retire_numbers(volume, &former->lookups);
    if (!error) {
        volume->lookups = former->lookups;
        former->lookups = (struct table){0};
    }
    volume_unlock(former);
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
    struct volume *left = error ? opened : former;
    struct pool *pool = left->pool;
    volume_free(left);
    pool_close(pool);
    return error;
}

uint64_t volume_node_changes(struct volume *volume)
{
    uint64_t digest = 0;
    struct node_set members = pool_members(volume->pool);
    EACH_NODE (slot, members) {
        struct node_report report;
        pool_report(volume->pool, slot, &report);
        digest = 31 * digest + report.state + 1;
    }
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
    const struct table *lookups = &volume->lookups;
    *numbers = calloc(lookups->capacity + 1, sizeof **numbers);
    *count = 0;
    for (size_t i = 0; *numbers && i < lookups->capacity; i++)
        if (lookups->slots[i].key)
            (*numbers)[(*count)++] = lookups->slots[i].key;
    volume_unlock(volume);
    return *numbers ? 0 : -ENOMEM;
}
