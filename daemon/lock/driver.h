/* Joins the lease machine to the event loop, Redis and MySQL. For the loop's thread only.
 *
 * To pass an event to the machine: take driver_now, call the machine, then driver_settle. */
#pragma once

#include "daemon/lock/core/machine.h"
#include "daemon/store/redis/links.h"
#include "daemon/store/redis/script.h"
#include "daemon/store/sql/pool.h"
#include "daemon/store/timer.h"

typedef struct {
    struct lock_service *service;
    size_t number;
    redis_link *link;

    db_task task;
    struct epoch_comparison *comparison;
    database_gate gate;
    failure gate_reason;
} driver_partition;

typedef struct lock_service {
    struct event_base *base;
    const settings *config;
    lock_machine *machine;

    timer *wake_timer;
    int64_t wake_ms; /* as that timer is set, or NEVER_MS */
    timer *flush_timer;
    enum { FLUSH_NONE, FLUSH_DUE, FLUSH_BEHIND_REPLIES, FLUSH_PAUSED } flush;

    driver_partition *partitions;
    size_t partition_count;
    redis_sight *sights; /* of the event in hand */
    redis_script scripts[SCRIPT_COUNT];
    script_value *values; /* of the reply in hand */
    size_t value_capacity;

    db_route *route;
    db_pool *pool;
    int64_t committed_ms; /* when the latest comparison that wrote ended */
    failure commit_fault;
    db_pool *guarded[2];

    struct lock_report *report;

    /* The daemon's own leases. */
    lock_session *own_session;
    struct local_lease *local_leases;
    uint64_t local_count;

    struct vigil *vigils;
    /* Gets the rest of a notice that starts with "changed ". */
    void (*on_change)(struct lock_service *self, const char *which);
} lock_service;

void driver_start(lock_service *self, struct event_base *base, const settings *config,
                  const redis_links *links, db_route *route, metrics *meters);
/* After every session is closed and the links are stopped. */
void driver_end(lock_service *self);
/* At most two. */
void driver_guard_pool(lock_service *self, db_pool *pool);

lock_moment driver_now(const lock_service *self);
/* Sets the timers by what the machine wants after the event of `now`. */
void driver_settle(lock_service *self, const lock_moment *now);
