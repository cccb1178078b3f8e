#include "volume/core/core.h"

#include <string.h>

static struct alert *find(const struct alerts *alerts, enum alert_kind kind, unsigned slot)
{
    for (size_t i = 0; i < alerts->raised.count; i++)
        if (alerts->raised.items[i].kind == kind && alerts->raised.items[i].slot == slot)
            return &alerts->raised.items[i];
    return NULL;
}

/* Without memory the alert waits for the next attempt at the work, which raises it again. */
bool alert_raise(struct alerts *alerts, enum alert_kind kind, unsigned slot,
                 const struct problem *problem)
{
    pthread_mutex_lock(&alerts->lock);
    struct alert *known = find(alerts, kind, slot);
    bool news = !known || strcmp(known->problem.cause, problem->cause) != 0;
    if (known)
        known->problem = *problem;
    else
        news = ARRAY_PUSH(&alerts->raised, ((struct alert){kind, slot, *problem})) == 0;
    pthread_mutex_unlock(&alerts->lock);
    return news;
}

void alert_clear(struct alerts *alerts, enum alert_kind kind, unsigned slot)
{
    pthread_mutex_lock(&alerts->lock);
    struct alert *known = find(alerts, kind, slot);
    if (known)
        *known = alerts->raised.items[--alerts->raised.count];
    pthread_mutex_unlock(&alerts->lock);
}

void alerts_clear_kind(struct alerts *alerts, enum alert_kind kind)
{
    pthread_mutex_lock(&alerts->lock);
    for (size_t i = alerts->raised.count; i-- > 0;)
        if (alerts->raised.items[i].kind == kind)
            alerts->raised.items[i] = alerts->raised.items[--alerts->raised.count];
    pthread_mutex_unlock(&alerts->lock);
}

int alerts_copy(struct alerts *alerts, struct alert_list *list)
{
    int error = 0;
    pthread_mutex_lock(&alerts->lock);
    for (size_t i = 0; !error && i < alerts->raised.count; i++)
        error = ARRAY_PUSH(list, alerts->raised.items[i]);
    pthread_mutex_unlock(&alerts->lock);
    return error;
}

void volume_alert(struct volume *volume, enum alert_kind kind, unsigned slot,
                  const struct problem *problem)
{
    if (alert_raise(&volume->alerts, kind, slot, problem))
        environment_log(volume->environment, LOG_WARNING, "%s", problem->cause);
}

void problem_introduce(struct problem *problem, const char *consequence)
{
    struct problem reason = *problem;
    problem_set(problem, 0, "%s: %s", consequence, reason.cause);
    problem_advise(problem, "%s", reason.advice);
}
