#include "daemon/lock/driver.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/lock/check.h"
#include "daemon/store/sql/cluster.h"

enum { COMMIT_PATIENCE_MS = 2000 }; /* one comparison in a while may lose a race */
enum { PARTITIONS_PER_CONNECTION = 8 };

extern const embedded_file lock_script_files[];

lock_moment driver_now(const lock_service *self)
{
    int64_t now_us = clock_now_us();
    for (size_t i = 0; i < self->partition_count; i++)
        self->sights[i] = redis_link_sight(self->partitions[i].link, now_us / 1000);
    return (lock_moment){now_us, self->sights};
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

static void pass_from(const driver_partition *from,
                      void (*event)(lock_machine *, size_t, const lock_moment *))
{
    lock_moment now = driver_now(from->service);
    event(from->service->machine, from->number, &now);
    driver_settle(from->service, &now);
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
    redis_script_run(&self->scripts[call->script], self->partitions[call->partition].link,
                     &call->arguments, on_reply, call);
}

static void on_notice(void *owner, const char *text)
{
    static const char changed[] = "changed ";
    lock_service *self = ((driver_partition *)owner)->service;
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
    pass_from(owner, machine_link_changed);
}

static void confirm(void *driver, size_t partition, int64_t since_ms)
{
    redis_link_confirm(((lock_service *)driver)->partitions[partition].link, since_ms);
}

static void on_confirmed(void *owner)
{
    pass_from(owner, machine_confirmed);
}

/* ---- MySQL ---- */

static void run_comparison(db_task *task, db *connection)
{
    const driver_partition *partition = CONTAINER_OF(task, driver_partition, task);
    db_route *route = partition->service->route;
    epoch_comparison *comparison = partition->comparison;
    const daemon_row *row = &comparison->facts.self;
    if (check_read(comparison, connection, clock_now_ms()))
        check_judge(comparison, connection, clock_now_ms());
    check_end(comparison, connection, clock_now_ms());
    if (comparison->written)
        db_route_note_commit(route, task->origin, store_cluster_row_id(row->id, row).text,
                             row->beat);
    else if (db_route_note_failed_commit(route, task->origin))
        db_break(connection);
}

static void note_commit(lock_service *self, const epoch_comparison *comparison)
{
    if (comparison->written) {
        self->committed_ms = clock_now_ms();
        self->commit_fault.text[0] = '\0';
    } else if (clock_now_ms() - self->committed_ms >= COMMIT_PATIENCE_MS) {
        fail(&self->commit_fault, "baton cannot commit to %s: %s", comparison->facts.product,
             comparison->why.text);
    }
}

static void end_comparison(db_task *task, db_task_end end)
{
    const driver_partition *partition = CONTAINER_OF(task, driver_partition, task);
    if (end != DB_TASK_RAN)
        fail(&partition->comparison->why, "%s",
             end == DB_TASK_EXPIRED ? "it did not answer"
                                    : db_pool_fault(partition->service->pool));
    note_commit(partition->service, partition->comparison);
    pass_from(partition, machine_compared);
}

static void compare(void *driver, size_t number, epoch_comparison *comparison)
{
    const lock_service *self = driver;
    driver_partition *partition = &self->partitions[number];
    partition->comparison = comparison;
    partition->task = (db_task){
        .run = run_comparison, .done = end_comparison, .deadline_ms = comparison->deadline_ms};
    db_pool_submit(self->pool, &partition->task);
}

static void on_pool_changed(void *context)
{
    pass(context, machine_database_changed);
}

static void admit(const lock_service *self)
{
    const driver_partition *strictest = self->partitions;
    for (size_t i = 1; i < self->partition_count; i++) {
        if (self->partitions[i].gate > strictest->gate)
            strictest = &self->partitions[i];
    }
    db_pool_admission admission = strictest->gate == DATABASE_OPEN   ? DB_POOL_OPEN
                                  : strictest->gate == DATABASE_HELD ? DB_POOL_HELD
                                                                     : DB_POOL_BARRED;
    for (size_t i = 0; i < COUNT_OF(self->guarded) && self->guarded[i]; i++)
        db_pool_admit(self->guarded[i], admission, strictest->gate_reason.text);
}

static void set_gate(void *driver, size_t partition, database_gate gate, const char *reason)
{
    const lock_service *self = driver;
    self->partitions[partition].gate = gate;
    fail(&self->partitions[partition].gate_reason, "%s", reason);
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
                  const redis_links *links, db_route *route, metrics *meters)
{
    size_t count = (size_t)config->redis.partitions;
    *self = (lock_service){
        .base = base,
        .config = config,
        .wake_timer = timer_new(base, on_wake, self),
        .wake_ms = NEVER_MS,
        .flush_timer = timer_new(base, on_flush, self),
        .partitions = xcalloc(count, sizeof *self->partitions),
        .partition_count = count,
        .sights = xcalloc(count, sizeof *self->sights),
        .route = route,
        .pool = db_pool_new(base, route, (count - 1) / PARTITIONS_PER_CONNECTION + 1, "epoch"),
    };
    for (size_t i = 0; i < count; i++)
        self->partitions[i] =
            (driver_partition){.service = self, .number = i, .link = redis_links_at(links, i)};
    fail(&self->commit_fault, "a commit to %s has yet to be tried", sql_product(&config->sql));
    for (lock_script script = 0; script < SCRIPT_COUNT; script++)
        self->scripts[script] =
            redis_script_join(lock_script_files, script_files(script), &config->redis);
    machine_setup setup = {
        .config = config,
        .meters = meters,
        .daemon_id = redis_links_daemon_id(links),
        .out = {run_script, confirm, compare, set_gate, write_log, self},
    };
    random_bytes(&setup.nonce_seed, sizeof setup.nonce_seed);
    lock_moment now = driver_now(self);
    self->machine = machine_new(&setup, &now);
    driver_settle(self, &now);
    db_pool_watch(self->pool, on_pool_changed, self);
    for (driver_partition *each = self->partitions; each < self->partitions + count; each++)
        redis_link_listen(each->link,
                          (redis_listener){on_link_changed, on_confirmed, on_notice, each});
}

void driver_end(lock_service *self)
{
    for (size_t i = 0; i < self->partition_count; i++)
        redis_link_listen(self->partitions[i].link, (redis_listener){0});
    db_pool_watch(self->pool, NULL, NULL);
    db_pool_free(self->pool);
    lock_moment now = driver_now(self);
    machine_free(self->machine, &now);
    timer_free(self->flush_timer);
    timer_free(self->wake_timer);
    for (lock_script script = 0; script < SCRIPT_COUNT; script++)
        redis_script_free(&self->scripts[script]);
    free(self->values);
    free(self->sights);
    free(self->partitions);
}
