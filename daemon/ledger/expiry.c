#include "daemon/ledger/expiry.h"

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/ledger/engine/start.h"
#include "daemon/ledger/strategy/catalogue.h"
#include "daemon/store/sql/journal.h"

enum { INTERVAL_US = 1000000, TIMEOUT_MS = 5000 };

struct expiry {
    db_task task;
    engine *engine;
    struct event *timer;
    text_list accounts;
    size_t running;
};

static void search(db_task *task, db *connection)
{
    expiry *self = CONTAINER_OF(task, expiry, task);
    /* After a failure the next search finds the same holds. */
    db_status status = store_find_overdue_accounts(connection, &self->accounts);
    (void)status;
}

static void one_less(expiry *self)
{
    if (--self->running == 0)
        engine_set_timer(self->timer, INTERVAL_US);
}

static void on_released(bundle *ended)
{
    one_less(ended->context);
}

static void on_searched(db_task *task, db_task_end end)
{
    (void)end;
    expiry *self = CONTAINER_OF(task, expiry, task);
    for (size_t i = 0; i < self->accounts.count; i++) {
        bundle *release = bundle_new(self->engine, 1);
        release->jobs->operation = BATON__OPERATION__OPERATION_EXPIRE;
        release->jobs->account = xstrdup(self->accounts.items[i]);
        release->strategy = &strategy_batch;
        release->deadline_ms = clock_now_ms() + TIMEOUT_MS;
        release->done = on_released;
        release->context = self;
        self->running++;
        start_bundle(release);
    }
    text_list_free(&self->accounts);
    self->accounts = (text_list){0};
    one_less(self);
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    expiry *self = context;
    if (self->engine->stopping)
        return;
    self->running = 1;
    self->task =
        (db_task){.run = search, .done = on_searched, .deadline_ms = clock_now_ms() + TIMEOUT_MS};
    db_pool_submit(self->engine->pool, &self->task);
}

expiry *expiry_new(engine *core)
{
    expiry *self = xcalloc(1, sizeof *self);
    self->engine = core;
    self->timer = engine_new_timer(core, on_timer, self);
    engine_set_timer(self->timer, INTERVAL_US);
    return self;
}

void expiry_free(expiry *self)
{
    event_free(self->timer);
    free(self);
}
