#include "cli/stopper.h"

#include "cli/meter.h"

#define WAKE_SIGNAL SIGUSR1

static void die_of(int number)
{
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    pthread_sigmask(SIG_UNBLOCK, &one, NULL);
    raise(number);
}

static void *take_signals(void *argument)
{
    struct stopper *stopper = argument;
    for (bool ended = false; !ended;) {
        int number = WAKE_SIGNAL;
        sigwait(&stopper->signals, &number);
        pthread_mutex_lock(&stopper->lock);
        stopper->signalled |= number != WAKE_SIGNAL;
        if (stopper->signalled && !stopper->armed)
            die_of(number);
        if (stopper->signalled && stopper->mount)
            mount_stop(stopper->mount);
        ended = stopper->ended;
        pthread_mutex_unlock(&stopper->lock);
    }
    return NULL;
}

int stopper_start(struct stopper *stopper)
{
    *stopper = (struct stopper){.lock = PTHREAD_MUTEX_INITIALIZER, .signals = stop_signals()};
    sigaddset(&stopper->signals, WAKE_SIGNAL);
    pthread_sigmask(SIG_BLOCK, &stopper->signals, NULL);
    return -pthread_create(&stopper->thread, NULL, take_signals, stopper);
}

void stopper_aim(struct stopper *stopper, struct mount *mount)
{
    pthread_mutex_lock(&stopper->lock);
    stopper->armed = true;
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
}
