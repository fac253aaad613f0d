#include "daemon/lock/core/lease/inspect.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/lock/core/epoch/token.h"
#include "daemon/lock/core/lease/break_record.h"
#include "daemon/lock/core/lease/lock_page.h"
#include "daemon/lock/core/lease/overview.h"
#include "daemon/lock/core/lease/share.h"
#include "proto/doubt.h"

enum { MOST_IN_FLIGHT = 2, GLANCE_MS = 1000 /* of an overview's time, kept for its last step */ };

typedef struct {
    script_call call;
    lease_table *table;
    client_share *share;
    fair_item turn;
    int64_t deadline_ms;
    lock_answer *answer;
    void *request;

    const char *action;
    char *subject;
    uint64_t position;
    uint64_t last_token; /* of those to break; 0 if it only looks */
    doubt doubt;
    break_record *record;
    overview *overview;
    bool is_partial;
} inspection;

static void destroy(inspection *self)
{
    if (self->overview)
        overview_free(self->overview);
    share_drop(self->share);
    free(self->subject);
    free(self);
}

static void answer_with_page(inspection *self, const script_value *rows)
{
    Baton__LockPage page = lock_page_read(rows, LOCK_PAGE_FIRST_ROW + (self->record != NULL));
    if (self->record)
        break_record_end(self->record, self->table->edge, false);
    if (self->overview)
        page.totals = overview_totals(self->overview, self->is_partial);
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_LOCKS;
    reply.locks = &page;
    self->answer(self->request, &reply);
    lock_page_free(&page);
    destroy(self);
}

static void refuse(inspection *self, const char *why)
{
    if (self->record)
        break_record_end(self->record, self->table->edge, self->doubt.maybe_done);
    answer_with_status(self->answer, self->request,
                       doubt_judge(self->doubt, BATON__STATUS__STATUS_UNAVAILABLE), why);
    destroy(self);
}

static void enqueue(inspection *self)
{
    fair_queue_add(&self->table->inspections, &self->share->inspections, &self->turn,
                   FAIR_TURN_COST);
}

/* These two tell whether another step follows. A large group takes several. */
static bool take_break(inspection *self, const script_value *reply)
{
    Baton__LockPage page = lock_page_read(reply, LOCK_PAGE_FIRST_ROW);
    if (page.n_locks > 0)
        break_record_add(self->record, page.locks[0]);
    self->position = page.cursor;
    lock_page_free(&page);
    return self->position != 0;
}

static bool take_count(inspection *self, const script_value *reply)
{
    if (strcmp(self->action, "count") != 0)
        return false;
    overview_count(self->overview, value_text(reply, LOCK_PAGE_FIRST_ROW),
                   value_text(reply, LOCK_PAGE_FIRST_ROW + 1));
    self->position = strtoull(value_text(reply, 2), NULL, 10);
    self->is_partial = self->position != 0;
    if (!self->is_partial || self->table->edge->now_ms > self->deadline_ms - GLANCE_MS) {
        free(self->subject);
        self->subject = overview_names(self->overview);
        self->action = "glance";
    }
    return true;
}

static void send_next(lease_table *table);

static void on_reply(script_call *call, const script_value *reply)
{
    inspection *self = CONTAINER_OF(call, inspection, call);
    lease_table *table = self->table;
    bool failed = value_error(reply) != NULL;
    table->inspections_in_flight--;
    self->doubt.maybe_done |= !reply || failed || value_number(reply, 0) == 1;
    if (failed) { /* it says nothing about leases, which must go on being renewed */
        failure why;
        fail(&why, "Redis refuses to show or break locks: %s", value_error(reply));
        refuse(self, why.text);
    } else if (!reply || !epoch_accepts(table->epoch, reply)) {
        refuse(self, epoch_fault(table->epoch));
    } else if ((self->record && take_break(self, reply)) || take_count(self, reply)) {
        enqueue(self);
    } else {
        answer_with_page(self, reply);
    }
    send_next(table);
}

static void send_inspection(inspection *self)
{
    lease_table *table = self->table;
    redis_arguments arguments = epoch_arguments(table->epoch);
    redis_add_text(&arguments, self->action);
    redis_add_text(&arguments, self->subject);
    redis_add_number(&arguments, self->position);
    redis_add_number(&arguments, token_epoch(self->last_token));
    redis_add_number(&arguments, token_counter(self->last_token));
    redis_add_text(&arguments, table->edge->daemon_id);
    table->inspections_in_flight++;
    self->call =
        (script_call){.script = SCRIPT_INSPECTION, .arguments = arguments, .take = on_reply};
    edge_run_script(table->edge, &self->call);
}

static void send_next(lease_table *table)
{
    while (table->inspections.count > 0 &&
           (table->inspections_in_flight < MOST_IN_FLIGHT || !epoch_is_ready(table->epoch))) {
        inspection *next = CONTAINER_OF(fair_queue_take(&table->inspections), inspection, turn);
        if (!epoch_is_ready(table->epoch))
            refuse(next, epoch_fault(table->epoch));
        else if (table->edge->now_ms > next->deadline_ms)
            refuse(next, "Redis did not answer in time");
        else
            send_inspection(next);
    }
}

/* Takes over the subject. */
static inspection *prepare(lock_onlooker who, const char *action, char *subject, uint64_t position)
{
    inspection *self = xcalloc(1, sizeof *self);
    *self = (inspection){
        .table = who.session->table,
        .share = share_use(who.session->share),
        .deadline_ms = who.deadline_ms,
        .answer = who.answer,
        .request = who.request,
        .action = action,
        .position = position,
    };
    self->subject = subject;
    return self;
}

static void start(inspection *self)
{
    enqueue(self);
    send_next(self->table);
}

void inspect_show(lock_onlooker who, const char *name, uint32_t offset)
{
    start(prepare(who, "show", xstrdup(name), offset));
}

void inspect_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker)
{
    inspection *self = prepare(who, "break", xstrdup(name), 0);
    self->last_token = last_token ? last_token : INT64_MAX;
    self->doubt.stake = STAKE_CHANGE;
    self->record = break_record_new(name, asker);
    start(self);
}

void inspect_changes(lock_onlooker who, const char *name, uint64_t after)
{
    start(prepare(who, "watch", xstrdup(name), after));
}

static void add_literally(buffer *pattern, const char *text)
{
    for (const char *c = text; *c; c++)
        buffer_printf(pattern, "%s%c", strchr("*?[]\\", *c) ? "\\" : "", *c);
}

/* `between` is a pattern itself. */
static char *pattern_of(lock_onlooker who, const char *between, const char *prefix)
{
    buffer pattern = {0};
    add_literally(&pattern, who.session->table->edge->config->redis.key_prefix);
    buffer_puts(&pattern, between);
    add_literally(&pattern, prefix);
    char *text = xprintf("%s*", buffer_text(&pattern));
    buffer_free(&pattern);
    return text;
}

void inspect_list(lock_onlooker who, const char *prefix, uint64_t cursor)
{
    start(prepare(who, "list", pattern_of(who, "", prefix), cursor));
}

/* The key of a queue has the lock's name further on. */
void inspect_overview(lock_onlooker who, const overview_wish *wish)
{
    inspection *self = prepare(who, "count", pattern_of(who, "*", wish->prefix), 0);
    self->overview = overview_new(wish);
    start(self);
}
