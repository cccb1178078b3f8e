#include "node/io/io.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* What a lane that has fallen behind may hold for callers who no longer wait. */
#define MOST_BACKLOG (16 * MIB)
#define DEADLINE_CHECK (250 * MILLISECOND)
#define SPARE_CHECK (20 * MILLISECOND)
#define GATHERED_WRITES 4

struct batch *batch_new(struct pool *pool, size_t capacity)
{
    if (capacity > (SIZE_MAX - sizeof(struct batch)) / sizeof(struct job))
        return NULL;
    struct batch *batch = malloc(sizeof *batch + capacity * sizeof(struct job));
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
        free(batch->jobs[i].files);
    pthread_cond_destroy(&batch->wake);
    pool_release(batch->pool);
    free(batch->payload);
    free(batch);
}

static bool pending(const struct job *job)
{
    return job->outcome.error == -EINPROGRESS;
}

void job_end(struct job *job, int error)
{
    struct batch *batch = job->batch;
    if (!pending(job))
        return;
    job->outcome.error = error == -EINPROGRESS ? -EIO : error;
    if (!error) {
        job->outcome.length = job->length;
        job->outcome.files = job->files;
        if (job->queue && job->prompt)
            batch->longest = larger(batch->longest, pool_now(job->pool) - job->queued);
    }
    batch->pending--;
    batch->pending_prompt -= job->prompt;
    if (job->queue && (batch->pending == 0 || (job->prompt && batch->pending_prompt == 0)))
        pthread_cond_signal(&batch->wake);
    if (batch->pending == 0 && batch->challenger) {
        batch->challenger->outrun = true;
        pthread_cond_signal(&batch->challenger->wake);
    }
}

static bool is_write(const struct job *job)
{
    return !job->chore && job->call.verb == CALL_WRITE;
}

static bool is_read(const struct job *job)
{
    return (!job->chore || job->chore == former_read_chore) && job->call.verb == CALL_READ;
}

void job_release(struct job *job)
{
    if (job->queue)
        job->queue->backlog -= job->backlog;
    if (job->raced)
        job->site->raced--;
    if (job->root && is_write(job))
        job->root->bytes_ended += job->call.length;
    job->queue = NULL;
    buffer_drop(job->call.buffer);
    root_drop(job->root);
    batch_release(job->batch);
}

static struct job *job_new(struct batch *batch, struct site *site, unsigned slot, enum pace pace)
{
    assert(batch->count < batch->capacity);
    struct job *job = &batch->jobs[batch->count++];
    *job = (struct job){
        .pool = batch->pool,
        .batch = batch,
        .site = site,
        .pace = pace,
        .prompt = site && !site->slow,
        .outcome = {.slot = slot, .error = -EINPROGRESS},
    };
    batch->references++;
    batch->pending++;
    batch->pending_prompt += job->prompt;
    return job;
}

static void bind_to_node(struct job *job)
{
    const struct node *node = &job->pool->nodes[job->outcome.slot];
    job->root = root_hold(node->root);
    job->tenure = node->tenure;
}

static void end_at_once(struct job *job, int error)
{
    job_end(job, error);
    job_release(job);
}

static struct queue *enqueue(struct job *job, unsigned lane)
{
    job->queue = &job->site->queues[lane];
    job->queued = pool_now(job->pool);
    queue_submit(job);
    return job->queue;
}

struct job *batch_chore(struct batch *batch, struct site *site, unsigned lane, enum pace pace,
                        chore_fn *chore)
{
    struct job *job = job_new(batch, site, NO_SLOT, pace);
    job->chore = chore;
    pthread_cond_signal(&enqueue(job, lane)->work);
    return job;
}

struct job *batch_node_chore(struct batch *batch, unsigned slot, unsigned lane, enum pace pace,
                             chore_fn *chore)
{
    struct job *job = batch_chore(batch, batch->pool->nodes[slot].site, lane, pace, chore);
    job->outcome.slot = slot;
    bind_to_node(job);
    return job;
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
static struct queue *start_call(struct job *job)
{
    const struct call *call = &job->call;
    int error = refusal(job->pool, job->outcome.slot, call);
    if (error) {
        end_at_once(job, error);
        return NULL;
    }
    bind_to_node(job);
    if (is_write(job))
        job->root->bytes_accepted += call->length;
    if (call->verb == CALL_READ)
        health_note_read(job->pool);
    /* In the other lanes a read keeps its turn. */
    if (call->verb == CALL_READ &&
        (call->lane == LANE_READ || !queue_busy(&job->site->queues[call->lane])) &&
        call_read_cached(job)) {
        end_at_once(job, 0);
        return NULL;
    }
    if (job->site->hung) {
        end_at_once(job, -ETIMEDOUT);
        return NULL;
    }
    return enqueue(job, call->lane);
}

static struct queue *start_former_read(struct job *job)
{
    assert(job->call.verb == CALL_READ);
    if (!job->site || job->site->hung) {
        end_at_once(job, job->site ? -ETIMEDOUT : -ENOTCONN);
        return NULL;
    }
    job->chore = former_read_chore;
    return enqueue(job, job->call.lane);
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
    struct job *job = job_new(batch, former ? node->former : node->site, slot, pace_of(call->verb));
    job->call = *call;
    if (call->buffer)
        buffer_hold(call->buffer);
    struct queue *queue = former ? start_former_read(job) : start_call(job);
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
    pool_lock(batch->pool);
    struct outcome outcome = batch->jobs[index].outcome;
    pool_unlock(batch->pool);
    return outcome;
}

static struct node_set unended_nodes(const struct batch *batch, bool or_failed)
{
    struct node_set nodes = {0};
    for (const struct job *job = batch->jobs; job < batch->jobs + batch->count; job++)
        if (job->outcome.slot != NO_SLOT && job->outcome.error && (pending(job) || or_failed))
            node_set_add(&nodes, job->outcome.slot);
    return nodes;
}

struct node_set batch_pending(struct batch *batch)
{
    pool_lock(batch->pool);
    struct node_set nodes = unended_nodes(batch, false);
    pool_unlock(batch->pool);
    return nodes;
}

/* How long until some pending job may have become late; 0 if all are. */
static uint64_t grace_left(const struct batch *batch, uint64_t now)
{
    for (const struct job *job = batch->jobs; job < batch->jobs + batch->count; job++) {
        uint64_t grace = pending(job) ? health_grace(job, now) : 0;
        if (grace > 0)
            return grace;
    }
    return 0;
}

static bool give_up(struct batch *batch, batch_skip_fn *can_skip, void *context, uint64_t now)
{
    struct node_set absent = unended_nodes(batch, true);
    pool_unlock(batch->pool);
    bool agreed = can_skip(context, absent);
    pool_lock(batch->pool);
    for (struct job *job = batch->jobs; agreed && job < batch->jobs + batch->count; job++)
        if (pending(job))
            health_give_up(job, now);
    return agreed;
}

static void wake_for_gathered(const struct batch *batch)
{
    for (const struct job *job = batch->jobs; job < batch->jobs + batch->count; job++)
        if (pending(job) && (job->call.flags & CALL_GATHER))
            pthread_cond_signal(&job->queue->work);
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
        /* A grace can end early and unannounced: its job ends, or its node is found slow. */
        uint64_t nap = can_skip ? SPARE_CHECK : DEADLINE_CHECK;
        if (batch->pending > 0 && !batch->outrun)
            pool_nap(pool, &batch->wake, grace ? smaller(grace, nap) : nap);
        now = pool_now(pool);
        for (size_t i = 0; i < batch->count; i++)
            if (pending(&batch->jobs[i]))
                site_expire(pool, batch->jobs[i].site, now);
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
    size_t share = batch->pending ? batch->capacity * sizeof(struct job) / batch->pending : 0;
    for (struct job *job = batch->jobs; job < batch->jobs + batch->count; job++) {
        if (pending(job) && is_read(job))
            queue_withdraw(job);
        if (!pending(job))
            continue;
        job->backlog = share + (job->call.buffer ? job->call.buffer->size : 0);
        job->queue->backlog += job->backlog;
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

int site_run(struct pool *pool, struct site *site, chore_fn *chore, struct errand *errand)
{
    if (site->overdue > 0)
        return -ETIMEDOUT;
    struct batch *batch = batch_new(pool, 1);
    if (!batch)
        return -ENOMEM;
    batch->payload = malloc(sizeof *errand);
    int error = -ENOMEM;
    if (batch->payload) {
        *(struct errand *)batch->payload = errand ? *errand : (struct errand){0};
        const struct job *job = batch_chore(batch, site, LANE_WATCH, PACE_OTHER, chore);
        batch_await(batch, NULL, NULL);
        error = job->outcome.error;
        if (errand && !job->overdue)
            *errand = *(struct errand *)batch->payload;
    }
    batch_abandon(batch);
    return error;
}
