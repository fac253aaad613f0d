/* A look at every cron job in MySQL, every few seconds.
 *
 * So every daemon reports every job in /metrics wherever that ran, a scrape waits for no store, and
 * a date from the future is marked as false before it can come true. */
#pragma once

#include <baton.pb-c.h>

#include "common/buffer.h"
#include "daemon/store/sql/pool.h"

typedef struct cron_census cron_census;

/* Only its lock tells a run that is going on from one that vanished. `show` answers once, with a
 * LockPage or a refusal. */
typedef struct {
    void (*show)(void *locks, const char *name, void (*answer)(void *request, Baton__Reply *reply),
                 void *request);
    void *locks;
} cron_lookout;

cron_census *cron_census_new(struct event_base *base, const settings *config, db_pool *pool,
                             cron_lookout lookout);
/* After the pool is freed and the lookout has answered. */
void cron_census_free(cron_census *self);

/* A record has changed. */
void cron_census_hurry(cron_census *self);
void cron_census_render(const cron_census *self, buffer *out);
