/* A one-shot timer on the event loop. */
#pragma once

#include <event2/event.h>
#include <stdint.h>

typedef struct timer timer;

timer *timer_new(struct event_base *base, void (*callback)(void *context), void *context);
/* Replaces any earlier setting. With no delay it fires at the end of this turn of the loop, after
 * the sockets that are ready, which is how the work of one turn is gathered into one write. */
void timer_start(timer *self, int64_t delay_ms);
/* Fires after the loop has looked at its sockets once more. */
void timer_start_next_turn(timer *self);
void timer_stop(timer *self);
/* Also from its own callback. Accepts NULL. */
void timer_free(timer *self);
