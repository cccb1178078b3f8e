/* Says why shards do not get onto a node, and what the operator can do about it. */
#include "base/paths.h"
#include "base/text.h"
#include "volume/healing/healing.h"

#include <string.h>

static enum member_role role_of(struct volume *volume, unsigned slot)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    enum member_role role = error ? MEMBER_ACTIVE : roster.members[slot].role;
    roster_clear(&roster);
    return role;
}

void advise_other_disk(struct volume *volume, unsigned slot, const char *remedy,
                       struct problem *problem)
{
    const char *path = QUOTED(pool_path(volume->pool));
    struct node_report node = volume_node(volume, slot);
    enum member_role role = role_of(volume, slot);
    if (role == MEMBER_REPLACEMENT)
        problem_advise(problem, "%s\nOr give the replacement up:\n  lrcfs remove %s %s", remedy,
                       path, QUOTED(node.name));
    else if (role == MEMBER_LEAVING)
        problem_advise(problem, "%s", remedy);
    else
        problem_advise(problem,
                       "%s\nOr give the node an empty directory on another disk:\n"
                       "  lrcfs replace %s %s DIR",
                       remedy, path, QUOTED(node.name));
}

static bool describe_absence(struct volume *volume, unsigned slot, struct problem *problem)
{
    struct node_report report = volume_node(volume, slot);
    const char *path = QUOTED(pool_path(volume->pool));
    problem_set(problem, 0, "it must wait for %s, which is away%s%s", SHOWN(report.name),
                report.problem.cause[0] ? ": " : "", report.problem.cause);
    if (role_of(volume, slot) == MEMBER_ACTIVE)
        problem_advise(problem,
                       "The move goes on by itself once that node is back. If it is dead, either "
                       "of these finishes the move:\n"
                       "  lrcfs replace %s %s DIR\n  lrcfs remove %s %s",
                       path, QUOTED(report.name), path, QUOTED(report.name));
    else
        advise_other_disk(volume, slot, "Bring that disk back.", problem);
    return report.state == NODE_MISSING || report.state == NODE_FOREIGN ||
           (report.state == NODE_BLANK && !volume->options.heal);
}

/* The cause has no figure that would change from one attempt to the next, and fill the log. */
static void describe_full_disk(struct volume *volume, const struct refusal *refusal,
                               struct problem *problem)
{
    struct node_space space[MAX_NODES];
    struct node_report report = volume_node(volume, refusal->slot);
    pool_space(volume->pool, space);
    const char *lack = refusal->error == -EDQUOT              ? "is over its quota"
                       : space[refusal->slot].short_of_inodes ? "is out of inodes"
                                                              : "is full";
    problem_set(problem, 0, "%s has no room for its shards, as the disk of %s %s",
                SHOWN(report.name), SHOWN(report.path), lack);
    advise_other_disk(volume, refusal->slot,
                      "Make room on that disk, or delete files from the volume.", problem);
}

static const char *remedy_for(int error)
{
    switch (error) {
    case -EACCES:
    case -EPERM:
        return "Let lrcfs write there: check the owner, the mode and what lsattr shows.";
    case -EROFS:
        return "See in the kernel's log why that disk is read-only, and mount it for writing.";
    case -EFBIG:
        return "Raise the limit on the size of files (ulimit -f) that lrcfs runs under.";
    case -ENOTDIR:
    case -ELOOP:
        return "A folder of that path has been replaced by something else. Move that away.";
    default:
        return "Check that disk and its cable; the kernel's log may tell more.";
    }
}

static bool describe_failed_write(struct volume *volume, const struct refusal *refusal,
                                  struct problem *problem)
{
    char path[PATH_MAX];
    int error = refusal->error;
    struct node_report report = volume_node(volume, refusal->slot);
    if (path_join(path, report.path, shard_name(&refusal->object, refusal->column).text))
        path_copy(path, report.path);
    if (error == -EINVAL || error == -EISDIR) {
        problem_set(problem, 0, "%s is no regular file, and stands where a shard belongs",
                    SHOWN(path));
        problem_advise(problem, "lrcfs did not make it. Move it out of the node:\n  mv %s DEST",
                       QUOTED(path));
        return true;
    }
    problem_set(problem, 0, "cannot write %s: %s", SHOWN(path), strerror(-error));
    if (error == -EMFILE || error == -ENFILE || error == -ENOMEM)
        problem_advise(problem, "Let lrcfs have more memory and more open files (ulimit -n).");
    else
        advise_other_disk(volume, refusal->slot, remedy_for(error), problem);
    return false;
}

bool refusal_is_absence(const struct refusal *refusal)
{
    return refusal->error == -ENOTCONN || refusal->error == -ETIMEDOUT;
}

bool refusal_describe(struct volume *volume, const struct refusal *refusal, struct problem *problem)
{
    if (refusal_is_absence(refusal))
        return describe_absence(volume, refusal->slot, problem);
    if (refusal->error != -ENOSPC && refusal->error != -EDQUOT)
        return describe_failed_write(volume, refusal, problem);
    describe_full_disk(volume, refusal, problem);
    return true;
}

void advise_on_damaged_files(struct volume *volume, struct problem *problem)
{
    problem_advise(problem,
                   "Bring the lost nodes back, or delete the damaged files. To list them:\n"
                   "  lrcfs repair --dry-run %s",
                   QUOTED(pool_path(volume->pool)));
}
