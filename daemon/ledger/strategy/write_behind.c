#include "daemon/ledger/strategy/write_behind.h"

#include <stdio.h>

#include "common/clock.h"
#include "common/embedded.h"
#include "common/memory.h"
#include "common/name.h"
#include "daemon/ledger/rules/book.h"
#include "daemon/store/redis/script.h"
#include "daemon/store/sql/balances.h"
#include "daemon/store/sql/durable.h"
#include "daemon/store/sql/journal.h"

extern const embedded_file ledger_script_files[];

enum { DELAY_US = 1000000, BACKGROUND_TIMEOUT_MS = 30000 };

struct write_behind {
    engine *engine;
    struct event *timer;
    text_list due;
    redis_script scripts[2];
};

/* One walk through a list of accounts. */
typedef struct {
    db_task task;
    engine *engine;
    text_list ids;
    size_t at;
    text_list items; /* the first is the count to fetch, as the script expects */
    db_status status;
    failure why;
    write_behind_callback *done;
    void *context;
} carrier;

/* ---- Redis ---- */

static redis_arguments keys_of(const redis_link *link, const char *id)
{
    static const char *const kinds[] = {"decr", "decr-queue"};
    redis_arguments keys = {0};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        char *key = xprintf("%s%s:%s", redis_link_private_prefix(link), kinds[i], id);
        redis_add_text(&keys, key);
        free(key);
    }
    return keys;
}

const char *write_behind_run_script(engine *core, write_behind_script script, const char *id,
                                    const char *const *arguments, size_t count,
                                    redis_callback *callback, void *context)
{
    redis_link *link = redis_links_for(core->redis, id);
    if (!redis_link_is_up(link))
        return redis_link_fault(link);
    redis_arguments all = keys_of(link, id);
    for (size_t i = 0; i < count; i++)
        redis_add_text(&all, arguments[i]);
    redis_script_run(&core->write_behind->scripts[script], link, &all, callback, context);
    return NULL;
}

static void ignore_reply(void *context, const redisReply *reply)
{
    (void)context, (void)reply;
}

void write_behind_forget(engine *core, const char *id)
{
    const redis_link *link = redis_links_for(core->redis, id);
    if (!redis_link_is_up(link))
        return;
    redis_arguments keys = keys_of(link, id);
    redis_connection_send(redis_link_connection(link), (const char *[]){"DEL", NULL}, &keys,
                          ignore_reply, NULL);
    buffer_free(&keys.encoded);
}

static bool parse_item(const char *text, queued_job *out)
{
    char *at = NULL;
    out->origin = strtoll(text, &at, 10);
    out->change = strtoll(at, &at, 10);
    char word[32];
    int used = 0;
    if (out->change == INT64_MIN || sscanf(at, " %31s%n", word, &used) != 1)
        return false;
    out->status = status_of_word(word);
    out->balance = strtoll(at + used, &at, 10);
    out->key = at + 1;
    return *at == ' ' && out->status != BATON__STATUS__STATUS_KEY_CONFLICT &&
           !name_fault(out->key, strlen(out->key));
}

bool queued_job_parse(const redisReply *reply, queued_job *out)
{
    return reply && reply->type == REDIS_REPLY_STRING && parse_item(reply->str, out);
}

/* ---- MySQL, on a worker ---- */

/* Redis has decided already, so the rules have no say, and the balance may go below zero. */
static void plan(book *state, account *subject, const queued_job *item)
{
    int64_t delta = item->status == BATON__STATUS__STATUS_OK ? item->change : 0;
    int64_t balance = 0;
    if (book_find_entry(state, item->key, PART_JOB) ||
        __builtin_add_overflow(subject->now.balance, delta, &balance))
        return;
    subject->now.balance = balance;
    book_add_planned(state,
                     &(entry){.key = item->key,
                              .account = subject->id,
                              .other = "",
                              .seq = ++subject->now.version,
                              .operation = item->change < 0 ? BATON__OPERATION__OPERATION_DEDUCT
                                                            : BATON__OPERATION__OPERATION_CREDIT,
                              .status = item->status,
                              .amount = llabs(item->change),
                              .scale = subject->scale,
                              .delta = delta,
                              .balance = item->balance,
                              .origin = item->origin});
}

static void note_stored(void *state, const entry *stored)
{
    book_add_stored(state, stored);
}

static db_status commit_items(db *connection, const char *id, const queued_job *items, size_t count)
{
    book state = {0};
    account *subject = book_add_account(&state, id);
    const char **keys = xcalloc(count, sizeof(char *));
    for (size_t i = 0; i < count; i++)
        keys[i] = items[i].key;
    db_status status = store_lock_accounts(connection, state.accounts, true);
    if (status == DB_OK)
        status = store_read_entries(connection, keys, count, note_stored, &state);
    if (status == DB_OK && subject->scratch) {
        for (size_t i = 0; i < count; i++)
            plan(&state, subject, &items[i]);
        /* Another daemon's commit may be all that has them, and Redis is about to let them go. */
        status = state.planned ? store_commit_locked(connection, state.planned, state.accounts,
                                                     &(bool){false})
                               : store_make_durable(connection);
    }
    free(keys);
    book_free(&state);
    return status;
}

static void store(db_task *task, db *connection)
{
    carrier *self = CONTAINER_OF(task, carrier, task);
    queued_job *items = xcalloc(self->items.count, sizeof *items);
    size_t count = 0;
    for (size_t i = 1; i < self->items.count; i++)
        count += parse_item(self->items.items[i], &items[count]) ? 1 : 0;
    self->status = commit_items(connection, self->ids.items[self->at], items, count);
    if (self->status != DB_OK)
        fail(&self->why, "%s", db_error(connection));
    free(items);
}

/* ---- On the loop ---- */

static void fetch(carrier *self);

static void finish(carrier *self, const char *fault)
{
    if (self->done)
        self->done(self->context, fault);
    for (size_t i = self->at; !self->done && i < self->ids.count; i++)
        write_behind_schedule(self->engine->write_behind, self->ids.items[i]);
    text_list_free(&self->items);
    text_list_free(&self->ids);
    free(self);
}

static void on_stored(db_task *task, db_task_end end)
{
    carrier *self = CONTAINER_OF(task, carrier, task);
    if (end == DB_TASK_UNAVAILABLE)
        finish(self, db_pool_fault(task->pool));
    else if (end == DB_TASK_EXPIRED)
        finish(self, "the database did not take the queued jobs in time");
    else if (self->status == DB_OK)
        fetch(self);
    else if (self->status == DB_FAILED)
        finish(self, self->why.text);
    else
        db_pool_submit(task->pool, task);
}

static void reset_items(carrier *self)
{
    text_list_free(&self->items);
    self->items = (text_list){0};
    text_list_add(&self->items, "500");
}

static void on_fetched(void *context, const redisReply *reply)
{
    carrier *self = context;
    if (!reply || reply->type != REDIS_REPLY_ARRAY) {
        finish(self, reply && reply->type == REDIS_REPLY_ERROR
                         ? reply->str
                         : "the connection to Redis was lost");
        return;
    }
    reset_items(self);
    for (size_t i = 0; i < reply->elements; i++)
        text_list_add(&self->items, reply->element[i]->str);
    if (reply->elements > 0) {
        db_pool_submit(self->engine->pool, &self->task);
    } else {
        self->at++;
        fetch(self);
    }
}

static void fetch(carrier *self)
{
    if (self->at == self->ids.count) {
        finish(self, NULL);
        return;
    }
    const char *fault = write_behind_run_script(
        self->engine, WRITE_BEHIND_CARRY, self->ids.items[self->at],
        (const char *const *)self->items.items, self->items.count, on_fetched, self);
    if (fault)
        finish(self, fault);
}

void write_behind_flush(engine *core, const text_list *ids, int64_t deadline_ms,
                        write_behind_callback *done, void *context)
{
    carrier *self = xcalloc(1, sizeof *self);
    *self = (carrier){.task = {.run = store, .done = on_stored, .deadline_ms = deadline_ms},
                      .engine = core,
                      .done = done,
                      .context = context};
    for (size_t i = 0; i < ids->count; i++)
        text_list_add(&self->ids, ids->items[i]);
    reset_items(self);
    fetch(self);
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    write_behind *self = context;
    text_list due = self->due;
    self->due = (text_list){0};
    write_behind_flush(self->engine, &due, clock_now_ms() + BACKGROUND_TIMEOUT_MS, NULL, NULL);
    text_list_free(&due);
}

void write_behind_schedule(write_behind *self, const char *id)
{
    for (size_t i = 0; i < self->due.count; i++) {
        if (strcmp(self->due.items[i], id) == 0)
            return;
    }
    if (self->due.count == 0)
        engine_set_timer(self->timer, DELAY_US);
    text_list_add(&self->due, id);
}

write_behind *write_behind_new(engine *core)
{
    write_behind *self = xcalloc(1, sizeof *self);
    static const char *const files[][2] = {
        [WRITE_BEHIND_DECREMENT] = {"redis_decr.lua"}, [WRITE_BEHIND_CARRY] = {"write_behind.lua"}};
    for (size_t i = 0; i < COUNT_OF(files); i++)
        self->scripts[i] = redis_script_join(ledger_script_files, files[i], &core->config->redis);
    self->engine = core;
    self->timer = engine_new_timer(core, on_timer, self);
    return self;
}

void write_behind_free(write_behind *self)
{
    for (size_t i = 0; i < COUNT_OF(self->scripts); i++)
        redis_script_free(&self->scripts[i]);
    event_free(self->timer);
    text_list_free(&self->due);
    free(self);
}
