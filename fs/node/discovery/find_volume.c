/* Finds out which volume the user's path stands for, and where its VOLUME is. */
#include "node/discovery/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

int cannot_open(struct problem *problem, int error, const char *path)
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

void discovery_set_volume(struct pool *pool, const char *real, const char *mount_point)
{
    path_copy(pool->path, real);
    path_copy(pool->label.volume_path, real);
    path_copy(pool->label.volume_mount_point, mount_point);
    path_copy(pool->home->path, pool->path);
    pool->has_volume = true;
}

bool of_volume(const struct site *site, const struct id *volume)
{
    return site->probe->content == CONTENT_LABELLED && id_equal(&site->probe->head.volume, volume);
}

/* Succeeds if the user's path is a link with a node's name. */
static int node_link_task(struct task *task)
{
    struct pool *pool = task->pool;
    char parent[PATH_MAX], leaf[PATH_MAX], path[PATH_MAX];
    path_split(task->site->path, parent, leaf);
    int error = path_join(path, parent, leaf);
    if (error || !is_node_name(leaf))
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
    const struct task *task = batch_add_task(batch, site, LANE_WATCH, PACE_PROBE, probe_task);
    batch_await(batch, skip_any, NULL);
    int error = task->outcome.error;
    batch_abandon(batch);
    const struct probe *probe = site->probe;
    if (!error && (probe->content == CONTENT_EMPTY || probe->content == CONTENT_CLUTTERED) &&
        (!mount_point || strcmp(mount_point, probe->mount_point) == 0))
        discovery_set_volume(pool, probe->real, probe->mount_point);
    return out_of_resources(error) ? error : 0;
}

static int rescan_volume(struct pool *pool, const char *path, const char *mount_point)
{
    int error = try_volume(pool, path, mount_point);
    return error ? error : rescan(pool, RESCAN_PATIENT);
}

static int drop_volume(struct pool *pool)
{
    pool->has_volume = false;
    pool->discovery->entries.count = 0;
    return rescan(pool, RESCAN_PATIENT);
}

/* Whatever is there now has nothing to do with us, if no entry leads to one of our nodes. */
static bool volume_is_foreign(const struct pool *pool)
{
    bool foreign = false;
    EACH_ENTRY (entry, pool) {
        const struct site *site = entry->site;
        if (site && of_volume(site, &pool->label.head.volume))
            return false;
        foreign |= !entry->link || !site || site->probe->content >= CONTENT_CLUTTERED;
    }
    return foreign;
}

static bool volume_leads_to_given(const struct pool *pool)
{
    const struct root *root = pool->discovery->given->probe->root;
    EACH_ENTRY (entry, pool)
        if (root && entry->site && entry->site->probe->root == root)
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
    char parent[PATH_MAX], leaf[PATH_MAX];
    if (!site_run(pool, pool->home, node_link_task, NULL, 0)) {
        path_split(pool->home->path, parent, leaf);
        return rescan_volume(pool, parent, NULL);
    }
    const char *real = pool->discovery->given->path;
    const char *place = label->places[label->head.slot].path;
    if (place[0] == '/') {
        int error = rescan_volume(pool, label->volume_path, label->volume_mount_point);
        if (error || volume_owns_given(pool, label))
            return error;
        error = drop_volume(pool);
        if (error || scope_expects(label, real))
            return error;
    }
    path_split(real, parent, leaf);
    if (strcmp(leaf, place) == 0 || is_node_name(leaf))
        return rescan_volume(pool, parent, NULL);
    return rescan(pool, RESCAN_PATIENT);
}

static int start_from_node(struct pool *pool, const struct probe *node, struct problem *problem)
{
    if (!label_supported(&node->head, pool->access == POOL_EXCLUSIVE))
        return describe_unsupported(node->real, &node->head, problem);
    pool->label.head.volume = node->head.volume;
    pool->discovery->given = site_get(pool, node->real);
    struct label *label;
    int error =
        pool->discovery->given ? label_unpack(node->label, &label, &(bool){false}) : -ENOMEM;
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

bool probes_pending(const struct pool *pool)
{
    EACH_SITE (site, pool)
        if (site->view->wanted && !site->hung && queue_busy(&site->queues[LANE_WATCH]))
            return true;
    return !pool->home->hung && queue_busy(&pool->home->queues[LANE_WATCH]);
}

/* The volume that a site's label names or, `by_files`, that the files of a named site do. */
static const struct id *vote_of(const struct pool *pool, const struct site *site, bool by_files)
{
    const struct probe *probe = site->probe;
    if (!by_files)
        return probe->content == CONTENT_LABELLED ? &probe->head.volume : NULL;
    bool known = probe->content == CONTENT_CLUTTERED && scope_names(pool, site) &&
                 !id_equal(&probe->files_of, &(struct id){0});
    return known ? &probe->files_of : NULL;
}

/* The volume with the most votes. -ENOENT for none, and -ENOTUNIQ with the first of a tie. */
static int elect_volume(const struct pool *pool, bool by_files, struct id *elected)
{
    size_t most = 0;
    bool tie = false;
    EACH_SITE (site, pool) {
        const struct id *volume = vote_of(pool, site, by_files);
        size_t votes = 0;
        EACH_SITE (other, pool)
            votes += volume && vote_of(pool, other, by_files) &&
                     id_equal(volume, vote_of(pool, other, by_files));
        if (votes > most)
            *elected = *volume;
        if (volume && votes >= most)
            tie = (tie && votes == most) || !id_equal(elected, volume);
        most = (size_t)larger(most, votes);
    }
    return most == 0 ? -ENOENT : tie ? -ENOTUNIQ : 0;
}

static bool has_node_entry(const struct pool *pool)
{
    EACH_ENTRY (entry, pool)
        if (is_node_name(entry->name))
            return true;
    return false;
}

static int lacks_labels(const struct pool *pool, struct problem *problem)
{
    problem_set(problem, 0, "%s holds files of a volume, but no sound label", SHOWN(pool->path));
    problem_advise(problem,
                   "If any node still has its label, mount its disk and name the volume. "
                   "Otherwise copy the files out: lrcfs extract %s DIR",
                   QUOTED(pool->path));
    return -ENOENT;
}

/* Succeeds only for a rescue. */
static int start_without_labels(struct pool *pool, struct id volume, struct problem *problem)
{
    if (pool->access != POOL_PEEK)
        return lacks_labels(pool, problem);
    int error = unlabelled_start(pool, volume);
    return error ? cannot_open(problem, error, pool->path) : 0;
}

int no_volume(const struct pool *pool, struct problem *problem)
{
    EACH_ENTRY (entry, pool) {
        if (!entry->site || !is_node_name(entry->name))
            continue;
        if (entry->site->probe->error == -EACCES)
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
    if (has_node_entry(pool))
        return 0;
    const struct site *node = NULL;
    EACH_ENTRY (entry, pool)
        if (entry->site && of_volume(entry->site, &pool->label.head.volume))
            node = entry->site;
    if (!node)
        return 0;
    problem_set(problem, 0, "%s is no lrcfs volume, but holds a node of one", SHOWN(pool->path));
    problem_advise(problem, "Name the volume, or that node: %s", QUOTED(node->path));
    return -ENOENT;
}

void pause_for(struct pool *pool, uint64_t nanoseconds)
{
    pool_unlock(pool);
    pool->environment->sleep(pool->environment->context, nanoseconds);
    pool_lock(pool);
}

static int start_from_volume(struct pool *pool, uint64_t until, struct problem *problem)
{
    uint64_t spun_up = pool_now(pool) + SPIN_UP_TIME;
    for (;;) {
        int error = rescan(pool, RESCAN_PATIENT);
        if (!error)
            error = pool->home->probe->error;
        if (error)
            return cannot_open(problem, error, pool->path);
        error = elect_volume(pool, false, &pool->label.head.volume);
        if (!error)
            return check_is_volume(pool, problem);
        uint64_t now = pool_now(pool);
        if (now < until || (now < spun_up && probes_pending(pool))) {
            pause_for(pool, 4 * RETRY_TIME);
            continue;
        }
        struct id volume = {0};
        if (error == -ENOENT && has_node_entry(pool) &&
            elect_volume(pool, true, &volume) != -ENOENT)
            return start_without_labels(pool, volume, problem);
        if (error == -ENOENT)
            return no_volume(pool, problem);
        problem_set(problem, 0, "%s holds as many nodes of one volume as of another",
                    SHOWN(pool->path));
        problem_advise(problem, "Name a node of the volume that you mean.");
        return error;
    }
}

/* Without a label, only its name can tell that a node lies in VOLUME. */
static int start_from_unlabelled(struct pool *pool, const struct probe *node, uint64_t until,
                                 struct problem *problem)
{
    char parent[PATH_MAX], leaf[PATH_MAX];
    path_split(pool->home->path, parent, leaf);
    int error = is_node_name(leaf) ? try_volume(pool, parent, NULL) : 0;
    if (error)
        return cannot_open(problem, error, parent);
    if (pool->has_volume)
        return start_from_volume(pool, until, problem);
    path_copy(pool->path, node->real);
    return start_without_labels(pool, node->files_of, problem);
}

int start_from_path(struct pool *pool, uint64_t until, struct problem *problem)
{
    struct site *given = site_get(pool, pool->home->path);
    int error = given ? site_run(pool, given, probe_task, NULL, 0) : -ENOMEM;
    if (!error && given->probe->content <= CONTENT_ABSENT)
        error = given->probe->content == CONTENT_ABSENT ? -ENOENT : given->probe->error;
    if (error)
        return cannot_open(problem, error, pool->home->path);
    struct probe found = *given->probe;
    *given->probe = (struct probe){0};
    if (found.content == CONTENT_LABELLED) {
        error = start_from_node(pool, &found, problem);
    } else if (!id_equal(&found.files_of, &(struct id){0})) {
        error = start_from_unlabelled(pool, &found, until, problem);
    } else {
        discovery_set_volume(pool, found.real, found.mount_point);
        error = start_from_volume(pool, until, problem);
    }
    probe_clear(&found);
    return error;
}
