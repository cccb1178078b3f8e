/* Tries, in a directory that is offered as a node, all that lrcfs will ask of its filesystem. */
#include "node/setup/internal.h"

#include "base/paths.h"

#include <string.h>

/* A file of zeros is given this mark, out of order and across its end, and then cut within it. */
static const char mark[] = "lrcfs was here";
#define MARK_OFFSET (LABEL_PAGE - 4)
#define CUT_SIZE (LABEL_PAGE + 4)

static int write_two_files(struct root *root)
{
    int error = contents_try(root, TRIAL_FILE);
    return error ? error : contents_try(root, NEW_LABEL_FILE);
}

static int write_mark(struct pool *pool, int file, uint64_t offset)
{
    return write_fully(pool, file, &(struct iovec){(void *)mark, sizeof mark}, 1, &offset);
}

static int write_anywhere(struct root *root)
{
    struct pool *pool = root->pool;
    int file = BACKEND(pool, open, root->handle, NEW_LABEL_FILE, OPEN_WRITE);
    if (file < 0)
        return file;
    int error = write_mark(pool, file, MARK_OFFSET);
    if (!error)
        error = write_mark(pool, file, 0);
    if (!error)
        error = BACKEND(pool, truncate, file, CUT_SIZE);
    if (!error)
        error = BACKEND(pool, sync, file);
    int closed = BACKEND(pool, close, file);
    return error ? error : closed;
}

/* A commit counts only if the name of each file that was written still leads to that file. */
static int compare_inodes(struct root *root)
{
    struct pool *pool = root->pool;
    int file = BACKEND(pool, open, root->handle, TRIAL_FILE, OPEN_READ);
    if (file < 0)
        return file;
    struct file_facts opened, named, other;
    int error = BACKEND(pool, stat, file, NULL, &opened);
    if (!error)
        error = BACKEND(pool, stat, root->handle, TRIAL_FILE, &named);
    if (!error)
        error = BACKEND(pool, stat, root->handle, NEW_LABEL_FILE, &other);
    BACKEND(pool, close, file);
    if (error)
        return error;
    return opened.inode == named.inode && opened.inode != other.inode ? 0 : -EOPNOTSUPP;
}

static int replace_file(struct root *root)
{
    return BACKEND(root->pool, rename, root->handle, NEW_LABEL_FILE, TRIAL_FILE);
}

static int read_back(struct root *root)
{
    struct pool *pool = root->pool;
    int file = BACKEND(pool, open, root->handle, TRIAL_FILE, OPEN_READ);
    if (file < 0)
        return file;
    char found[CUT_SIZE + 1];
    BACKEND(pool, uncache, file, 0, 0);
    ssize_t count = read_fully(pool, file, found, sizeof found, 0);
    BACKEND(pool, close, file);
    if (count < 0)
        return (int)count;
    char expected[CUT_SIZE] = {0};
    memcpy(expected, mark, sizeof mark);
    memcpy(expected + MARK_OFFSET, mark, CUT_SIZE - MARK_OFFSET);
    return count == CUT_SIZE && memcmp(found, expected, CUT_SIZE) == 0 ? 0 : -EIO;
}

static int measure_space(struct root *root)
{
    struct filesystem_facts facts;
    int error = BACKEND(root->pool, filesystem, root->handle, &facts);
    return error ? error : facts.size > 0 ? 0 : -EOPNOTSUPP;
}

static const struct requirement {
    int (*attempt)(struct root *root);
    const char *step, *advice;
} requirements[] = {
    {write_two_files, "write and sync a file in", NULL},
    {write_anywhere, "write at any offset of a file in",
     "A node needs that. On an rclone mount it takes --vfs-cache-mode writes."},
    {compare_inodes, "tell files apart by their inode numbers in",
     "Mount that filesystem so that each open file keeps a number of its own."},
    {replace_file, "rename one file over another in",
     "A node needs that to replace its label. For SSHFS, use OpenSSH as the server."},
    {read_back, "read back what was written to",
     "That filesystem loses or alters writes. Use another."},
    {measure_space, "learn the size of the filesystem under",
     "Writes are admitted against the free space that df shows. Give it a size, or use another."},
};

/* Describes a file as that filesystem makes it. */
static int try_requirements(struct task *task, struct root *root, struct setup_context *context,
                            struct file_facts *file)
{
    int error = 0;
    for (size_t i = 0; !error && i < COUNT_OF(requirements); i++) {
        context->step = requirements[i].step;
        error = requirements[i].attempt(root);
        if (error != -ENOSPC && !out_of_resources(error))
            context->advice = requirements[i].advice;
        task_progress(task);
    }
    if (!error) {
        *context = (struct setup_context){.step = "examine a file in"};
        error = BACKEND(task->pool, stat, root->handle, TRIAL_FILE, file);
    }
    BACKEND(task->pool, unlink, root->handle, NEW_LABEL_FILE);
    BACKEND(task->pool, unlink, root->handle, TRIAL_FILE);
    return error;
}

static void note_candidate(struct task *task, const struct probe *probe, uint32_t mode)
{
    pool_lock(task->pool);
    struct candidate *candidate = task->site->candidate;
    candidate->filesystem = probe->root->filesystem;
    candidate->device = probe->root->facts.device;
    candidate->exposed =
        filesystem_exposes(&candidate->filesystem, probe->root->facts.ownership.mode, mode);
    pool_unlock(task->pool);
}

int self_test_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct setup_context *context = task->batch->payload;
    struct probe probe = {0};
    struct file_facts file = {0};
    context->step = "make the directory";
    int error = BACKEND(pool, make_folder, BY_PATH, task->site->path);
    bool made = !error;
    if (made || error == -EEXIST)
        error = probe_take(task, &probe);
    if (!error && probe.content != CONTENT_EMPTY)
        error = probe.error ? probe.error : -ESTALE;
    if (!error)
        error = try_requirements(task, probe.root, context, &file);
    if (!error)
        note_candidate(task, &probe, file.ownership.mode);
    if (made)
        BACKEND(pool, remove_folder, BY_PATH, task->site->path);
    probe_discard(pool, &probe);
    return error;
}

/* A directory that is yet to be made will lie on its parent's filesystem. */
int preview_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct setup_context *context = task->batch->payload;
    char parent[PATH_MAX], leaf[PATH_MAX];
    struct file_facts facts;
    struct filesystem_facts filesystem;
    path_split(task->site->path, parent, leaf);
    int folder = BACKEND(pool, open, BY_PATH, task->site->path, OPEN_FOLDER);
    context->step = folder == -ENOENT ? "make the directory" : requirements[0].step;
    if (folder == -ENOENT)
        folder = BACKEND(pool, open, BY_PATH, parent, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int error = BACKEND(pool, stat, folder, NULL, &facts);
    if (!error)
        error = BACKEND(pool, filesystem, folder, &filesystem);
    BACKEND(pool, close, folder);
    if (error || filesystem.read_only)
        return error ? error : -EROFS;
    if (filesystem.available == 0)
        return -ENOSPC;
    pool_lock(pool);
    struct candidate *candidate = task->site->candidate;
    candidate->filesystem = filesystem;
    candidate->device = facts.device;
    candidate->exposed = filesystem.admission == ACCESS_ALL;
    candidate->previewed = true;
    pool_unlock(pool);
    return 0;
}
