/* The commit point. Invariants 2, 3 and 8. */
#include "store/internal.h"

#include <string.h>

/*
 * A sync is cheaper where the file need not grow, so a log that gets many small records is
 * extended with zeros ahead of them: by as much as it holds, within these bounds.
 */
#define LEAST_EXTENSION (32 * KIB)
#define LARGEST_EXTENSION (256 * KIB)

struct commit {
    struct store *store;
    batch_skip_fn *can_skip;
    void *context;
};

static bool can_go_without(void *context, struct node_set absent)
{
    const struct commit *commit = context;
    const struct store *store = commit->store;
    struct node_set having = node_set_minus(store->current, absent);
    return store_majority(store, having) &&
           (!commit->can_skip ||
            commit->can_skip(commit->context,
                             node_set_minus(roster_members(&store->state.roster), having)));
}

static void extend_log(struct round *round, unsigned slot)
{
    struct store *store = round->store;
    struct open_log *log = &store->copies[slot].log;
    if (!store->zeros) {
        store->zeros = buffer_new(LARGEST_EXTENSION);
        if (!store->zeros)
            return;
        memset(store->zeros->bytes, 0, LARGEST_EXTENSION);
    }
    size_t length = smaller(log->end, LARGEST_EXTENSION);
    round_add(
        round, slot, log->name.text,
        (struct call){
            .verb = CALL_WRITE, .offset = log->end, .length = length, .buffer = store->zeros});
    log->size = log->end + length;
}

static void append(struct commit *commit, const struct record *record, uint64_t allowance)
{
    struct store *store = commit->store;
    bool extends = record->size < LEAST_EXTENSION && allowance == LARGEST_ALLOWANCE;
    struct round round = round_begin(store, store->current, 3);
    EACH_NODE (slot, store->current) {
        struct open_log *log = &store->copies[slot].log;
        round_add(&round, slot, log->name.text,
                  (struct call){.verb = CALL_WRITE,
                                .offset = log->end,
                                .length = record->size,
                                .buffer = record->buffer,
                                .least_size = log->size});
        log->last = (struct mark){log->end, record->hash};
        log->end += record->size;
        if (log->end > log->size) {
            log->size = log->end;
            if (extends && log->end >= LEAST_EXTENSION && log->end < allowance)
                extend_log(&round, slot);
        }
        round_add(&round, slot, log->name.text,
                  (struct call){.verb = CALL_SYNC, .least_size = log->size});
    }
    round_wait(&round, can_go_without, commit);
    store_leave_behind(store, node_set_minus(store->current, round_end(&round)));
}

/* Makes the changes the head, in memory. `roster`, if any, is emptied. */
static int advance(struct store *store, struct layer *changes, struct roster *roster,
                   const struct record *record)
{
    struct log_state *state = &store->state;
    uint64_t number = state->history.head.number + 1;
    for (size_t i = 0; i < changes->pages.capacity; i++)
        if (changes->pages.slots[i].key != 0)
            ((struct page *)changes->pages.slots[i].pointer)->stamp = number;

    store_lock(store);
    size_t count = changes->pages.count;
    int error = layer_merge(&state->overlay, changes);
    if (!error) {
        store->uncommitted_pages = count;
        store->before_first_commit = false;
        lost_prune(store);
        if (roster)
            store_take_voters(store, roster);
    }
    store_unlock(store);
    if (error)
        return error;

    if (roster) {
        roster_clear(&state->roster);
        state->roster = *roster;
        *roster = (struct roster){0};
        store->new_roster = true;
    }
    state->history.head.number = number;
    state->history.changed = state->history.head;
    state->hash = record->hash;
    store->head_committed = false;
    return 0;
}

/* A log that a reader would refuse must never be written. A new one holds only the overlay. */
static void leave_long_logs(struct store *store, const struct record *record)
{
    EACH_NODE (slot, store->current) {
        if (store->copies[slot].log.end + record->size > MAX_LOG_SIZE) {
            store->copies[slot].error = -EFBIG;
            store_leave_behind(store, only_node(slot));
        }
    }
}

static int issue(struct commit *commit, struct layer *changes, struct roster *roster,
                 struct problem *problem)
{
    struct store *store = commit->store;
    uint64_t allowance = store_log_allowance(store);
    if (!store->before_first_commit) {
        store_checkpoint_beyond(store, 2 * allowance);
        int error = store_reach_quorum(store, problem);
        if (error)
            return error;
    }
    if (store->state.overlay.pages.count + changes->pages.count > MAX_OVERLAY_PAGES) {
        problem_set(problem, 0, "the catalog has more changes than its log can hold");
        problem_advise(problem, "See that the nodes have space for a checkpoint.");
        return -ENOSPC;
    }

    struct record record = {0};
    int error = record_encode_commit(&store->volume, &store->state, changes, roster, &record);
    if (!error)
        error = advance(store, changes, roster, &record);
    if (!error) {
        leave_long_logs(store, &record);
        append(commit, &record, allowance);
    }
    buffer_drop(record.buffer);
    if (error)
        return problem_set(problem, error, "there is not enough memory to commit");
    return store_reach_quorum(store, problem);
}

static int begin(struct store *store, struct problem *problem)
{
    if (store->mode == STORE_READ)
        return problem_set(problem, -EROFS, "the volume was opened for reading only");
    store_refresh(store);
    if (!store->before_first_commit)
        store->awaited = (struct node_set){0};
    return 0;
}

int store_commit(struct store *store, batch_skip_fn *can_skip, void *context,
                 struct problem *problem)
{
    int error = begin(store, problem);
    if (error)
        return error;
    struct commit commit = {store, can_skip, context};
    if (store->before_first_commit || store->sealed.pages.count > 0 ||
        store->sealed.page_count != store->state.overlay.page_count)
        error = issue(&commit, &store->sealed, NULL, problem);
    else if (!store->head_committed)
        error = store_reach_quorum(store, problem);
    else
        return 0;
    /* So the nodes that hold an acknowledged commit can mount by themselves after a crash. */
    if (!error)
        store_review_votes(store);
    return error;
}

int store_commit_roster(struct store *store, struct roster *roster, struct problem *problem)
{
    roster->version = larger(roster->version, store->state.roster.version + 1);
    struct layer nothing = {.page_count = store->state.overlay.page_count};
    struct commit commit = {.store = store};
    return issue(&commit, &nothing, roster, problem);
}

/* The caller's roster may be older than the last suspension. */
static void carry_suspensions(const struct store *store, struct roster *roster)
{
    struct node_set suspended = node_set_and(store->suspended, roster_entitled(roster));
    for (unsigned slot = 0; slot < roster->slots; slot++)
        roster->members[slot].suspended = node_set_has(suspended, slot);
}

static int check_change(const struct store *store, const struct roster *roster,
                        struct problem *problem)
{
    const struct roster *old = &store->state.roster;
    struct node_set voters = roster_voters(roster);
    struct node_set added = node_set_minus(voters, store->voters);
    struct node_set removed = node_set_minus(store->voters, voters);
    if (node_set_count(added) + node_set_count(removed) > 1)
        return problem_set(problem, -EINVAL, "only one node can join or leave at a time");
    EACH_NODE (slot, roster_entitled(roster))
        if (roster->members[slot].incarnation != old->members[slot].incarnation)
            return problem_set(problem, -EINVAL, "%s cannot vote while it is being replaced",
                               NODE_NAME(slot));
    if (!node_set_empty(node_set_minus(added, store->current)))
        return problem_set(problem, -EAGAIN, "%s does not have the whole catalog yet",
                           NODE_NAMES(added));
    if (!roster_majority(roster, store->current)) {
        problem_set(problem, 0, "too few of the remaining nodes have the catalog");
        problem_advise(problem, "Bring back or replace the nodes that are away first.");
        return -EROFS;
    }
    return 0;
}

int store_change_roster(struct store *store, const struct roster *roster, struct problem *problem)
{
    int error = begin(store, problem);
    if (!error && store->before_first_commit)
        error = problem_set(problem, -EINVAL, "the volume has not been created yet");
    if (!error)
        error = store_reach_quorum(store, problem);
    if (error)
        return error;
    store_review_votes(store);

    struct roster next;
    if (roster_copy(&next, roster))
        return problem_set(problem, -ENOMEM, "there is not enough memory to commit");
    carry_suspensions(store, &next);
    error = check_change(store, &next, problem);
    if (!error)
        error = store_commit_roster(store, &next, problem);
    roster_clear(&next);
    return error;
}
