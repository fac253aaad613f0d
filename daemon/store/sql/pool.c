#include "daemon/store/sql/pool.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/endpoint.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/bell.h"
#include "daemon/store/sql/migrate.h"
#include "daemon/store/sql/session.h"

enum {
    SLOW_TIMEOUT_MS = 3600 * 1000,
    RECONNECT_MS = 250,
    LONGEST_PING_INTERVAL_MS = 2000,
    SURELY_ALIVE_MS = 2, /* a connection that answered this recently is not checked again */
};

typedef struct db_worker {
    db_pool *pool;
    pthread_t thread;
    db *connection; /* changed only by its worker, under the mutex */
    db_origin origin;
    int64_t ping_at_ms;
    int64_t answered_ms; /* when its last task ended */
    bell work;
    struct db_worker *prev, *next; /* among the idle; `prev` is NULL otherwise */
} db_worker;

struct db_pool {
    struct event_base *base;
    db_route *route;
    const sql_settings *config;
    const char *label;
    int wake_fd;
    struct event *wake;
    db_worker *workers;
    size_t threads;

    /* The loop's view, which follows `connected` and `fault`. */
    bool up;
    failure shown_fault;
    failure closed_for;
    failure refusal, silence;
    void (*changed)(void *context);
    void *changed_context;

    pthread_mutex_t mutex; /* guards the rest */
    db_worker *idle;       /* the latest first: its thread, and the server's, are still warm */
    bell reconnect;        /* workers without a connection wait here */
    db_task *queue, *finished, *signalled;
    size_t queued, busy, connected;
    bool connecting; /* one worker at a time, so that a server that is down sees one attempt */
    int64_t connect_at_ms;
    bool failed; /* the last attempt to connect */
    failure fault;
    bool stopping;
    db_pool_admission admission; /* changed only by the loop */
};

static void wake_loop(db_pool *self)
{
    (void)eventfd_write(self->wake_fd, 1);
}

/* ---- With the mutex held ---- */

static void finish(db_pool *self, db_task *task, db_task_end end)
{
    task->end = end;
    task->worker = NULL;
    DL_APPEND(self->finished, task);
}

static void dequeue(db_pool *self, db_task *task)
{
    DL_DELETE(self->queue, task);
    task->queued = false;
    self->queued--;
}

static void refuse_queue_if_down(db_pool *self)
{
    if (!self->stopping && self->admission != DB_POOL_BARRED &&
        (self->connected > 0 || !self->failed))
        return;
    while (self->queue) {
        db_task *task = self->queue;
        dequeue(self, task);
        finish(self, task, DB_TASK_UNAVAILABLE);
    }
    wake_loop(self);
}

static db_worker *take_idle(db_pool *self, db_worker *worker)
{
    if (worker && worker->prev) {
        DL_DELETE(self->idle, worker);
        worker->prev = NULL;
    }
    return worker;
}

static void wake_worker(db_worker *worker)
{
    if (worker)
        bell_ring(&worker->work, 1);
}

static void wake_all(db_pool *self)
{
    for (size_t i = 0; i < self->threads; i++)
        wake_worker(take_idle(self, &self->workers[i]));
}

static void wait_for_work(db_worker *worker)
{
    db_pool *self = worker->pool;
    DL_PREPEND(self->idle, worker);
    bell_wait(&worker->work, &self->mutex, MAX(worker->ping_at_ms - clock_now_ms(), 1));
    take_idle(self, worker);
}

static void schedule_ping(db_worker *worker)
{
    int64_t interval_ms = MIN(worker->pool->config->idle_timeout_ms / 3, LONGEST_PING_INTERVAL_MS);
    worker->ping_at_ms = clock_now_ms() + MAX(interval_ms, 100);
}

/* ---- On a worker. These are entered with the mutex held, and drop it around the server's calls.
 * ---- */

static void close_connection(db_worker *worker)
{
    db *old = worker->connection;
    worker->connection = NULL;
    pthread_mutex_unlock(&worker->pool->mutex);
    db_close(old);
    pthread_mutex_lock(&worker->pool->mutex);
}

/* The loop can interrupt the connection from its first statement on. Every one that is to last
 * checks the schema: the address may lead to another server by now. */
static bool open_connection(db_worker *worker, bool slow, int64_t deadline_ms, failure *why)
{
    db_pool *self = worker->pool;
    int64_t timeout_ms = slow ? SLOW_TIMEOUT_MS : STATEMENT_TIMEOUT_MS;
    pthread_mutex_unlock(&self->mutex);
    db *connection = db_route_dial(self->route, timeout_ms, &worker->origin, why);
    pthread_mutex_lock(&self->mutex);
    worker->connection = connection;
    if (!connection)
        return false;
    if (self->stopping || clock_now_ms() >= deadline_ms)
        db_interrupt(connection);
    pthread_mutex_unlock(&self->mutex);
    bool prepared = db_route_vet(self->route, connection, worker->origin, why) &&
                    store_prepare_session(connection, self->config, why) &&
                    (slow || migrate_schema(connection, self->config->database, why));
    /* A task's deadline says nothing about the server. */
    if (!prepared && db_error_is_stall(connection) && clock_now_ms() < deadline_ms)
        db_route_note_stall(self->route, worker->origin);
    pthread_mutex_lock(&self->mutex);
    if (!prepared)
        close_connection(worker);
    return prepared;
}

static void connect_in_turn(db_worker *worker)
{
    db_pool *self = worker->pool;
    int64_t early_ms = self->connect_at_ms - clock_now_ms();
    if (self->connecting || early_ms > 0) {
        bell_wait(&self->reconnect, &self->mutex, self->connecting ? RECONNECT_MS : early_ms);
        return;
    }
    failure why;
    self->connecting = true;
    self->failed = !open_connection(worker, false, CLOCK_NEVER, &why);
    self->connecting = false;
    if (self->failed) {
        self->fault = why;
        self->connect_at_ms = clock_now_ms() + RECONNECT_MS;
        /* The idle connections may be dead as well. */
        for (size_t i = 0; i < self->threads; i++)
            self->workers[i].ping_at_ms = 0;
        wake_all(self);
        refuse_queue_if_down(self);
    } else {
        self->connected++;
        schedule_ping(worker);
        bell_ring(&self->reconnect, 1);
    }
    wake_loop(self);
}

static void disconnect(db_worker *worker)
{
    db_pool *self = worker->pool;
    if (worker->connection && db_is_broken(worker->connection))
        db_route_abandon(self->route, worker->connection, worker->origin);
    self->connected--;
    refuse_queue_if_down(self);
    if (self->queue)
        wake_worker(take_idle(self, self->idle));
    close_connection(worker);
}

static void ping(db_worker *worker)
{
    pthread_mutex_unlock(&worker->pool->mutex);
    if (store_ping(worker->connection) != DB_OK)
        db_break(worker->connection);
    pthread_mutex_lock(&worker->pool->mutex);
    schedule_ping(worker);
}

/* The library fixes its timeouts when it connects, so a slow task gets a connection of its own. */
static bool swap_for_slow_connection(db_worker *worker, int64_t deadline_ms)
{
    failure why;
    close_connection(worker);
    return open_connection(worker, true, deadline_ms, &why);
}

static void run_task(db_worker *worker, db_task *task)
{
    db_pool *self = worker->pool;
    dequeue(self, task);
    task->worker = worker;
    self->busy++;
    db_task_end end = DB_TASK_RAN;
    bool swapped = task->slow && clock_now_ms() < task->deadline_ms;
    if (swapped && !swap_for_slow_connection(worker, task->deadline_ms))
        end = DB_TASK_UNAVAILABLE;
    if (clock_now_ms() >= task->deadline_ms)
        end = DB_TASK_EXPIRED;

    if (end == DB_TASK_RAN) {
        task->origin = worker->origin;
        pthread_mutex_unlock(&self->mutex);
        task->run(task, worker->connection);
        db_rollback(worker->connection);
        db_route_note_troubles(self->route, db_take_troubles(worker->connection));
        pthread_mutex_lock(&self->mutex);
        schedule_ping(worker);
        worker->answered_ms = clock_now_ms();
    }
    self->busy--;
    finish(self, task, end);
    pthread_mutex_unlock(&self->mutex);
    wake_loop(self);
    pthread_mutex_lock(&self->mutex);
    if (swapped)
        disconnect(worker);
}

static void *work(void *argument)
{
    db_worker *worker = argument;
    db_pool *self = worker->pool;
    pthread_mutex_lock(&self->mutex);
    while (!self->stopping) {
        if (!worker->connection)
            connect_in_turn(worker);
        else if (db_is_broken(worker->connection) ||
                 worker->origin.term != db_route_term(self->route) ||
                 (self->queue && clock_now_ms() - worker->answered_ms > SURELY_ALIVE_MS &&
                  !db_is_alive(worker->connection)))
            disconnect(worker);
        else if (self->queue && self->admission == DB_POOL_OPEN)
            run_task(worker, self->queue);
        else if (clock_now_ms() >= worker->ping_at_ms)
            ping(worker);
        else
            wait_for_work(worker);
    }
    close_connection(worker);
    pthread_mutex_unlock(&self->mutex);
    db_thread_end();
    return NULL;
}

void db_task_signal(db_task *task)
{
    pthread_mutex_lock(&task->pool->mutex);
    LL_PREPEND2(task->pool->signalled, task, next_signalled);
    pthread_mutex_unlock(&task->pool->mutex);
    wake_loop(task->pool);
}

void db_task_postpone(db_task *task, int64_t deadline_ms)
{
    pthread_mutex_lock(&task->pool->mutex);
    task->deadline_ms = MAX(task->deadline_ms, deadline_ms);
    pthread_mutex_unlock(&task->pool->mutex);
}

/* ---- On the loop ---- */

static void show_state(db_pool *self, bool up, const failure *fault)
{
    bool flipped = up != self->up;
    if (up && flipped)
        log_event(LEVEL_INFO, "mysql_up", "connected to %s (%s pool)", sql_product(self->config),
                  self->label);
    if (!up && (flipped || strcmp(fault->text, self->shown_fault.text) != 0)) {
        log_event(LEVEL_ERROR, "mysql_down", "%s (%s pool)", fault->text, self->label);
        self->shown_fault = *fault;
    }
    self->up = up;
    if (flipped && self->changed)
        self->changed(self->changed_context);
}

/* Returns false if there was no task to complete. */
static bool deliver(db_pool *self)
{
    pthread_mutex_lock(&self->mutex);
    db_task *signalled = self->signalled;
    db_task *finished = self->finished;
    self->signalled = self->finished = NULL;
    bool up = self->connected > 0;
    bool settled = !self->stopping && (up || self->failed);
    failure fault = self->fault;
    pthread_mutex_unlock(&self->mutex);

    if (settled)
        show_state(self, up, &fault);
    for (db_task *task = signalled; task; task = task->next_signalled)
        task->signalled(task);
    db_task *task = NULL;
    db_task *following = NULL;
    DL_FOREACH_SAFE (finished, task, following) {
        event_free(task->timer);
        task->done(task, task->end);
    }
    return finished != NULL;
}

static void on_wake(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    deliver(context);
}

static void arm(db_task *task)
{
    int64_t left_ms = MIN(MAX(task->deadline_ms - clock_now_ms(), 1), SLOW_TIMEOUT_MS);
    event_add(task->timer, &(struct timeval){left_ms / 1000, left_ms % 1000 * 1000});
}

static void on_deadline(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    db_task *task = context;
    db_pool *self = task->pool;
    pthread_mutex_lock(&self->mutex);
    if (clock_now_ms() < task->deadline_ms) {
        arm(task);
    } else if (task->queued) {
        dequeue(self, task);
        finish(self, task, DB_TASK_EXPIRED);
        wake_loop(self);
    } else if (task->worker && task->worker->connection) {
        db_interrupt(task->worker->connection);
    }
    pthread_mutex_unlock(&self->mutex);
}

void db_pool_submit(db_pool *self, db_task *task)
{
    task->pool = self;
    task->timer = evtimer_new(self->base, on_deadline, task);
    if (!task->timer)
        out_of_memory();
    arm(task);
    pthread_mutex_lock(&self->mutex);
    task->queued = true;
    DL_APPEND(self->queue, task);
    self->queued++;
    refuse_queue_if_down(self);
    db_worker *chosen = take_idle(self, self->idle);
    pthread_mutex_unlock(&self->mutex);
    wake_worker(chosen);
}

static void start_workers(db_pool *self)
{
    for (size_t i = 0; i < self->threads; i++) {
        self->workers[i].pool = self;
        if (!thread_start_quietly(&self->workers[i].thread, work, &self->workers[i]))
            out_of_memory();
    }
}

db_pool *db_pool_new(struct event_base *base, db_route *route, size_t threads, const char *label)
{
    db_pool *self = xcalloc(1, sizeof *self);
    *self = (db_pool){.base = base,
                      .route = route,
                      .config = db_route_config(route),
                      .label = label,
                      .threads = threads};
    fail(&self->shown_fault, "still connecting to %s", sql_product(self->config));
    fail(&self->refusal, "%s refused a further connection", sql_product(self->config));
    fail(&self->silence, "%s did not answer in time", sql_product(self->config));
    self->workers = xcalloc(threads, sizeof *self->workers);
    self->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    /* Edge-triggered, so that it need never be read. */
    self->wake = event_new(base, self->wake_fd, EV_READ | EV_PERSIST | EV_ET, on_wake, self);
    if (self->wake_fd < 0 || !self->wake || event_add(self->wake, NULL) != 0)
        out_of_memory();

    pthread_mutex_init(&self->mutex, NULL);
    start_workers(self);
    return self;
}

void db_pool_free(db_pool *self)
{
    if (!self)
        return;
    pthread_mutex_lock(&self->mutex);
    self->stopping = true;
    refuse_queue_if_down(self);
    for (size_t i = 0; i < self->threads; i++) {
        if (self->workers[i].connection)
            db_interrupt(self->workers[i].connection);
    }
    wake_all(self);
    bell_ring(&self->reconnect, (int)self->threads);
    pthread_mutex_unlock(&self->mutex);
    for (size_t i = 0; i < self->threads; i++)
        pthread_join(self->workers[i].thread, NULL);

    self->up = false;
    fail(&self->shown_fault, "the daemon is stopping");
    while (deliver(self))
        continue;

    pthread_mutex_destroy(&self->mutex);
    event_free(self->wake);
    close(self->wake_fd);
    free(self->workers);
    free(self);
}

void db_pool_admit(db_pool *self, db_pool_admission admission, const char *reason)
{
    fail(&self->closed_for, "%s", reason);
    if (admission == self->admission)
        return;
    pthread_mutex_lock(&self->mutex);
    self->admission = admission;
    refuse_queue_if_down(self);
    wake_all(self);
    pthread_mutex_unlock(&self->mutex);
}

bool db_pool_is_up(const db_pool *self)
{
    return self->up && self->admission == DB_POOL_OPEN;
}

const char *db_pool_fault(const db_pool *self)
{
    if (self->admission == DB_POOL_BARRED || (self->up && self->admission == DB_POOL_HELD))
        return self->closed_for.text;
    return self->up ? self->refusal.text : self->shown_fault.text;
}

const char *db_pool_explain(const db_pool *self, db_task_end end)
{
    return end == DB_TASK_EXPIRED ? self->silence.text : db_pool_fault(self);
}

void db_pool_watch(db_pool *self, void (*changed)(void *context), void *context)
{
    self->changed = changed;
    self->changed_context = context;
}

db_pool_usage db_pool_get_usage(db_pool *self)
{
    pthread_mutex_lock(&self->mutex);
    db_pool_usage usage = {self->threads, self->busy, self->queued};
    pthread_mutex_unlock(&self->mutex);
    return usage;
}
