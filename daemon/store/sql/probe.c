#include "daemon/store/sql/probe.h"

#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/session.h"
#include "daemon/store/sql/writable.h"
#include "daemon/store/timer.h"

enum { PERIOD_MS = 1000, RETRY_MS = 100, TIMEOUT_MS = 5000 };

struct db_probe {
    db_pool *pool;
    db_route *route;
    timer *timer;
    failure fault; /* "" while writes would be accepted */
    int64_t certificate_end;
    bool is_reloaded;

    /* The worker's, while the task is out. */
    db_task task;
    bool lacks_space;
    bool has_verdict;
    failure verdict;
    bool peeks;
    int64_t seen_end;
    size_t seen_server;
};

/* A session keeps the certificate that it began with, so after a renewal only a new one shows the
 * new, and the pool's may show the old for long. */
static void read_certificate(db_probe *self, db *connection)
{
    db *fresh =
        self->peeks ? db_route_peek(self->route, self->task.origin, STATEMENT_TIMEOUT_MS) : NULL;
    int64_t end = 0;
    if (store_read_certificate_end(fresh ? fresh : connection, &end) == DB_OK) {
        bool is_another = fresh || self->seen_server != self->task.origin.server;
        self->seen_end = is_another ? end : MAX(self->seen_end, end);
        self->seen_server = self->task.origin.server;
    }
    self->peeks = false;
    db_close(fresh);
}

static void try_writes(db_task *task, db *connection)
{
    db_probe *self = CONTAINER_OF(task, db_probe, task);
    db_status status = store_try_writes(connection);
    /* A full disk shows only in rows that are really added. Any other failure of those made-up
     * rows, as in a user's trigger, says nothing about real ones. */
    if (status == DB_OK && self->lacks_space) {
        status = store_try_to_grow(connection);
        self->lacks_space = status != DB_OK &&
                            ((db_take_troubles(connection) & DB_OUT_OF_SPACE) || status == DB_LOST);
        status = self->lacks_space ? status : DB_OK;
    }
    if (status == DB_OK && db_route_config(self->route)->tls.on)
        read_certificate(self, connection);
    /* The pool itself tells of a server that is gone, and a conflict passes. */
    self->has_verdict = !db_is_broken(connection) && status != DB_DEADLOCK;
    if (status == DB_OK)
        self->verdict.text[0] = '\0';
    else if (status == DB_BUSY)
        fail(&self->verdict, "baton's tables in %s are locked against writes, as by a backup",
             db_product(connection));
    else
        fail(&self->verdict, "baton cannot write to its tables: %s", db_error(connection));
}

static void on_tried(db_task *task, db_task_end end)
{
    db_probe *self = CONTAINER_OF(task, db_probe, task);
    bool has_verdict = end == DB_TASK_RAN && self->has_verdict;
    if (has_verdict && *self->verdict.text && strcmp(self->verdict.text, self->fault.text) != 0)
        log_event(LEVEL_ERROR, "mysql_unwritable", "%s", self->verdict.text);
    if (has_verdict)
        self->fault = self->verdict;
    self->certificate_end = self->seen_end;
    timer_start(self->timer, has_verdict ? PERIOD_MS : RETRY_MS);
}

static void on_timer(void *context)
{
    db_probe *self = context;
    self->peeks |= self->is_reloaded;
    self->is_reloaded = false;
    self->lacks_space |= db_route_ran_out_of_space(self->route);
    self->task =
        (db_task){.run = try_writes, .done = on_tried, .deadline_ms = clock_now_ms() + TIMEOUT_MS};
    db_pool_submit(self->pool, &self->task);
}

db_probe *db_probe_new(struct event_base *base, db_pool *pool, db_route *route)
{
    db_probe *self = xcalloc(1, sizeof *self);
    self->pool = pool;
    self->route = route;
    self->timer = timer_new(base, on_timer, self);
    fail(&self->fault, "a write to %s has yet to be tried", sql_product(db_route_config(route)));
    timer_start(self->timer, 0);
    return self;
}

void db_probe_free(db_probe *self)
{
    timer_free(self->timer);
    free(self);
}

const char *db_probe_fault(const db_probe *self)
{
    return *self->fault.text ? self->fault.text : NULL;
}

int64_t db_probe_certificate_end(const db_probe *self)
{
    return self->certificate_end;
}

void db_probe_reload(db_probe *self)
{
    self->is_reloaded = true;
}
