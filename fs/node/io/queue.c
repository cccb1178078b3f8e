/* The lanes of a site, and the threads that come and go with their work. */
#include "node/io/internal.h"

#include <signal.h>
#include <string.h>

#define READERS 4
#define STACK_SIZE MIB
#define IDLE_TIME (5 * SECOND)

/* Linux needs no resources for mutexes and conditions, so making one cannot fail. */
void site_init(struct pool *pool, struct site *site)
{
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++) {
        site->queues[lane] =
            (struct queue){.pool = pool, .most_workers = lane == LANE_READ ? READERS : 1};
        pthread_cond_init(&site->queues[lane].work, &pool->monotonic);
    }
}

void site_reset(struct site *site, const char *path)
{
    memset(&site->slot, 0, sizeof *site - offsetof(struct site, slot));
    path_copy(site->path, path);
    site->slot = NO_SLOT;
}

void site_destroy(struct site *site)
{
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        pthread_cond_destroy(&site->queues[lane].work);
}

void task_progress(struct task *task)
{
    task->progressed = pool_now(task->pool);
}

static void take_out(struct task **first, struct task **last, struct task *task)
{
    struct task *previous = NULL;
    struct task **link = first;
    for (; *link != task; link = &previous->next)
        previous = *link;
    *link = task->next;
    if (last && *last == task)
        *last = previous;
}

static struct task *start_first(struct queue *queue, uint64_t now)
{
    struct task *task = queue->first;
    take_out(&queue->first, &queue->last, task);
    queue->waiting--;
    task->next = queue->running;
    queue->running = task;
    task->progressed = now;
    return task;
}

/* A task for a node that has since moved must neither start nor count. */
static bool outdated(const struct task *task)
{
    unsigned slot = task->outcome.slot;
    return task->root && slot != NO_SLOT && task->pool->nodes[slot].tenure != task->tenure;
}

static void finish(struct queue *queue, struct task *task)
{
    take_out(&queue->running, NULL, task);
    if (task->overdue)
        task->site->overdue--;
    if (!outdated(task))
        health_note_error(task);
    else if (!task->error && task->pace != PACE_READ)
        task->error = -ESTALE;
    task_end(task, task->error);
    task_release(task);
}

static bool move_sync_aside(struct queue *queue)
{
    struct task *task = queue->first;
    if (task->run || task->call.verb != CALL_SYNC || queue != &task->site->queues[LANE_DATA])
        return false;
    take_out(&queue->first, &queue->last, task);
    queue->waiting--;
    queue->backlog -= task->backlog;
    task->queue = &task->site->queues[LANE_SYNC];
    task->queue->backlog += task->backlog;
    queue_submit(task);
    pthread_cond_signal(&task->queue->work);
    return true;
}

static void run_next(struct queue *queue)
{
    if (move_sync_aside(queue))
        return;
    struct pool *pool = queue->pool;
    uint64_t started = pool_now(pool);
    struct task *tasks[MOST_MERGED];
    struct task *task = tasks[0] = start_first(queue, started);
    size_t count = 1;
    while (count < MOST_MERGED && queue->first && call_merges(task, tasks[count - 1], queue->first))
        tasks[count++] = start_first(queue, started);

    if (outdated(task)) {
        for (size_t i = 0; i < count; i++)
            tasks[i]->error = -ENOTCONN;
    } else {
        if (task->run) {
            UNLOCKED(pool, task->error = task->run(task));
        } else {
            call_run(tasks, count);
        }
        health_note_time(task, pool_now(pool) - started);
    }
    for (size_t i = 0; i < count; i++)
        finish(queue, tasks[i]);
}

static bool await_work(struct queue *queue)
{
    struct pool *pool = queue->pool;
    if (!queue->first && !pool->closing) {
        queue->idle++;
        pool->io->idle_threads++;
        pool_nap(pool, &queue->work, IDLE_TIME);
        pool->io->idle_threads--;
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
        struct queue **link = &pool->io->unstaffed;
        while (*link)
            link = &(*link)->next_unstaffed;
        *link = queue;
        queue->next_unstaffed = NULL;
    }
}

void queue_run_unstaffed(struct pool *pool)
{
    while (pool->io->unstaffed) {
        struct queue *queue = pool->io->unstaffed;
        pool->io->unstaffed = queue->next_unstaffed;
        while (queue->first)
            run_next(queue);
        queue->workers--;
    }
}

void queue_submit(struct task *task)
{
    struct queue *queue = task->queue;
    task->next = NULL;
    *(queue->last ? &queue->last->next : &queue->first) = task;
    queue->last = task;
    queue->waiting++;
    staff(queue);
}

static void drop_waiting(struct task *task, int error)
{
    take_out(&task->queue->first, &task->queue->last, task);
    task->queue->waiting--;
    task_end(task, error);
    task_release(task);
}

void queue_withdraw(struct task *task)
{
    for (const struct task *running = task->queue->running; running; running = running->next)
        if (running == task)
            return;
    drop_waiting(task, -ECANCELED);
}

void site_cancel(struct site *site, int error)
{
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        for (struct task *task = site->queues[lane].first, *next; task; task = next) {
            next = task->next;
            if (!task->essential)
                drop_waiting(task, error);
        }
}

static bool list_holds(const struct task *task, task_fn *run)
{
    while (task && task->run != run)
        task = task->next;
    return task != NULL;
}

bool queue_holds(const struct queue *queue, task_fn *run)
{
    return list_holds(queue->running, run) || list_holds(queue->first, run);
}

bool queue_busy(const struct queue *queue)
{
    return queue->running || queue->first;
}

uint64_t queue_stall(const struct queue *queue, uint64_t now)
{
    uint64_t earliest = now;
    for (const struct task *task = queue->running; task; task = task->next)
        earliest = smaller(earliest, task->progressed);
    return now - earliest;
}

void site_expire(struct pool *pool, struct site *site, uint64_t now)
{
    bool expired = false;
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        expired |= queue_stall(&site->queues[lane], now) > pool->deadline;
    if (!expired)
        return;
    site_cancel(site, -ETIMEDOUT);
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++)
        for (struct task *task = site->queues[lane].running; task; task = task->next) {
            site->overdue += !task->overdue;
            task->overdue = true;
            task_end(task, -ETIMEDOUT);
        }
    if (!site->hung) {
        site->hung = true;
        pool->hooks->health_changed(pool);
    }
}

void site_note_answer(struct site *site, bool reserved)
{
    site->hung = site->overdue > 0;
    site->reserved = reserved;
}

static bool site_working(const struct pool *pool, const struct site *site, uint64_t now)
{
    bool busy = false;
    for (unsigned lane = 0; lane <= LANE_WATCH; lane++) {
        if (queue_stall(&site->queues[lane], now) > health_closing_patience(pool, site))
            return false;
        busy |= queue_busy(&site->queues[lane]);
    }
    return busy && !site->hung;
}

void io_await_quiet(struct pool *pool)
{
    uint64_t started = pool_now(pool);
    for (size_t i = 0; i <= pool->sites.count;) {
        queue_run_unstaffed(pool);
        uint64_t now = pool_now(pool);
        const struct site *site = site_at(pool, i);
        if (site_working(pool, site, now) && !(site->slow && now - started > SECOND))
            pool_nap(pool, &pool->changed, 10 * MILLISECOND);
        else
            i++;
    }
}

void pool_leave(struct pool *pool)
{
    queue_run_unstaffed(pool);
    pool_unlock(pool);
}
