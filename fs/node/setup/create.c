/* Makes a volume of the directories that the user offers. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

struct creation {
    struct pool *pool;
    const struct new_node *nodes;
    unsigned count;
    bool volume_exists;
    struct site *sites[MAX_NODES]; /* NULL inside a VOLUME that does not exist yet */
    struct problem *problem;
};

/* VOLUME may already hold the plain nodes, with disks mounted on them. */
static bool is_plain_node(const struct creation *creation, const struct entry *entry)
{
    for (unsigned slot = 0; slot < creation->count; slot++)
        if (!creation->nodes[slot].path && strcmp(entry->name, NODE_NAME(slot)) == 0)
            return entry->site && !entry->link;
    return false;
}

static int check_volume(struct creation *creation, const char *path)
{
    struct pool *pool = creation->pool;
    struct site *site = NULL;
    int error = candidate_examine(pool, path, &site, creation->problem);
    if (error)
        return error;
    discovery_set_volume(pool, site->probe->real, site->probe->mount_point);
    creation->volume_exists = site->probe->content != CONTENT_ABSENT;
    error = creation->volume_exists ? site_run(pool, pool->home, scan_task, NULL, 0) : 0;
    if (error)
        return refuse_unusable(path, error, creation->problem);
    for (size_t i = 0; i < pool->discovery->entries.count; i++)
        if (!is_plain_node(creation, &pool->discovery->entries.items[i]))
            return refuse_occupied(site, creation->problem);
    return 0;
}

static int check_node(struct creation *creation, unsigned slot)
{
    struct pool *pool = creation->pool;
    struct problem *problem = creation->problem;
    const char *given = creation->nodes[slot].path;
    char plain[PATH_MAX];
    path_join(plain, pool->path, NODE_NAME(slot));
    if (!given && !creation->volume_exists)
        return 0;
    int error = candidate_examine(pool, given ? given : plain, &creation->sites[slot], problem);
    if (error)
        return error;
    const struct site *site = creation->sites[slot];
    bool unused = site->probe->content == CONTENT_ABSENT || site->probe->pristine;
    return unused ? 0 : refuse_occupied(site, problem);
}

/* Every directory is checked before one is written to. */
static int check_all(struct creation *creation)
{
    struct pool *pool = creation->pool;
    int error = 0;
    for (unsigned slot = 0; !error && slot < creation->count; slot++) {
        struct site *site = creation->sites[slot];
        if (creation->nodes[slot].path)
            error = candidate_check_apart(pool, site->path, pool->path, false, creation->problem);
        for (unsigned other = 0; site && !error && other < slot; other++)
            if (creation->sites[other])
                error = candidate_check_apart(pool, site->path, creation->sites[other]->path, false,
                                              creation->problem);
    }
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        if (creation->sites[slot])
            error = candidate_check_ancestors(pool, creation->sites[slot], creation->problem);
    return error;
}

static int add_member(struct creation *creation, unsigned slot)
{
    struct pool *pool = creation->pool;
    const struct new_node *node = &creation->nodes[slot];
    const struct site *site = creation->sites[slot];
    struct member *member = &pool->label.roster.members[slot];
    *member = (struct member){
        .role = node->spare ? MEMBER_SPARE : MEMBER_ACTIVE, .voter = true, .incarnation = 1};
    pool->label.roster.slots++;
    if (node->domain && strlen(node->domain) >= sizeof member->domain) {
        problem_set(creation->problem, 0, "the name of the domain %s is too long",
                    SHOWN(node->domain));
        problem_advise(creation->problem, "Use at most %d bytes.", DOMAIN_NAME_SIZE - 1);
        return -EINVAL;
    }
    snprintf(member->domain, sizeof member->domain, "%s", node->domain ? node->domain : "");
    int error = site ? place_record(pool, slot, site->probe->real, site->probe->mount_point)
                     : place_record(pool, slot, NODE_NAME(slot), NULL);
    if (!error && site && node->path)
        error = member_set_directory(member, site->probe);
    return error ? refuse_unusable(pool->path, error, creation->problem) : 0;
}

static int make_volume_task(struct task *task)
{
    int error = BACKEND(task->pool, make_folder, BY_PATH, task->site->path);
    if (error)
        return error;
    LOCKED(task->pool, task->site->candidate->made = true);
    return sync_parent(task, task->site->path);
}

/* In turn, so that one directory under two names, as by a bind mount, is found occupied. */
static int format_all(struct creation *creation)
{
    struct pool *pool = creation->pool;
    int error = rescan(pool, RESCAN_PATIENT);
    if (error)
        return refuse_unusable(pool->path, error, creation->problem);
    EACH_NODE (slot, pool->members) {
        error =
            format_site(pool, pool->nodes[slot].site, (struct setup_context){0}, creation->problem);
        if (error)
            return error;
    }
    classify_nodes(pool);
    EACH_NODE (slot, node_set_minus(pool->members, pool->online)) {
        describe_node(pool, slot, creation->problem);
        return -ENOTCONN;
    }
    error = site_run(pool, pool->home, links_task, NULL, 0);
    if (error)
        return format_problem(creation->problem, error, pool->path,
                              &(struct setup_context){.step = "make links in"});
    return 0;
}

static int create(struct creation *creation, const char *path)
{
    struct pool *pool = creation->pool;
    const struct environment *environment = pool->environment;
    struct label *pool_label = &pool->label;
    int error = environment->random(environment->context, pool_label->head.volume.bytes, ID_SIZE);
    if (error)
        return refuse_unusable(path, error, creation->problem);
    error = check_volume(creation, path);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = check_node(creation, slot);
    if (!error)
        error = check_all(creation);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        error = add_member(creation, slot);
    for (unsigned slot = 0; !error && slot < creation->count; slot++)
        if (creation->nodes[slot].path)
            error = candidate_test(pool, creation->sites[slot], creation->problem);
    if (error)
        return error;

    pool_label->head.format = LABEL_FORMAT;
    pool_label->roster.version = 1;
    discovery_identify(pool, true);
    error = creation->volume_exists ? 0 : site_run(pool, pool->home, make_volume_task, NULL, 0);
    if (error)
        return format_problem(creation->problem, error, path,
                              &(struct setup_context){.step = "make the directory"});
    error = format_all(creation);
    if (error)
        return error;
    warn_creation(pool);
    space_restore_reserve(pool);
    discovery_finish_opening(pool);
    return 0;
}

int pool_create_with_features(const struct environment *environment, const char *path,
                              const struct new_node *nodes, unsigned count, unsigned features,
                              struct pool **pool, struct problem *problem)
{
    *pool = NULL;
    if (count == 0 || count > MAX_NODES)
        return problem_set(problem, -EINVAL, "a volume has from 1 to %d nodes, not %u", MAX_NODES,
                           count);
    struct pool_options options = {.access = POOL_EXCLUSIVE, .purpose = "creating it"};
    struct creation creation = {.nodes = nodes, .count = count, .problem = problem};
    int error = pool_new(environment, path, &options, &creation.pool);
    if (error)
        return refuse_unusable(path, error, problem);
    pool_lock(creation.pool);
    creation.pool->features = creation.pool->label.head.features = features;
    error = create(&creation, path);
    pool_leave(creation.pool);
    if (error)
        pool_undo_create(creation.pool);
    else
        *pool = creation.pool;
    return error;
}

int pool_create(const struct environment *environment, const char *path,
                const struct new_node *nodes, unsigned count, struct pool **pool,
                struct problem *problem)
{
    return pool_create_with_features(environment, path, nodes, count, 0, pool, problem);
}
