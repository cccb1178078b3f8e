#include "cli/mount/internal.h"

#include <string.h>

#define LONGEST_PAUSE (300 * SECOND)

void late_nodes_note(struct late_nodes *late, const struct problem *obstacle)
{
    problem_set(&late->refusal, 0, "when it was last opened, %s", obstacle->cause);
    problem_advise(&late->refusal,
                   "No need to mount again: it turns writable once that is put right.");
}

static void try_later(struct late_nodes *late)
{
    late->pause = smaller(larger(2 * late->pause, SECOND), LONGEST_PAUSE);
    late->retry_at = environment_now(late->environment) + late->pause;
}

static int reopen(struct late_nodes *late, struct volume **volume, enum volume_access access,
                  struct problem *problem)
{
    struct volume_options options = late->options;
    options.access = access;
    options.heal &= access == VOLUME_WRITE;
    options.refusal = access == VOLUME_WRITE ? NULL : &late->refusal;
    struct volume *opened;
    int error = volume_open(late->environment, late->path, &options, &opened, problem);
    return error ? error : volume_succeed(opened, volume, problem);
}

/*
 * The volume that is being read must give up its locks first. An opening without locks stands in
 * for it, so that there is one to serve whatever fails.
 */
static bool reopen_for_writing(struct late_nodes *late, struct volume **volume)
{
    struct problem problem;
    int error = reopen(late, volume, VOLUME_PEEK, &problem);
    if (!error) {
        error = reopen(late, volume, VOLUME_WRITE, &problem);
        if (!error)
            return true;
        late_nodes_note(late, &problem);
        struct problem trouble;
        if (reopen(late, volume, VOLUME_READ, &trouble) != 0)
            environment_log(late->environment, LOG_WARNING, "%s", trouble.cause);
    }
    environment_log(late->environment, LOG_WARNING, "still read-only: %s", problem.cause);
    return false;
}

/* A node that has come may know other members than we do, so any change is worth a try. */
void late_nodes_admit(struct late_nodes *late, struct service *service, struct server *server,
                      struct mount *mount)
{
    uint64_t changes = volume_node_changes(service->volume);
    bool changed = changes != late->changes;
    bool due = environment_now(late->environment) >= late->retry_at &&
               volume_has_majority(service->volume);
    if ((!changed && !due) || !server_pause(server, changed))
        return;
    if (changed)
        late->pause = 0;
    mount_pause(mount);
    service->writable = reopen_for_writing(late, &service->volume);
    int error = volume_start(service->volume);
    if (error) {
        environment_log(late->environment, LOG_ERR, "cannot start the volume: %s",
                        strerror(-error));
        mount_stop(mount);
    }
    late->changes = volume_node_changes(service->volume);
    try_later(late);
    mount_resume(mount, service->volume, service->writable);
    server_resume(server);
    if (service->writable)
        environment_log(late->environment, LOG_NOTICE, "the volume is writable now");
}
