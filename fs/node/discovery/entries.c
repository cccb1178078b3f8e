/* Reads the entries of VOLUME. */
#include "node/discovery/internal.h"

#include <stdlib.h>
#include <string.h>

#define NODE_PREFIX "node-"
/* VOLUME may be a mistyped path, with any number of entries. */
#define MOST_NODE_ENTRIES (2 * MAX_NODES)
#define MOST_OTHER_ENTRIES (MAX_NODES / 2)

struct found_entry {
    char name[NAME_MAX + 1];
    enum file_kind kind;
    char *path; /* that it leads to */
};

struct scan {
    struct ARRAY_OF(struct found_entry) entries;
    unsigned node_entries, other_entries;
    struct file_facts folder;
};

bool is_node_name(const char *name)
{
    return strncmp(name, NODE_PREFIX, strlen(NODE_PREFIX)) == 0;
}

static int note_entry(void *argument, const char *name, enum file_kind kind)
{
    struct scan *scan = argument;
    struct found_entry entry = {.kind = kind};
    size_t length = strlen(name);
    if (length >= sizeof entry.name || strcmp(name, "lost+found") == 0)
        return 0;
    if (is_node_name(name) ? ++scan->node_entries > MOST_NODE_ENTRIES
                           : ++scan->other_entries > MOST_OTHER_ENTRIES)
        return 0;
    memcpy(entry.name, name, length);
    return ARRAY_PUSH(&scan->entries, entry);
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp(((const struct found_entry *)a)->name, ((const struct found_entry *)b)->name);
}

static int follow(struct task *task, int volume, struct found_entry *entry)
{
    char target[PATH_MAX], path[PATH_MAX];
    if (entry->kind == KIND_FILE || entry->kind == KIND_OTHER)
        return 0;
    int error = entry->kind == KIND_FOLDER
                    ? -EINVAL
                    : BACKEND(task->pool, read_link, volume, entry->name, target);
    task_progress(task);
    if (error && error != -EINVAL)
        return error == -ENOENT ? 0 : error;
    entry->kind = error ? KIND_FOLDER : KIND_LINK;
    if (path_join(path, task->site->path, error ? entry->name : target))
        return 0;
    entry->path = strdup(path);
    return entry->path ? 0 : -ENOMEM;
}

static int read_entries(struct task *task, struct scan *scan)
{
    struct pool *pool = task->pool;
    int volume = BACKEND(pool, open, BY_PATH, task->site->path, OPEN_FOLDER);
    if (volume < 0)
        return volume;
    int error = BACKEND(pool, stat, volume, ".", &scan->folder);
    if (!error)
        error = BACKEND(pool, list, volume, ".", note_entry, scan);
    for (size_t i = 0; !error && i < scan->entries.count; i++)
        error = follow(task, volume, &scan->entries.items[i]);
    BACKEND(pool, close, volume);
    if (scan->entries.count > 1)
        qsort(scan->entries.items, scan->entries.count, sizeof(struct found_entry),
              compare_entries);
    return error;
}

static int keep_entries(struct pool *pool, const struct scan *scan)
{
    struct entry *entries = calloc(scan->entries.count + 1, sizeof *entries);
    if (!entries)
        return -ENOMEM;
    if (pool->discovery->volume_inode == 0)
        pool->discovery->volume_inode = scan->folder.inode;
    bool steady = scan->entries.count == pool->discovery->entries.count;
    for (size_t i = 0; i < scan->entries.count; i++) {
        const struct found_entry *found = &scan->entries.items[i];
        memcpy(entries[i].name, found->name, sizeof found->name);
        entries[i].link = found->kind == KIND_LINK;
        if (found->path && !(entries[i].site = site_get(pool, found->path))) {
            free(entries);
            return -ENOMEM;
        }
        steady = steady && entries[i].site == pool->discovery->entries.items[i].site &&
                 strcmp(found->name, pool->discovery->entries.items[i].name) == 0;
    }
    if (!steady)
        pool->home->view->steady_since = pool_now(pool);
    free(pool->discovery->entries.items);
    pool->discovery->entries.items = entries;
    pool->discovery->entries.count = pool->discovery->entries.capacity = scan->entries.count;
    return 0;
}

/* Where VOLUME cannot be read, the entries stay as they were last seen. */
int scan_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct scan scan = {0};
    int error = read_entries(task, &scan);
    pool_lock(pool);
    if (!error && pool->has_volume)
        error = keep_entries(pool, &scan);
    else if (error == -ENOENT)
        pool->discovery->entries.count = 0;
    task->site->probe->error = error;
    site_note_answer(task->site, false);
    pool_unlock(pool);
    for (size_t i = 0; i < scan.entries.count; i++)
        free(scan.entries.items[i].path);
    free(scan.entries.items);
    return error;
}

static bool leads_to(const struct entry *entry, const struct node *node)
{
    return entry->site &&
           (entry->site == node->site || (node->root && entry->site->probe->root == node->root));
}

const struct entry *entry_of_node(const struct pool *pool, unsigned slot)
{
    const struct entry *found = NULL;
    EACH_ENTRY (entry, pool)
        if (leads_to(entry, &pool->nodes[slot]) &&
            (!found || strcmp(entry->name, NODE_NAME(slot)) == 0))
            found = entry;
    return found;
}

const struct entry *entry_of_site(const struct pool *pool, const struct site *site)
{
    EACH_ENTRY (entry, pool)
        if (entry->site == site)
            return entry;
    return NULL;
}

const struct entry *entry_named(const struct pool *pool, const char *name)
{
    EACH_ENTRY (entry, pool)
        if (strcmp(entry->name, name) == 0)
            return entry;
    return NULL;
}
