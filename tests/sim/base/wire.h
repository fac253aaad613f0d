/* One direction of a TCP connection. What is sent arrives in order, or from some point on not at
 * all. It can be late by any time, and outlive its sender: that is how a request that was sent
 * again arrives twice, or after its successor. */
#pragma once

#include "common/buffer.h"
#include "tests/sim/base/sim.h"

typedef struct parcel {
    buffer bytes;
    void *about; /* for the two ends to agree on */
    bool is_end; /* the sender has closed the connection */
    int64_t arrives_us;
    struct parcel *prev, *next;
} parcel;

typedef struct wire {
    const process *from;
    sim_event arrival;
    /* It may keep the bytes, and leave {0} in their place. */
    void (*deliver)(void *context, parcel *arrived);
    void *context;
    parcel *parcels;
    int64_t stalled_until_us;
    bool ended;   /* by its sender */
    bool ignored; /* by its receiver */
} wire;

void wire_init(wire *self, const process *from, const process *to,
               void (*deliver)(void *context, parcel *arrived), void *context);
/* Takes over `bytes`, which may be NULL. */
void wire_send(wire *self, buffer *bytes, void *about);
/* What is on its way may still arrive, in part or in whole. */
void wire_end(wire *self);
/* Delivers what has arrived, for a receiver that reads before it looks at its timers. */
void wire_drain(wire *self);

int64_t wire_latency_us(sim *world);
