#include "daemon/ledger/engine/engine.h"

#include "common/memory.h"
#include "common/random.h"

bool engine_take_permit(engine *self, bool stuck)
{
    size_t permits = (size_t)self->config->sql.pool * 3 / 4;
    if (self->waiters >= (stuck ? permits / 2 : permits))
        return false;
    self->waiters++;
    return true;
}

void engine_return_permit(engine *self)
{
    self->waiters--;
}

int64_t engine_backoff_us(unsigned failures)
{
    enum { FIRST_US = 500, DOUBLINGS = 8 };
    return (int64_t)random_below((uint64_t)FIRST_US << MIN(failures, (unsigned)DOUBLINGS));
}

struct event *engine_new_timer(engine *self, event_callback_fn fired, void *context)
{
    struct event *timer = evtimer_new(self->base, fired, context);
    if (!timer)
        out_of_memory();
    return timer;
}

void engine_set_timer(struct event *timer, int64_t delay_us)
{
    delay_us = MAX(delay_us, 0);
    struct timeval delay = {delay_us / 1000000, delay_us % 1000000};
    evtimer_add(timer, &delay);
}
