/* When a command must be stopped for its lock's sake.
 *
 *     the last renewal            TERM           KILL      validity ends
 *     |-----------------------------|--------------|-----------|
 *                                    grace: ttl/6   margin: ttl/20
 *
 * A renewal is due after ttl/3, so a grace of ttl/2 is about the most that leaves it any time. */
#pragma once

#include <baton.h>

#include "client/cli/run/watch.h"

typedef struct {
    baton_lock *lock;        /* NULL if an enclosing run holds it */
    int64_t wanted_grace_ms; /* -1: it follows from the TTL */
    int64_t hold_until_ms;

    /* Set by timeline_update. */
    int64_t margin_ms;
    guard_deadlines deadlines;
    bool lost;
} timeline;

void timeline_update(timeline *self);
/* When a guard that works has surely sent KILL. */
int64_t timeline_overdue_ms(const timeline *self);

int64_t timeline_longest_grace_ms(int64_t ttl_ms);
/* The longest TTL that a command limited to `max_hold_ms` has any use for. */
int64_t timeline_useful_ttl_ms(int64_t max_hold_ms, int64_t wanted_grace_ms);
