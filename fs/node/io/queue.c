/* The lanes of a site, and the threads that come and go with their work. */
#include "node/io/io.h"

#include <signal.h>

#define STACK_SIZE MIB
#define IDLE_TIME (5 * SECOND)

void job_progress(struct job *job)
{
    job->progressed = pool_now(job->pool);
}

static void take_out(struct job **first, struct job **last, struct job *job)
{
    struct job *previous = NULL;
    struct job **link = first;
    for (; *link != job; link = &previous->next)
        previous = *link;
    *link = job->next;
    if (last && *last == job)
        *last = previous;
}

static struct job *start_first(struct queue *queue, uint64_t now)
{
    struct job *job = queue->first;
    take_out(&queue->first, &queue->last, job);
    queue->waiting--;
    job->next = queue->running;
    queue->running = job;
    job->progressed = now;
    return job;
}

/* A job for a node that has since moved must neither start nor count. */
static bool outdated(const struct job *job)
{
    unsigned slot = job->outcome.slot;
    return job->root && slot != NO_SLOT && job->pool->nodes[slot].tenure != job->tenure;
}

static void finish(struct queue *queue, struct job *job)
{
    take_out(&queue->running, NULL, job);
    if (job->overdue)
        job->site->overdue--;
    if (!outdated(job))
        health_note_error(job);
    else if (!job->error && job->pace != PACE_READ)
        job->error = -ESTALE;
    job_end(job, job->error);
    job_release(job);
}

static bool move_sync_aside(struct queue *queue)
{
    struct job *job = queue->first;
    if (job->chore || job->call.verb != CALL_SYNC || queue != &job->site->queues[LANE_DATA])
        return false;
    take_out(&queue->first, &queue->last, job);
    queue->waiting--;
    queue->backlog -= job->backlog;
    job->queue = &job->site->queues[LANE_SYNC];
    job->queue->backlog += job->backlog;
    queue_submit(job);
    pthread_cond_signal(&job->queue->work);
    return true;
}

static void run_next(struct queue *queue)
{
    if (move_sync_aside(queue))
        return;
    struct pool *pool = queue->pool;
    uint64_t started = pool_now(pool);
    struct job *jobs[MOST_MERGED];
    struct job *job = jobs[0] = start_first(queue, started);
    size_t count = 1;
    while (count < MOST_MERGED && queue->first && call_merges(job, jobs[count - 1], queue->first))
        jobs[count++] = start_first(queue, started);

    if (outdated(job)) {
        for (size_t i = 0; i < count; i++)
            jobs[i]->error = -ENOTCONN;
    } else {
        if (job->chore) {
            pool_unlock(pool);
            job->error = job->chore(job);
            pool_lock(pool);
        } else {
            call_run(jobs, count);
        }
        health_note_time(job, pool_now(pool) - started);
    }
    for (size_t i = 0; i < count; i++)
        finish(queue, jobs[i]);
}

static bool await_work(struct queue *queue)
{
    struct pool *pool = queue->pool;
    if (!queue->first && !pool->closing) {
        queue->idle++;
        pool->idle_threads++;
        pool_nap(pool, &queue->work, IDLE_TIME);
        pool->idle_threads--;
        queue->idle--;
    }
    return queue->first != NULL;
}

static void *work(void *argument)
{
    struct queue *queue = argument;
    struct pool *pool = queue->pool;
    pool_lock(pool);
    while (await_work(queue))
        run_next(queue);
    queue->workers--;
    pthread_cond_broadcast(&pool->changed);
    pool_unlock(pool);
    pool_release(pool);
    return NULL;
}

/* Signals are for the program's own threads. A new thread inherits the mask. */
static bool start_thread(struct queue *queue)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes))
        return false;
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigset_t all;
    sigset_t former;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &former);
    pthread_t thread;
    bool started = pthread_create(&thread, &attributes, work, queue) == 0;
    pthread_sigmask(SIG_SETMASK, &former, NULL);
    pthread_attr_destroy(&attributes);
    /* In time, as the thread first waits for the mutex. */
    if (started)
        pool_hold(queue->pool);
    return started;
}

/* Where no thread may or can start, the queue is left to callers. */
static void staff(struct queue *queue)
{
    struct pool *pool = queue->pool;
    if (queue->waiting <= queue->idle || queue->workers == queue->most_workers)
        return;
    if (pool->environment->threads && start_thread(queue)) {
        queue->workers++;
    } else if (queue->workers == 0) {
        queue->workers++;
        struct queue **link = &pool->unstaffed;
        while (*link)
            link = &(*link)->next_unstaffed;
        *link = queue;
        queue->next_unstaffed = NULL;
    }
}

void queue_run_unstaffed(struct pool *pool)
{
    while (pool->unstaffed) {
        struct queue *queue = pool->unstaffed;
        pool->unstaffed = queue->next_unstaffed;
        while (queue->first)
            run_next(queue);
        queue->workers--;
    }
}

void queue_submit(struct job *job)
{
    struct queue *queue = job->queue;
    job->next = NULL;
    *(queue->last ? &queue->last->next : &queue->first) = job;
    queue->last = job;
    queue->waiting++;
    staff(queue);
}

static void drop_waiting(struct job *job, int error)
{
    take_out(&job->queue->first, &job->queue->last, job);
    job->queue->waiting--;
    job_end(job, error);
    job_release(job);
}

void queue_withdraw(struct job *job)
{
    for (const struct job *running = job->queue->running; running; running = running->next)
        if (running == job)
            return;
    drop_waiting(job, -ECANCELED);
}

void queue_cancel(struct queue *queue, int error)
{
    for (struct job *job = queue->first, *next; job; job = next) {
        next = job->next;
        if (!job->essential)
            drop_waiting(job, error);
    }
}

static bool list_holds(const struct job *job, chore_fn *chore)
{
    while (job && job->chore != chore)
        job = job->next;
    return job != NULL;
}

bool queue_holds(const struct queue *queue, chore_fn *chore)
{
    return list_holds(queue->running, chore) || list_holds(queue->first, chore);
}

bool queue_busy(const struct queue *queue)
{
    return queue->running || queue->first;
}

uint64_t queue_stall(const struct queue *queue, uint64_t now)
{
    uint64_t earliest = now;
    for (const struct job *job = queue->running; job; job = job->next)
        earliest = smaller(earliest, job->progressed);
    return now - earliest;
}

void site_expire(struct pool *pool, struct site *site, uint64_t now)
{
    bool expired = false;
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        expired |= queue_stall(&site->queues[lane], now) > pool->deadline;
    if (!expired)
        return;
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++) {
        struct queue *queue = &site->queues[lane];
        queue_cancel(queue, -ETIMEDOUT);
        for (struct job *job = queue->running; job; job = job->next) {
            site->overdue += !job->overdue;
            job->overdue = true;
            job_end(job, -ETIMEDOUT);
        }
    }
    if (!site->hung) {
        site->hung = true;
        pool_judge(pool);
    }
}
