#include "cli/process/process.h"

#define WAKE_SIGNAL SIGUSR1

static void die_of(int number)
{
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    pthread_sigmask(SIG_UNBLOCK, &one, NULL);
    raise(number);
}

/* Under the lock. */
static void take_signal(struct stopper *stopper, int number)
{
    bool insisting = stopper->signalled && number == SIGINT;
    if (stopper->mode == STOPPER_IDLE || (stopper->mode == STOPPER_IMPATIENT && insisting))
        die_of(number);
    stopper->signalled = true;
    if (stopper->mount)
        mount_stop(stopper->mount);
}

static void *take_signals(void *argument)
{
    struct stopper *stopper = argument;
    for (bool ended = false; !ended;) {
        int number = WAKE_SIGNAL;
        sigwait(&stopper->signals, &number);
        pthread_mutex_lock(&stopper->lock);
        if (number != WAKE_SIGNAL)
            take_signal(stopper, number);
        ended = stopper->ended;
        pthread_mutex_unlock(&stopper->lock);
    }
    return NULL;
}

int stopper_start(struct stopper *stopper, enum stopper_mode mode)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    *stopper = (struct stopper){.lock = PTHREAD_MUTEX_INITIALIZER, .mode = mode};
    sigemptyset(&stopper->signals);
    sigaddset(&stopper->signals, WAKE_SIGNAL);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction action;
        if (sigaction(numbers[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&stopper->signals, numbers[i]);
    }
    pthread_sigmask(SIG_BLOCK, &stopper->signals, &stopper->blocked_before);
    int error = -pthread_create(&stopper->thread, NULL, take_signals, stopper);
    if (error)
        pthread_sigmask(SIG_SETMASK, &stopper->blocked_before, NULL);
    return error;
}

void stopper_aim(struct stopper *stopper, struct mount *mount)
{
    pthread_mutex_lock(&stopper->lock);
    stopper->mode = STOPPER_PATIENT;
    stopper->mount = mount;
    if (mount && stopper->signalled)
        mount_stop(mount);
    pthread_mutex_unlock(&stopper->lock);
}

void stopper_end(struct stopper *stopper)
{
    pthread_mutex_lock(&stopper->lock);
    stopper->ended = true;
    pthread_kill(stopper->thread, WAKE_SIGNAL);
    pthread_mutex_unlock(&stopper->lock);
    pthread_join(stopper->thread, NULL);
    pthread_sigmask(SIG_SETMASK, &stopper->blocked_before, NULL);
}
