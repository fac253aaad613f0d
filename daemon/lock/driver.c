#include "daemon/lock/driver.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/lock/check.h"

enum { COMMIT_PATIENCE_MS = 2000 }; /* one comparison in a while may lose a race */

extern const embedded_file lock_script_files[];

lock_moment driver_now(const lock_service *self)
{
    return (lock_moment){
        .redis.up = redis_link_is_up(self->link),
        .redis.fault = redis_link_fault(self->link),
        .redis.run_id = redis_link_run_id(self->link),
        .redis.term = redis_link_term(self->link),
        .redis.confirmed_ms = redis_link_confirmed_ms(self->link),
        .redis.unconfirmed_ms = redis_link_unconfirmed_ms(self->link),
        .redis.silence_ms = redis_link_silence_ms(self->link),
        .now_us = clock_now_us(),
    };
}

void driver_settle(lock_service *self, const lock_moment *now)
{
    int64_t due_ms = machine_due_ms(self->machine);
    int64_t now_ms = now->now_us / 1000;
    /* Waking too early costs less than moving the timer later. */
    if (due_ms < self->wake_ms || due_ms <= now_ms) {
        self->wake_ms = due_ms;
        timer_start(self->wake_timer, due_ms - now_ms);
    }
    if (self->flush == FLUSH_NONE && machine_has_batch(self->machine)) {
        self->flush = FLUSH_DUE;
        timer_start(self->flush_timer, 0);
    }
}

static void pass(lock_service *self, void (*event)(lock_machine *, const lock_moment *))
{
    lock_moment now = driver_now(self);
    event(self->machine, &now);
    driver_settle(self, &now);
}

/* ---- The loop ---- */

static void on_wake(void *context)
{
    lock_service *self = context;
    self->wake_ms = NEVER_MS;
    pass(self, machine_wake);
}

/* A batch that is worth putting off goes first behind this turn's replies, then past a pause and
 * the requests that came during it. */
static void on_flush(void *context)
{
    lock_service *self = context;
    lock_moment now = driver_now(self);
    int64_t pause_us = self->flush == FLUSH_PAUSED ? 0 : machine_pause_us(self->machine, &now);
    if (pause_us == 0) {
        self->flush = FLUSH_NONE;
        machine_flush(self->machine, &now);
        driver_settle(self, &now);
    } else if (self->flush == FLUSH_DUE) {
        self->flush = FLUSH_BEHIND_REPLIES;
        timer_start(self->flush_timer, 0);
    } else {
        self->flush = FLUSH_PAUSED;
        clock_sleep_us(pause_us); /* with a timer, each request would still wake the loop */
        timer_start_next_turn(self->flush_timer);
    }
}

static void write_log(void *driver, log_level level, const char *event, const char *text)
{
    (void)driver;
    log_event(level, event, "%s", text);
}

/* ---- Redis ---- */

static size_t count_values(const redisReply *reply)
{
    size_t count = 1;
    for (size_t i = 0; redis_item(reply, i); i++)
        count += count_values(reply->element[i]);
    return count;
}

/* Takes the items of lists from `spare`, and returns what is left of it. */
static script_value *read_value(const redisReply *reply, script_value *out, script_value *spare)
{
    *out = (script_value){.number = reply->integer, .text = reply->str};
    out->kind = reply->type == REDIS_REPLY_INTEGER  ? VALUE_NUMBER
                : reply->type == REDIS_REPLY_STRING ? VALUE_TEXT
                : reply->type == REDIS_REPLY_ARRAY  ? VALUE_LIST
                : reply->type == REDIS_REPLY_ERROR  ? VALUE_ERROR
                                                    : VALUE_NIL;
    if (out->kind != VALUE_LIST)
        return spare;
    script_value *items = spare;
    out->items = items;
    out->count = reply->elements;
    spare += reply->elements;
    for (size_t i = 0; i < reply->elements; i++)
        spare = read_value(reply->element[i], &items[i], spare);
    return spare;
}

static void on_reply(void *context, const redisReply *reply)
{
    script_call *call = context;
    lock_service *self = call->driver;
    size_t count = reply ? count_values(reply) : 0;
    if (count > self->value_capacity) {
        self->values = xrealloc(self->values, count, sizeof *self->values);
        self->value_capacity = count;
    }
    if (reply)
        read_value(reply, self->values, self->values + 1);
    lock_moment now = driver_now(self);
    machine_take_reply(self->machine, call, reply ? self->values : NULL, &now);
    driver_settle(self, &now);
}

static void run_script(void *driver, script_call *call)
{
    lock_service *self = driver;
    redis_script_run(&self->scripts[call->script], self->link, &call->arguments, on_reply, call);
}

static void on_notice(void *owner, const char *text)
{
    static const char changed[] = "changed ";
    lock_service *self = owner;
    if (strncmp(text, changed, strlen(changed)) == 0) {
        self->on_change(self, text + strlen(changed));
        return;
    }
    lock_moment now = driver_now(self);
    machine_take_notice(self->machine, text, &now);
    driver_settle(self, &now);
}

static void on_link_changed(void *owner)
{
    pass(owner, machine_link_changed);
}

static void confirm(void *driver, int64_t since_ms)
{
    redis_link_confirm(((lock_service *)driver)->link, since_ms);
}

static void on_confirmed(void *owner)
{
    pass(owner, machine_confirmed);
}

/* ---- MySQL ---- */

static void run_comparison(db_task *task, db *connection)
{
    const lock_service *self = CONTAINER_OF(task, lock_service, task);
    epoch_comparison *comparison = self->comparison;
    if (check_read(comparison, connection, clock_now_ms()))
        check_judge(comparison, connection, clock_now_ms());
    check_end(comparison, connection, clock_now_ms());
    if (comparison->written)
        db_route_note_commit(self->route, task->origin, comparison->facts.self.id,
                             comparison->facts.self.beat);
    else if (db_route_note_failed_commit(self->route, task->origin))
        db_break(connection);
}

static void note_commit(lock_service *self)
{
    if (self->comparison->written) {
        self->committed_ms = clock_now_ms();
        self->commit_fault.text[0] = '\0';
    } else if (clock_now_ms() - self->committed_ms >= COMMIT_PATIENCE_MS) {
        fail(&self->commit_fault, "baton cannot commit to %s: %s", self->comparison->facts.product,
             self->comparison->why.text);
    }
}

static void end_comparison(db_task *task, db_task_end end)
{
    lock_service *self = CONTAINER_OF(task, lock_service, task);
    if (end != DB_TASK_RAN)
        fail(&self->comparison->why, "%s",
             end == DB_TASK_EXPIRED ? "it did not answer" : db_pool_fault(self->pool));
    note_commit(self);
    pass(self, machine_compared);
}

static void compare(void *driver, epoch_comparison *comparison)
{
    lock_service *self = driver;
    self->comparison = comparison;
    self->task = (db_task){
        .run = run_comparison, .done = end_comparison, .deadline_ms = comparison->deadline_ms};
    db_pool_submit(self->pool, &self->task);
}

static void on_pool_changed(void *context)
{
    pass(context, machine_database_changed);
}

static void admit(const lock_service *self)
{
    for (size_t i = 0; i < COUNT_OF(self->guarded) && self->guarded[i]; i++)
        db_pool_admit(self->guarded[i], self->admission, self->admission_reason.text);
}

static void set_gate(void *driver, database_gate gate, const char *reason)
{
    lock_service *self = driver;
    self->admission = gate == DATABASE_OPEN   ? DB_POOL_OPEN
                      : gate == DATABASE_HELD ? DB_POOL_HELD
                                              : DB_POOL_BARRED;
    fail(&self->admission_reason, "%s", reason);
    admit(self);
}

void driver_guard_pool(lock_service *self, db_pool *pool)
{
    assert(!self->guarded[1]);
    self->guarded[self->guarded[0] ? 1 : 0] = pool;
    admit(self);
}

/* ---- Together ---- */

void driver_start(lock_service *self, struct event_base *base, const settings *config,
                  redis_link *link, db_route *route, metrics *meters)
{
    *self = (lock_service){
        .base = base,
        .config = config,
        .wake_timer = timer_new(base, on_wake, self),
        .wake_ms = NEVER_MS,
        .flush_timer = timer_new(base, on_flush, self),
        .link = link,
        .route = route,
        .pool = db_pool_new(base, route, 1, "epoch"),
    };
    fail(&self->commit_fault, "a commit to %s has yet to be tried", sql_product(&config->sql));
    for (lock_script script = 0; script < SCRIPT_COUNT; script++)
        self->scripts[script] = redis_script_join(lock_script_files, script_files(script));
    machine_setup setup = {
        .config = config,
        .meters = meters,
        .daemon_id = redis_link_daemon_id(link),
        .out = {run_script, confirm, compare, set_gate, write_log, self},
    };
    random_bytes(&setup.nonce_seed, sizeof setup.nonce_seed);
    lock_moment now = driver_now(self);
    self->machine = machine_new(&setup, &now);
    driver_settle(self, &now);
    db_pool_watch(self->pool, on_pool_changed, self);
    redis_link_listen(link, (redis_listener){on_link_changed, on_confirmed, on_notice, self});
}

void driver_end(lock_service *self)
{
    redis_link_listen(self->link, (redis_listener){0});
    db_pool_watch(self->pool, NULL, NULL);
    db_pool_free(self->pool);
    lock_moment now = driver_now(self);
    machine_free(self->machine, &now);
    timer_free(self->flush_timer);
    timer_free(self->wake_timer);
    for (lock_script script = 0; script < SCRIPT_COUNT; script++)
        redis_script_free(&self->scripts[script]);
    free(self->values);
}
