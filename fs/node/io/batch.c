#include "node/io/internal.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* What a lane that has fallen behind may hold for callers who no longer wait. */
#define MOST_BACKLOG (16 * MIB)
#define DEADLINE_CHECK (250 * MILLISECOND)
#define GRACE_CHECK (20 * MILLISECOND)
#define GATHERED_WRITES 4

struct batch *batch_new(struct pool *pool, size_t capacity)
{
    if (capacity > (SIZE_MAX - sizeof(struct batch)) / sizeof(struct task))
        return NULL;
    struct batch *batch = malloc(sizeof *batch + capacity * sizeof(struct task));
    if (!batch)
        return NULL;
    *batch = (struct batch){.pool = pool, .references = 1, .capacity = capacity};
    if (pthread_cond_init(&batch->wake, &pool->monotonic)) {
        free(batch);
        return NULL;
    }
    pool_hold(pool);
    return batch;
}

/* Whoever calls this holds the pool as well. */
static void batch_release(struct batch *batch)
{
    if (--batch->references > 0)
        return;
    for (size_t i = 0; i < batch->count; i++)
        free(batch->tasks[i].files);
    pthread_cond_destroy(&batch->wake);
    pool_release(batch->pool);
    free(batch->payload);
    free(batch);
}

static bool pending(const struct task *task)
{
    return task->outcome.error == -EINPROGRESS;
}

void task_end(struct task *task, int error)
{
    struct batch *batch = task->batch;
    if (!pending(task))
        return;
    task->outcome.error = error == -EINPROGRESS ? -EIO : error;
    if (!error) {
        task->outcome.length = task->length;
        task->outcome.files = task->files;
        if (task->queue && task->prompt)
            batch->longest = larger(batch->longest, pool_now(task->pool) - task->queued);
    }
    batch->pending--;
    batch->pending_prompt -= task->prompt;
    if (task->queue && (batch->pending == 0 || (task->prompt && batch->pending_prompt == 0)))
        pthread_cond_signal(&batch->wake);
    if (batch->pending == 0 && batch->challenger) {
        batch->challenger->outrun = true;
        pthread_cond_signal(&batch->challenger->wake);
    }
}

static bool is_write(const struct task *task)
{
    return !task->run && task->call.verb == CALL_WRITE;
}

static bool is_read(const struct task *task)
{
    return (!task->run || task->run == former_read_task) && task->call.verb == CALL_READ;
}

void task_release(struct task *task)
{
    if (task->queue)
        task->queue->backlog -= task->backlog;
    if (task->raced)
        task->site->raced--;
    if (task->root && is_write(task))
        task->root->bytes_ended += task->call.length;
    task->queue = NULL;
    buffer_drop(task->call.buffer);
    root_drop(task->root);
    batch_release(task->batch);
}

static struct task *task_new(struct batch *batch, struct site *site, unsigned slot, enum pace pace)
{
    assert(batch->count < batch->capacity);
    struct task *task = &batch->tasks[batch->count++];
    *task = (struct task){
        .pool = batch->pool,
        .batch = batch,
        .site = site,
        .pace = pace,
        .prompt = site && !site->slow,
        .outcome = {.slot = slot, .error = -EINPROGRESS},
    };
    batch->references++;
    batch->pending++;
    batch->pending_prompt += task->prompt;
    return task;
}

static void bind_to_node(struct task *task)
{
    const struct node *node = &task->pool->nodes[task->outcome.slot];
    task->root = root_hold(node->root);
    task->tenure = node->tenure;
}

static void end_at_once(struct task *task, int error)
{
    task_end(task, error);
    task_release(task);
}

static struct queue *enqueue(struct task *task, unsigned lane)
{
    task->queue = &task->site->queues[lane];
    task->queued = pool_now(task->pool);
    queue_submit(task);
    return task->queue;
}

struct task *batch_add_task(struct batch *batch, struct site *site, unsigned lane, enum pace pace,
                            task_fn *run)
{
    struct task *task = task_new(batch, site, NO_SLOT, pace);
    task->run = run;
    pthread_cond_signal(&enqueue(task, lane)->work);
    return task;
}

struct task *batch_add_node_task(struct batch *batch, unsigned slot, unsigned lane, enum pace pace,
                                 task_fn *run)
{
    struct task *task = batch_add_task(batch, batch->pool->nodes[slot].site, lane, pace, run);
    task->outcome.slot = slot;
    bind_to_node(task);
    return task;
}

static enum pace pace_of(enum verb verb)
{
    if (verb == CALL_READ)
        return PACE_READ;
    if (verb == CALL_WRITE)
        return PACE_WRITE;
    return verb == CALL_SYNC ? PACE_SYNC : PACE_OTHER;
}

static bool swamped(const struct pool *pool, const struct site *site, enum lane lane)
{
    const struct queue *queue = &site->queues[lane];
    return queue->backlog > MOST_BACKLOG && queue->first &&
           (site->slow || pool_now(pool) - queue->first->queued > SECOND);
}

static int refusal(const struct pool *pool, unsigned slot, const struct call *call)
{
    bool reads = call->verb == CALL_READ || call->verb == CALL_LIST;
    if (!reads && pool->access != POOL_EXCLUSIVE)
        return -EROFS;
    if (!node_set_has(reads ? pool->readable : pool->online, slot))
        return pool->nodes[slot].state == NODE_HUNG ? -ETIMEDOUT : -ENOTCONN;
    return swamped(pool, pool->nodes[slot].site, call->lane) ? -ENOTCONN : 0;
}

/* Returns the queue to wake, if any. */
static struct queue *start_call(struct task *task)
{
    const struct call *call = &task->call;
    int error = refusal(task->pool, task->outcome.slot, call);
    if (error) {
        end_at_once(task, error);
        return NULL;
    }
    bind_to_node(task);
    if (is_write(task))
        task->root->bytes_accepted += call->length;
    if (call->verb == CALL_READ)
        health_note_read(task->pool);
    /* In the other lanes a read keeps its turn. */
    if (call->verb == CALL_READ &&
        (call->lane == LANE_READ || !queue_busy(&task->site->queues[call->lane])) &&
        call_read_cached(task)) {
        end_at_once(task, 0);
        return NULL;
    }
    if (task->site->hung) {
        end_at_once(task, -ETIMEDOUT);
        return NULL;
    }
    return enqueue(task, call->lane);
}

static struct queue *start_former_read(struct task *task)
{
    assert(task->call.verb == CALL_READ);
    if (!task->site || task->site->hung) {
        end_at_once(task, task->site ? -ETIMEDOUT : -ENOTCONN);
        return NULL;
    }
    task->run = former_read_task;
    return enqueue(task, task->call.lane);
}

size_t batch_add(struct batch *batch, unsigned slot, const struct call *call)
{
    assert(slot < MAX_NODES && call->lane < LANE_COUNT);
    assert(memchr(call->name, '\0', sizeof call->name));
    assert((call->verb != CALL_READ && call->verb != CALL_WRITE) || call->length == 0 ||
           call->buffer_offset + call->length <= call->buffer->size);
    struct pool *pool = batch->pool;
    size_t index = batch->count;
    pool_lock(pool);
    const struct node *node = &pool->nodes[slot];
    bool former = call->flags & CALL_FORMER;
    struct task *task =
        task_new(batch, former ? node->former : node->site, slot, pace_of(call->verb));
    task->call = *call;
    if (call->buffer)
        buffer_hold(call->buffer);
    struct queue *queue = former ? start_former_read(task) : start_call(task);
    bool asleep = queue && queue->idle > 0 &&
                  (!(call->flags & CALL_GATHER) || queue->waiting >= GATHERED_WRITES);
    pool_leave(pool);
    /* Only now, or the thread would wake to find the mutex taken. */
    if (asleep)
        pthread_cond_signal(&queue->work);
    return index;
}

size_t batch_count(const struct batch *batch)
{
    return batch->count;
}

struct outcome batch_outcome(struct batch *batch, size_t index)
{
    assert(index < batch->count);
    return LOCKED(batch->pool, batch->tasks[index].outcome);
}

static struct node_set unended_nodes(const struct batch *batch, bool or_failed)
{
    struct node_set nodes = {0};
    for (const struct task *task = batch->tasks; task < batch->tasks + batch->count; task++)
        if (task->outcome.slot != NO_SLOT && task->outcome.error && (pending(task) || or_failed))
            node_set_add(&nodes, task->outcome.slot);
    return nodes;
}

struct node_set batch_pending(struct batch *batch)
{
    return LOCKED(batch->pool, unended_nodes(batch, false));
}

/* How long until some pending task may have become late; 0 if all are. */
static uint64_t grace_left(const struct batch *batch, uint64_t now)
{
    for (const struct task *task = batch->tasks; task < batch->tasks + batch->count; task++) {
        uint64_t grace = pending(task) ? health_grace(task, now) : 0;
        if (grace > 0)
            return grace;
    }
    return 0;
}

static bool give_up(struct batch *batch, batch_skip_fn *can_skip, void *context, uint64_t now)
{
    struct node_set absent = unended_nodes(batch, true);
    bool agreed = UNLOCKED(batch->pool, can_skip(context, absent));
    for (struct task *task = batch->tasks; agreed && task < batch->tasks + batch->count; task++)
        if (pending(task))
            health_give_up(task, now);
    return agreed;
}

static void wake_for_gathered(const struct batch *batch)
{
    for (const struct task *task = batch->tasks; task < batch->tasks + batch->count; task++)
        if (pending(task) && (task->call.flags & CALL_GATHER))
            pthread_cond_signal(&task->queue->work);
}

struct node_set batch_await(struct batch *batch, batch_skip_fn *can_skip, void *context)
{
    struct pool *pool = batch->pool;
    wake_for_gathered(batch);
    for (queue_run_unstaffed(pool); batch->pending > 0 && !batch->outrun;
         queue_run_unstaffed(pool)) {
        uint64_t now = pool_now(pool);
        uint64_t grace = can_skip ? grace_left(batch, now) : UINT64_MAX;
        if (grace == 0 && give_up(batch, can_skip, context, now))
            break;
        /* A grace can end early and unannounced: its task ends, or its node is found slow. */
        uint64_t nap = can_skip ? GRACE_CHECK : DEADLINE_CHECK;
        if (batch->pending > 0 && !batch->outrun)
            pool_nap(pool, &batch->wake, grace ? smaller(grace, nap) : nap);
        now = pool_now(pool);
        for (size_t i = 0; i < batch->count; i++)
            if (pending(&batch->tasks[i]))
                site_expire(pool, batch->tasks[i].site, now);
    }
    return unended_nodes(batch, false);
}

bool skip_any(void *context, struct node_set absent)
{
    (void)context;
    (void)absent;
    return true;
}

struct node_set batch_wait_unless_late(struct batch *batch, batch_skip_fn *can_skip, void *context)
{
    pool_lock(batch->pool);
    struct node_set late = batch_await(batch, can_skip, context);
    pool_leave(batch->pool);
    return late;
}

void batch_wait(struct batch *batch)
{
    batch_wait_unless_late(batch, NULL, NULL);
}

static void part(struct batch *challenger)
{
    if (!challenger || !challenger->rival)
        return;
    challenger->rival->challenger = NULL;
    challenger->rival = NULL;
}

void batch_race(struct batch *batch, struct batch *rival)
{
    pool_lock(batch->pool);
    assert(!batch->rival && !rival->challenger);
    batch->rival = rival;
    batch->outrun = rival->pending == 0;
    rival->challenger = batch;
    pool_unlock(batch->pool);
}

void batch_abandon(struct batch *batch)
{
    batch->abandoned = true;
    part(batch);
    part(batch->challenger);
    wake_for_gathered(batch);
    size_t share = batch->pending ? batch->capacity * sizeof(struct task) / batch->pending : 0;
    for (struct task *task = batch->tasks; task < batch->tasks + batch->count; task++) {
        if (pending(task) && is_read(task))
            queue_withdraw(task);
        if (!pending(task))
            continue;
        task->backlog = share + (task->call.buffer ? task->call.buffer->size : 0);
        task->queue->backlog += task->backlog;
    }
    batch_release(batch);
}

void batch_free(struct batch *batch)
{
    if (!batch)
        return;
    struct pool *pool = batch->pool;
    pool_hold(pool);
    pool_lock(pool);
    batch_abandon(batch);
    pool_leave(pool);
    pool_release(pool);
}

int batch_finish(struct batch *batch)
{
    int error = 0;
    batch_await(batch, skip_any, NULL);
    for (size_t i = 0; i < batch->count; i++)
        if (out_of_resources(batch->tasks[i].outcome.error))
            error = batch->tasks[i].outcome.error;
    batch_abandon(batch);
    return error;
}

int site_run(struct pool *pool, struct site *site, task_fn *run, void *data, size_t size)
{
    if (site->overdue > 0)
        return -ETIMEDOUT;
    struct batch *batch = batch_new(pool, 1);
    if (!batch)
        return -ENOMEM;
    int error = -ENOMEM;
    if (!data || (batch->payload = malloc(size))) {
        if (data)
            memcpy(batch->payload, data, size);
        const struct task *task = batch_add_task(batch, site, LANE_WATCH, PACE_OTHER, run);
        batch_await(batch, NULL, NULL);
        error = task->outcome.error;
        if (data && !task->overdue)
            memcpy(data, batch->payload, size);
    }
    batch_abandon(batch);
    return error;
}
