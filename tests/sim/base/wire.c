#include "tests/sim/base/wire.h"

#include <stdlib.h>
#include <utlist.h>

#include "common/memory.h"

int64_t wire_latency_us(sim *world)
{
    return sim_chance(world, 80) ? sim_between(world, 20, 200)
                                 : sim_spread(world, 100, world->slowest_us);
}

static int64_t passable_us(const wire *self)
{
    int64_t cut_us = MAX(self->from->cut_until_us, self->arrival.owner->cut_until_us);
    return MAX(cut_us, self->stalled_until_us);
}

static void discard(wire *self, parcel *which)
{
    DL_DELETE(self->parcels, which);
    buffer_free(&which->bytes);
    free(which);
}

void wire_drain(wire *self)
{
    sim *world = self->from->sim;
    while (self->parcels && MAX(self->parcels->arrives_us, passable_us(self)) <= world->now_us) {
        parcel arrived = *self->parcels;
        self->parcels->bytes = (buffer){0};
        discard(self, self->parcels);
        if (!self->ignored)
            self->deliver(self->context, &arrived);
        buffer_free(&arrived.bytes);
        if (!process_is_running(self->arrival.owner))
            break;
    }
    int64_t next_us = self->parcels ? self->parcels->arrives_us : NEVER;
    if (self->parcels && passable_us(self) > world->now_us)
        next_us = MAX(next_us, passable_us(self) + wire_latency_us(world));
    event_at(&self->arrival, next_us);
}

static void on_arrival(void *context)
{
    wire_drain(context);
}

void wire_init(wire *self, const process *from, const process *to,
               void (*deliver)(void *context, parcel *arrived), void *context)
{
    *self = (wire){.from = from, .deliver = deliver, .context = context};
    event_init(&self->arrival, to, on_arrival, self);
}

static void post(wire *self, parcel contents)
{
    sim *world = self->from->sim;
    if (self->ended || self->ignored) {
        buffer_free(&contents.bytes);
        return;
    }
    /* A server's reply leaves when its script ends. */
    int64_t leaves_us = MAX(world->now_us, self->from->frozen_until_us);
    int64_t usual_us = leaves_us + wire_latency_us(world);
    contents.arrives_us =
        sim_steer(world, leaves_us + 1, leaves_us + world->slowest_us, 0, usual_us);
    parcel *sent = xcalloc(1, sizeof *sent);
    *sent = contents;
    if (!self->parcels)
        event_at(&self->arrival, sent->arrives_us);
    DL_APPEND(self->parcels, sent);
}

void wire_send(wire *self, buffer *bytes, void *about)
{
    post(self, (parcel){.bytes = bytes ? *bytes : (buffer){0}, .about = about});
    if (bytes)
        *bytes = (buffer){0};
}

void wire_end(wire *self)
{
    parcel *each = NULL;
    parcel *following = NULL;
    bool is_lost = false;
    DL_FOREACH_SAFE (self->ended ? NULL : self->parcels, each, following) {
        is_lost = is_lost || sim_chance(self->from->sim, 30);
        if (is_lost)
            discard(self, each);
    }
    post(self, (parcel){.is_end = true});
    self->ended = true;
}
