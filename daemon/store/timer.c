#include "daemon/store/timer.h"

#include <event2/event_struct.h>
#include <stdlib.h>

#include "common/memory.h"

struct timer {
    struct event event;
    void (*callback)(void *context);
    void *context;
};

static void fire(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    const timer *self = argument;
    self->callback(self->context);
}

timer *timer_new(struct event_base *base, void (*callback)(void *context), void *context)
{
    timer *self = xrealloc(NULL, 1, sizeof *self);
    self->callback = callback;
    self->context = context;
    event_assign(&self->event, base, -1, 0, fire, self);
    return self;
}

void timer_start(timer *self, int64_t delay_ms)
{
    if (delay_ms <= 0)
        event_active(&self->event, EV_TIMEOUT, 0);
    else
        event_add(&self->event, &(struct timeval){delay_ms / 1000, delay_ms % 1000 * 1000});
}

void timer_start_next_turn(timer *self)
{
    event_add(&self->event, &(struct timeval){0, 0});
}

void timer_stop(timer *self)
{
    event_del(&self->event);
}

void timer_free(timer *self)
{
    if (self)
        timer_stop(self);
    free(self);
}
