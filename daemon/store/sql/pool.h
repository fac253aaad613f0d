/* A bounded pool of threads with a connection each. It starts while the database is down, migrates
 * the schema before it runs any task, and reconnects by itself.
 *
 * Sessions are READ COMMITTED and wait about a second for a row lock (then DB_BUSY). A statement
 * that is silent for three seconds gives DB_LOST. Unless stated, for the event loop's thread only.
 */
#pragma once

#include <event2/event.h>

#include "daemon/store/sql/route.h"

typedef struct db_pool db_pool;
typedef struct db_task db_task;

typedef enum {
    DB_TASK_RAN,
    DB_TASK_EXPIRED,     /* never ran: its deadline passed in the queue */
    DB_TASK_UNAVAILABLE, /* never ran: the database is down, or the pool is being freed */
} db_task_end;

/* Embedded in the caller's own struct, which lives until `done`. It may be submitted again then. */
struct db_task {
    /* On a worker. A transaction left open is rolled back afterwards. At the deadline the
     * connection is cut, so the statement in progress and all later ones give DB_LOST. */
    void (*run)(db_task *task, db *connection);
    /* On the loop, exactly once, and never inside db_pool_submit. */
    void (*done)(db_task *task, db_task_end end);
    /* On the loop, after db_task_signal and before `done`. Optional. */
    void (*signalled)(db_task *task);
    int64_t deadline_ms; /* on clock_now_ms */
    bool slow;           /* its statements may be silent until the deadline */
    db_origin origin;    /* for `run` to read: that of its connection */

    /* The pool's own. */
    db_pool *pool;
    struct db_worker *worker;
    struct event *timer;
    db_task *prev, *next, *next_signalled;
    db_task_end end;
    bool queued;
};

/* `label` names the pool in the log, as in "ledger". */
db_pool *db_pool_new(struct event_base *base, db_route *route, size_t threads, const char *label);
/* Cuts the running tasks short, joins the workers and calls every outstanding `done`, also of the
 * tasks that those submit. Accepts NULL. */
void db_pool_free(db_pool *self);

/* Callers bound how many tasks they have outstanding. */
void db_pool_submit(db_pool *self, db_task *task);

/* These two are for `run`, on the worker. A task signals at most once a run. */
void db_task_signal(db_task *task);
void db_task_postpone(db_task *task, int64_t deadline_ms);

typedef enum {
    DB_POOL_OPEN,
    DB_POOL_HELD,   /* tasks wait in the queue */
    DB_POOL_BARRED, /* tasks are refused */
} db_pool_admission;

/* A pool that is not open counts as down, for `reason`. */
void db_pool_admit(db_pool *self, db_pool_admission admission, const char *reason);

bool db_pool_is_up(const db_pool *self);
/* Why the pool is down, as a sentence. Valid until the loop's next turn. */
const char *db_pool_fault(const db_pool *self);
/* The same for a task that has not run, or was not answered in time. */
const char *db_pool_explain(const db_pool *self, db_task_end end);
/* Calls `changed` whenever the pool goes up or down. One watcher; NULL removes it. */
void db_pool_watch(db_pool *self, void (*changed)(void *context), void *context);

typedef struct {
    size_t threads;
    size_t busy;
    size_t queued;
} db_pool_usage;

db_pool_usage db_pool_get_usage(db_pool *self);
