#include "daemon/ledger/engine/query.h"

#include <assert.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/store/sql/durable.h"

enum { MOST_QUERIES = 10000 };

query *query_new(engine *core)
{
    query *self = xcalloc(1, sizeof *self);
    self->engine = core;
    baton__ledger_reply__init(&self->reply);
    return self;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

void query_limit_to(query *self, const text_list *prefixes)
{
    for (size_t i = 0; i < prefixes->count; i++)
        text_list_add(&self->prefixes, prefixes->items[i]);
    if (self->prefixes.count > 1)
        qsort(self->prefixes.items, self->prefixes.count, sizeof(char *), by_text);
}

static void clear_results(query *self)
{
    while (self->owned_count > 0)
        free(self->owned[--self->owned_count]);
    text_list_free(&self->found);
    self->found = (text_list){0};
    baton__ledger_reply__init(&self->reply);
}

void query_free(query *self)
{
    clear_results(self);
    text_list_free(&self->prefixes);
    free(self->owned);
    free(self);
}

static void finish(query *self)
{
    self->engine->queries--;
    self->engine->slow_queries -= self->slow ? 1 : 0;
    self->done(self);
    query_free(self);
}

static void give_up(query *self, Baton__Status status, const char *cause)
{
    clear_results(self);
    self->status = status;
    fail(&self->why, "%s", cause);
    finish(self);
}

static void work(db_task *task, db *connection)
{
    query *self = CONTAINER_OF(task, query, task);
    clear_results(self);
    self->status = BATON__STATUS__STATUS_OK;
    self->why.text[0] = '\0';
    self->is_durable = false;
    self->result = self->run(self, connection);
    if (self->result == DB_OK && !self->is_durable)
        self->result = store_make_durable(connection);
    if (self->result != DB_OK)
        fail(&self->why, "%s", db_error(connection));
}

static void on_done(db_task *task, db_task_end end)
{
    query *self = CONTAINER_OF(task, query, task);
    if (end == DB_TASK_UNAVAILABLE) {
        give_up(self, BATON__STATUS__STATUS_UNAVAILABLE, db_pool_fault(task->pool));
    } else if (end == DB_TASK_EXPIRED) {
        give_up(self, BATON__STATUS__STATUS_TIMEOUT, db_pool_explain(task->pool, end));
    } else if (self->result == DB_OK) {
        finish(self);
    } else if (self->result == DB_FAILED || self->result == DB_DUPLICATE) {
        give_up(self, BATON__STATUS__STATUS_UNAVAILABLE, self->why.text);
    } else {
        db_pool_submit(task->pool, task);
    }
}

void query_start(query *self)
{
    engine *core = self->engine;
    size_t most_slow = MAX((size_t)core->config->sql.pool / 4, 1);
    core->queries++;
    core->slow_queries += self->slow ? 1 : 0;
    if (core->queries > MOST_QUERIES || (self->slow && core->slow_queries > most_slow)) {
        metrics_add(core->meters, METRIC_LIMIT_REFUSALS, 1);
        give_up(self, BATON__STATUS__STATUS_LIMIT,
                self->slow ? "this daemon runs as many audits as it may, a quarter of its pool; "
                             "try again when one has ended"
                           : "this daemon has 10000 ledger queries waiting; try again shortly");
        return;
    }
    self->task = (db_task){
        .run = work, .done = on_done, .deadline_ms = self->deadline_ms, .slow = self->slow};
    db_pool_submit(core->pool, &self->task);
}

db_status query_refuse(query *self, Baton__Status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->why.text, sizeof self->why.text, format, arguments);
    va_end(arguments);
    self->status = status;
    baton__ledger_reply__init(&self->reply);
    return DB_OK;
}

db_status query_note_change(query *self, db_status status)
{
    self->doubt.maybe_done |= db_may_have_committed(status);
    return status;
}

void *query_alloc(query *self, size_t count, size_t size)
{
    if (self->owned_count % 256 == 0)
        self->owned = xrealloc(self->owned, self->owned_count + 256, sizeof(void *));
    return self->owned[self->owned_count++] = xcalloc(count, size);
}

void *query_message(query *self, const ProtobufCMessageDescriptor *type)
{
    void *message = query_alloc(self, 1, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

static void *keep_bytes(query *self, const void *bytes, size_t size)
{
    void *copy = query_alloc(self, size + 1, 1);
    return size > 0 ? memcpy(copy, bytes, size) : copy;
}

char *query_keep_text(query *self, const char *borrowed)
{
    return keep_bytes(self, borrowed, strlen(borrowed));
}

void *query_keep(query *self, const ProtobufCMessage *borrowed)
{
    const ProtobufCMessageDescriptor *type = borrowed->descriptor;
    char *copy = keep_bytes(self, borrowed, type->sizeof_message);
    for (const ProtobufCFieldDescriptor *field = type->fields;
         field < type->fields + type->n_fields; field++) {
        assert(field->label != PROTOBUF_C_LABEL_REPEATED);
        void *place = copy + field->offset;
        if (field->type == PROTOBUF_C_TYPE_BYTES) {
            ProtobufCBinaryData *bytes = place;
            bytes->data = keep_bytes(self, bytes->data, bytes->len);
        } else if (field->type == PROTOBUF_C_TYPE_STRING) {
            char **text = place;
            *text = query_keep_text(self, *text);
        } else if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
            ProtobufCMessage **inner = place;
            *inner = *inner ? query_keep(self, *inner) : NULL;
        }
    }
    return copy;
}

name_page query_page(const query *self)
{
    return (name_page){&self->prefixes, self->name, self->after, self->limit + 1};
}
