/*
 * stress SEED STEPS THREADS DIRECTORY
 *
 * Lets threads loose on the same few names, for the sake of a daemon under ThreadSanitizer. Fails
 * on EIO. Then prints a survey of the tree, which is all that it does with 0 steps.
 */
#include "actor.h"

#include <pthread.h>

#define MAX_THREADS 64

struct worker {
    pthread_t thread;
    struct actor actor;
    unsigned steps;
};

static void *work(void *context)
{
    struct worker *worker = context;
    for (unsigned step = 0; step < worker->steps; step++)
        actor_step(&worker->actor);
    return NULL;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 5);
    const uint64_t seed = number_from(argv[1]);
    const unsigned count = number_from(argv[3]);
    struct worker workers[MAX_THREADS];
    REQUIRE(count >= 1 && count <= MAX_THREADS);

    for (unsigned index = 0; index < count; index++) {
        struct worker *worker = &workers[index];
        worker->steps = number_from(argv[2]);
        actor_open(&worker->actor, argv[4], seed * MAX_THREADS + index, false);
        REQUIRE(pthread_create(&worker->thread, NULL, work, worker) == 0);
    }
    for (unsigned index = 0; index < count; index++)
        REQUIRE(pthread_join(workers[index].thread, NULL) == 0);
    puts(actor_survey(&workers[0].actor));
    for (unsigned index = 0; index < count; index++)
        actor_close(&workers[index].actor);
    return 0;
}
