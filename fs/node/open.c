/* Finds a volume from the path that the user gave, and takes its locks. */
#include "node/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define RETRY_TIME (50 * MILLISECOND)
/* For nodes that have yet to answer, while there is no majority without them. */
#define SPIN_UP_TIME (10 * SECOND)

static int cannot_open(struct problem *problem, int error, const char *path)
{
    if (error == -ETIMEDOUT) {
        problem_set(problem, error, "%s does not answer", SHOWN(path));
        problem_advise(problem, "Check its disk or its host, or name one of the volume's nodes.");
        return error;
    }
    problem_set(problem, error, "cannot open %s: %s", SHOWN(path), strerror(-error));
    if (error == -EACCES)
        problem_advise(problem, "Run this as the user who created the volume, or as root.");
    else if (error == -ENOENT || error == -ENOTDIR)
        problem_advise(problem, "Name the directory of a volume, or of one of its nodes.");
    else if (error == -EMFILE)
        problem_advise(problem, "Raise the limit on open files (ulimit -n).");
    return error == -ENOTDIR ? -ENOENT : error;
}

void pool_set_volume(struct pool *pool, const char *real, const char *mount_point)
{
    path_copy(pool->path, real);
    path_copy(pool->charter.volume_path, real);
    path_copy(pool->charter.volume_mount_point, mount_point);
    path_copy(pool->home->path, pool->path);
    pool->has_volume = true;
}

static bool is_newer(const struct label_head *a, const struct label_head *b)
{
    if (a->roster_version != b->roster_version)
        return a->roster_version > b->roster_version;
    return a->epoch != b->epoch ? a->epoch > b->epoch : a->revision > b->revision;
}

static int decode_sighted(const struct sighting *sighting, struct label **label)
{
    *label = malloc(sizeof **label);
    if (!*label)
        return -ENOMEM;
    int error = label_decode(sighting->label->bytes, sighting->label->size, *label, &(bool){false});
    if (error)
        free(*label);
    return error;
}

/* Takes the label over. */
static int adopt_label(struct pool *pool, struct label *label)
{
    struct label *charter = &pool->charter;
    label->head.owner = charter->head.owner;
    if (pool->has_volume) {
        path_copy(label->volume_path, charter->volume_path);
        path_copy(label->volume_mount_point, charter->volume_mount_point);
    }
    label_clear(charter);
    *charter = *label;
    memset(label, 0, sizeof *label);
    pool->members = roster_members(&charter->roster);
    pool->identified = true;
    return pool->confined ? scope_confine(pool) : 0;
}

static bool of_volume(const struct site *site, const struct id *volume)
{
    return site->sighting.sight == SIGHT_LABELLED && id_equal(&site->sighting.head.volume, volume);
}

static int find_newest(const struct pool *pool, const struct sighting **newest,
                       struct problem *problem)
{
    *newest = NULL;
    for (size_t i = 0; i < pool->sites.count; i++) {
        const struct site *site = pool->sites.items[i];
        const struct label_head *head = &site->sighting.head;
        if (!of_volume(site, &pool->charter.head.volume) || !site->wanted ||
            (pool->confined && !scope_names(pool, site)))
            continue;
        if (!label_supported(head, pool->access == POOL_EXCLUSIVE))
            return describe_unsupported(site->path, head, problem);
        if (!*newest || is_newer(head, &(*newest)->head))
            *newest = &site->sighting;
    }
    return 0;
}

/* What was learnt from directories that are now left out does not count. */
static void start_afresh(struct pool *pool)
{
    pool->identified = false;
    pool->highest_epoch = 0;
    for (size_t i = 0; i < pool->sites.count; i++)
        if (!scope_names(pool, pool->sites.items[i]))
            pool->sites.items[i]->wanted = false;
}

/* `adopted` is the head of the label that is in use, if any. */
static int adopt_newest(struct pool *pool, struct label_head *adopted, bool *changed,
                        struct problem *problem)
{
    for (bool narrowed = true; narrowed;) {
        const struct sighting *newest;
        int error = find_newest(pool, &newest, problem);
        if (error || !newest)
            return error;
        struct label *label;
        error = decode_sighted(newest, &label);
        if (error)
            return cannot_open(problem, error, pool->path);
        error = scope_narrow(pool, label, &narrowed);
        if (narrowed) {
            start_afresh(pool);
        } else if (!error && (!pool->identified || is_newer(&label->head, adopted))) {
            *changed = true;
            *adopted = label->head;
            error = adopt_label(pool, label);
        }
        label_clear(label);
        free(label);
        if (error)
            return cannot_open(problem, error, pool->path);
    }
    return 0;
}

/* Succeeds if the user's path is a link with a node's name. */
static int node_link_chore(struct job *job)
{
    struct pool *pool = job->pool;
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    char path[PATH_MAX];
    path_split(job->site->path, parent, leaf);
    int error = path_join(path, parent, leaf);
    if (error || strncmp(leaf, NODE_PREFIX, strlen(NODE_PREFIX)) != 0)
        return -EINVAL;
    return BACKEND(pool, read_link, BY_PATH, path, leaf);
}

/* Makes `path` VOLUME if it is a directory, on `mount_point` unless that is NULL. */
static int try_volume(struct pool *pool, const char *path, const char *mount_point)
{
    struct site *site = site_get(pool, path);
    struct batch *batch = site ? batch_new(pool, 1) : NULL;
    if (!batch)
        return -ENOMEM;
    batch->patient = true;
    const struct job *job = batch_chore(batch, site, LANE_WATCH, PACE_LOOK, look_chore);
    batch_await(batch, spare_any, NULL);
    int error = job->outcome.error;
    batch_abandon(batch);
    const struct sighting *sighting = &site->sighting;
    if (!error && (sighting->sight == SIGHT_EMPTY || sighting->sight == SIGHT_CLUTTERED) &&
        (!mount_point || strcmp(mount_point, sighting->mount_point) == 0))
        pool_set_volume(pool, sighting->real, sighting->mount_point);
    return out_of_resources(error) ? error : 0;
}

static int survey_volume(struct pool *pool, const char *path, const char *mount_point)
{
    int error = try_volume(pool, path, mount_point);
    return error ? error : pool_survey(pool, SURVEY_PATIENT);
}

static int drop_volume(struct pool *pool)
{
    pool->has_volume = false;
    pool->entries.count = 0;
    return pool_survey(pool, SURVEY_PATIENT);
}

/* Whatever is there now has nothing to do with us, if no entry leads to one of our nodes. */
static bool volume_is_foreign(const struct pool *pool)
{
    bool foreign = false;
    for (size_t i = 0; i < pool->entries.count; i++) {
        const struct site *site = pool->entries.items[i].site;
        if (site && of_volume(site, &pool->charter.head.volume))
            return false;
        foreign |= !pool->entries.items[i].link || !site || site->sighting.sight >= SIGHT_CLUTTERED;
    }
    return foreign;
}

static bool volume_leads_to_given(const struct pool *pool)
{
    const struct root *root = pool->given->sighting.root;
    for (size_t i = 0; root && i < pool->entries.count; i++)
        if (pool->entries.items[i].site && pool->entries.items[i].site->sighting.root == root)
            return true;
    return false;
}

/* The VOLUME that a label records may be another copy's: the node's original, or its clone. */
static bool volume_owns_given(const struct pool *pool, const struct label *label)
{
    if (!pool->has_volume || scope_given_is_copy(pool, label))
        return false;
    return volume_leads_to_given(pool) ||
           (!scope_displaced(pool, label) && !volume_is_foreign(pool));
}

/*
 * A plain directory belongs to the VOLUME that holds it now, which may be a copy. So does a link,
 * and the directory that `cp -L` made of one. Only a node that lives elsewhere leads back to where
 * VOLUME was.
 */
static int find_volume_of_node(struct pool *pool, const struct label *label)
{
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    if (!site_run(pool, pool->home, node_link_chore, NULL)) {
        path_split(pool->home->path, parent, leaf);
        return survey_volume(pool, parent, NULL);
    }
    const char *real = pool->given->path;
    const char *place = label->places[label->head.slot].path;
    if (place[0] == '/') {
        int error = survey_volume(pool, label->volume_path, label->volume_mount_point);
        if (error || volume_owns_given(pool, label))
            return error;
        error = drop_volume(pool);
        if (error || scope_expects(label, real))
            return error;
    }
    path_split(real, parent, leaf);
    if (strcmp(leaf, place) == 0 || strncmp(leaf, NODE_PREFIX, strlen(NODE_PREFIX)) == 0)
        return survey_volume(pool, parent, NULL);
    return pool_survey(pool, SURVEY_PATIENT);
}

static int start_from_node(struct pool *pool, const struct sighting *node, struct problem *problem)
{
    if (!label_supported(&node->head, pool->access == POOL_EXCLUSIVE))
        return describe_unsupported(node->real, &node->head, problem);
    pool->charter.head.volume = node->head.volume;
    pool->given = site_get(pool, node->real);
    struct label *label;
    int error = pool->given ? decode_sighted(node, &label) : -ENOMEM;
    if (error)
        return cannot_open(problem, error, node->real);
    error = find_volume_of_node(pool, label);
    label_clear(label);
    free(label);
    if (error)
        return cannot_open(problem, error, node->real);
    if (!pool->has_volume)
        path_copy(pool->path, node->real);
    return 0;
}

static bool looks_pending(const struct pool *pool)
{
    for (size_t i = 0; i < pool->sites.count; i++) {
        const struct site *site = pool->sites.items[i];
        if (site->wanted && !site->hung && queue_busy(&site->queues[LANE_WATCH]))
            return true;
    }
    return !pool->home->hung && queue_busy(&pool->home->queues[LANE_WATCH]);
}

/* The volume that most entries belong to. -ENOENT for none, -ENOTUNIQ for a tie. */
static int elect_volume(struct pool *pool)
{
    size_t most = 0;
    bool tie = false;
    for (size_t i = 0; i < pool->sites.count; i++) {
        const struct sighting *sighting = &pool->sites.items[i]->sighting;
        size_t votes = 0;
        for (size_t j = 0; sighting->label && j < pool->sites.count; j++)
            votes += of_volume(pool->sites.items[j], &sighting->head.volume);
        if (votes > most)
            pool->charter.head.volume = sighting->head.volume;
        if (votes >= most && votes > 0)
            tie = (tie && votes == most) ||
                  !id_equal(&pool->charter.head.volume, &sighting->head.volume);
        most = (size_t)larger(most, votes);
    }
    return most == 0 ? -ENOENT : tie ? -ENOTUNIQ : 0;
}

static bool has_node_name(const struct entry *entry)
{
    return strncmp(entry->name, NODE_PREFIX, strlen(NODE_PREFIX)) == 0;
}

static int no_volume(const struct pool *pool, struct problem *problem)
{
    for (size_t i = 0; i < pool->entries.count; i++) {
        const struct entry *entry = &pool->entries.items[i];
        if (!entry->site || !has_node_name(entry))
            continue;
        if (entry->site->sighting.error == -EACCES)
            return cannot_open(problem, -EACCES, entry->site->path);
        problem_set(problem, 0, "no node in %s can be reached and has a label", SHOWN(pool->path));
        problem_advise(problem, "Are its disks mounted? If they have moved, make the links in it "
                                "lead to where they are now.");
        return -ENOENT;
    }
    problem_set(problem, 0, "%s is no lrcfs volume", SHOWN(pool->path));
    problem_advise(problem,
                   "Name the directory that was given to lrcfs create, or one of its nodes.");
    return -ENOENT;
}

/* A disk that merely holds a node must not become VOLUME, and be given links to the others. */
static int check_is_volume(const struct pool *pool, struct problem *problem)
{
    const struct site *node = NULL;
    for (size_t i = 0; i < pool->entries.count; i++) {
        const struct entry *entry = &pool->entries.items[i];
        if (has_node_name(entry))
            return 0;
        if (entry->site && of_volume(entry->site, &pool->charter.head.volume))
            node = entry->site;
    }
    if (!node)
        return 0;
    problem_set(problem, 0, "%s is no lrcfs volume, but holds a node of one", SHOWN(pool->path));
    problem_advise(problem, "Name the volume, or that node: %s", QUOTED(node->path));
    return -ENOENT;
}

static void pause_for(struct pool *pool, uint64_t nanoseconds)
{
    pool_unlock(pool);
    pool->environment->sleep(pool->environment->context, nanoseconds);
    pool_lock(pool);
}

static int start_from_volume(struct pool *pool, uint64_t until, struct problem *problem)
{
    uint64_t spun_up = pool_now(pool) + SPIN_UP_TIME;
    for (;;) {
        int error = pool_survey(pool, SURVEY_PATIENT);
        if (!error)
            error = pool->home->sighting.error;
        if (error)
            return cannot_open(problem, error, pool->path);
        error = elect_volume(pool);
        if (!error)
            return check_is_volume(pool, problem);
        uint64_t now = pool_now(pool);
        if (now < until || (now < spun_up && looks_pending(pool))) {
            pause_for(pool, 4 * RETRY_TIME);
            continue;
        }
        if (error == -ENOENT)
            return no_volume(pool, problem);
        problem_set(problem, 0, "%s holds as many nodes of one volume as of another",
                    SHOWN(pool->path));
        problem_advise(problem, "Name a node of the volume that you mean.");
        return error;
    }
}

static int start(struct pool *pool, uint64_t until, struct problem *problem)
{
    struct site *given = site_get(pool, pool->home->path);
    int error = given ? site_run(pool, given, look_chore, NULL) : -ENOMEM;
    if (!error && given->sighting.sight <= SIGHT_ABSENT)
        error = given->sighting.sight == SIGHT_ABSENT ? -ENOENT : given->sighting.error;
    if (error)
        return cannot_open(problem, error, pool->home->path);
    struct sighting found = given->sighting;
    given->sighting = (struct sighting){0};
    if (found.sight == SIGHT_LABELLED) {
        error = start_from_node(pool, &found, problem);
    } else {
        pool_set_volume(pool, found.real, found.mount_point);
        error = start_from_volume(pool, until, problem);
    }
    sighting_clear(&found);
    return error;
}

/* Each label may name further nodes, with newer labels. */
static int gather(struct pool *pool, struct label_head *adopted, struct problem *problem)
{
    for (bool surveyed = false;; surveyed = true) {
        bool changed = false;
        int error = adopt_newest(pool, adopted, &changed, problem);
        if (!error && !pool->identified)
            error = no_volume(pool, problem);
        if (error || (surveyed && !changed))
            return error;
        pool_judge(pool);
        error = pool_survey(pool, SURVEY_PATIENT);
        if (error)
            return cannot_open(problem, error, pool->path);
    }
}

static const struct node *locked_node(const struct pool *pool)
{
    BLRC_EACH (slot, pool->members)
        if (pool->nodes[slot].verdict == VERDICT_LOCKED)
            return &pool->nodes[slot];
    return NULL;
}

static int in_use(const struct pool *pool, const struct node *locked, const struct owner *owner,
                  struct problem *problem)
{
    if (locked && locked->root->claim == CLAIM_READERS) {
        problem_set(problem, 0, "%s is in use by a process that is reading it", SHOWN(pool->path));
        problem_advise(problem, "Wait for that command to end, or unmount the read-only mount.");
    } else {
        problem_set(problem, 0, "%s is in use by process %u on %s (%s)", SHOWN(pool->path),
                    owner->process, SHOWN(owner->host), SHOWN(owner->purpose));
        problem_advise(problem, "Unmount it there, or wait for that command to end.");
    }
    return -EBUSY;
}

/* Two processes that each held some locks would wait for each other. */
static void stand_back(struct pool *pool)
{
    pool->locking = false;
    pool_survey(pool, SURVEY_PATIENT);
    uint64_t stagger = pool->charter.head.owner.token.bytes[pool->round % ID_SIZE];
    pause_for(pool, RETRY_TIME + RETRY_TIME * stagger / 256);
}

static bool nodes_awaited(const struct pool *pool, uint64_t started, uint64_t node_wait)
{
    uint64_t waited = pool_now(pool) - started;
    BLRC_EACH (slot, pool->members)
        if (pool->nodes[slot].state == NODE_MISSING && waited < node_wait)
            return true;
    return waited < SPIN_UP_TIME && looks_pending(pool) &&
           !roster_majority(&pool->charter.roster, pool->online);
}

void pool_finish_opening(struct pool *pool)
{
    /* From here on a node is judged by its place, and nothing else keeps its directory open. */
    pool->given = NULL;
    pool->opening = false;
    pool_judge(pool);
}

static int open_pool(struct pool *pool, const struct pool_options *options, struct problem *problem)
{
    uint64_t started = pool_now(pool);
    struct label_head adopted = {0};
    int error = start(pool, started + options->node_wait, problem);
    while (!error) {
        pool->locking = pool->access != POOL_PEEK;
        error = gather(pool, &adopted, problem);
        if (error)
            break;
        const struct node *locked = locked_node(pool);
        enum presence owner = pulse_judge(pool, &adopted.owner);
        if ((locked || owner == OWNER_ALIVE) && pool_now(pool) - started >= options->lock_wait)
            return in_use(pool, locked, &adopted.owner, problem);
        if (locked) {
            stand_back(pool);
        } else if (owner != OWNER_GONE || nodes_awaited(pool, started, options->node_wait)) {
            pause_for(pool, 4 * RETRY_TIME);
        } else {
            pool_finish_opening(pool);
            break;
        }
    }
    return error;
}

int pool_open(const struct environment *environment, const char *path,
              const struct pool_options *options, struct pool **pool, struct problem *problem)
{
    struct pool *opened = NULL;
    *pool = NULL;
    int error = path[0] ? pool_new(environment, path, options, &opened) : -ENOENT;
    if (error)
        return cannot_open(problem, error, path);
    pool_lock(opened);
    error = open_pool(opened, options, problem);
    pool_leave(opened);
    if (error)
        pool_close(opened);
    else
        *pool = opened;
    return error;
}
