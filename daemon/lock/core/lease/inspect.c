#include "daemon/lock/core/lease/inspect.h"

#include <stdlib.h>

#include "daemon/lock/core/epoch/token.h"
#include "daemon/lock/core/lease/share.h"
#include "proto/bytes.h"
#include "proto/doubt.h"

enum { REPLY_HEADER_ITEMS = 3, MOST_IN_FLIGHT = 2 };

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
} inspection;

/* The next of the fields that tabs separate. It stays in the reply's memory. */
static ProtobufCBinaryData next_field(const char **cursor)
{
    ProtobufCBinaryData field = {strcspn(*cursor, "\t"), (uint8_t *)*cursor};
    *cursor += field.len + ((*cursor)[field.len] != '\0');
    return field;
}

static Baton__Party *read_party(const script_value *row)
{
    Baton__Party *party = xcalloc(1, sizeof *party);
    baton__party__init(party);
    const char *kind = value_text(row, 1);
    const char *info = value_text(row, 8);
    party->id = bytes_of(value_text(row, 0));
    party->foreign = strcmp(kind, "foreign") == 0;
    party->permits = (uint32_t)value_number(row, 1);
    if (party->permits > 0)
        party->mode = BATON__MODE__MODE_SEMAPHORE;
    else if (strcmp(kind, "s") == 0)
        party->mode = BATON__MODE__MODE_SHARED;
    party->token = token_pack((uint64_t)value_number(row, 2), (uint64_t)value_number(row, 3));
    party->since_ms = (uint64_t)value_number(row, 4);
    party->age_ms = (uint64_t)MAX(value_number(row, 5), 0);
    party->expires_ms = value_number(row, 6);
    party->broken = value_number(row, 7) != 0;
    party->node = next_field(&info);
    party->host = next_field(&info);
    party->pid = (uint32_t)strtoul((const char *)next_field(&info).data, NULL, 10);
    party->label = next_field(&info);
    party->value = next_field(&info);
    return party;
}

static Baton__Party **read_parties(const script_value *rows, size_t *count)
{
    *count = rows ? rows->count : 0;
    Baton__Party **parties = xcalloc(*count, sizeof(Baton__Party *));
    for (size_t i = 0; i < *count; i++)
        parties[i] = read_party(value_item(rows, i));
    return parties;
}

static Baton__LockState *read_lock(const script_value *row)
{
    Baton__LockState *lock = xcalloc(1, sizeof *lock);
    baton__lock_state__init(lock);
    lock->name = bytes_of(value_text(row, 0));
    lock->holder_count = (uint32_t)value_number(row, 1);
    lock->waiter_count = (uint32_t)value_number(row, 2);
    lock->holders = read_parties(value_item(row, 3), &lock->n_holders);
    lock->waiters = read_parties(value_item(row, 4), &lock->n_waiters);
    lock->cursor = (uint64_t)value_number(row, 5);
    lock->changed_ms = (uint64_t)value_number(row, 6);
    return lock;
}

static void free_parties(Baton__Party **parties, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(parties[i]);
    free(parties);
}

static void answer_with_page(const inspection *self, const script_value *rows)
{
    Baton__LockPage page = BATON__LOCK_PAGE__INIT;
    page.recovery_ms = (uint64_t)value_number(rows, 1);
    char *rest = NULL;
    page.cursor = strtoull(value_text(rows, 2), &rest, 10);
    page.missed = strtoull(rest, &rest, 10) != 0;
    page.expires_ms = strtoull(rest, NULL, 10);
    page.locks = xcalloc(rows->count, sizeof(Baton__LockState *));
    for (size_t i = REPLY_HEADER_ITEMS; i < rows->count; i++) {
        const char *name = value_text(&rows->items[i], 0);
        if (!name_fault(name, strlen(name))) /* other programs' keys can be anything */
            page.locks[page.n_locks++] = read_lock(&rows->items[i]);
    }
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_LOCKS;
    reply.locks = &page;
    self->answer(self->request, &reply);
    for (size_t i = 0; i < page.n_locks; i++) {
        free_parties(page.locks[i]->holders, page.locks[i]->n_holders);
        free_parties(page.locks[i]->waiters, page.locks[i]->n_waiters);
        free(page.locks[i]);
    }
    free(page.locks);
}

static void destroy(inspection *self)
{
    share_drop(self->share);
    free(self->subject);
    free(self);
}

static void refuse(inspection *self, const char *why)
{
    answer_with_status(self->answer, self->request,
                       doubt_judge(self->doubt, BATON__STATUS__STATUS_UNAVAILABLE), why);
    destroy(self);
}

static void enqueue(inspection *self)
{
    fair_queue_add(&self->table->inspections, &self->share->inspections, &self->turn,
                   FAIR_TURN_COST);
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
    } else if (self->last_token && value_number(reply, 2) != 0) {
        self->position = (uint64_t)value_number(reply, 2); /* a large group takes several steps */
        enqueue(self);
    } else {
        answer_with_page(self, reply);
        destroy(self);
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

static void inspect(lock_onlooker who, const char *action, const char *subject, uint64_t position,
                    uint64_t last_token)
{
    inspection *self = xcalloc(1, sizeof *self);
    *self = (inspection){
        .table = who.session->table,
        .share = share_use(who.session->share),
        .deadline_ms = who.deadline_ms,
        .answer = who.answer,
        .request = who.request,
        .action = action,
        .subject = xstrdup(subject),
        .position = position,
        .last_token = last_token,
        .doubt.stake = last_token ? STAKE_CHANGE : STAKE_NONE,
    };
    enqueue(self);
    send_next(self->table);
}

void inspect_show(lock_onlooker who, const char *name, uint32_t offset)
{
    inspect(who, "show", name, offset, 0);
}

void inspect_break(lock_onlooker who, const char *name, uint64_t last_token)
{
    inspect(who, "break", name, 0, last_token ? last_token : INT64_MAX);
}

void inspect_changes(lock_onlooker who, const char *name, uint64_t after)
{
    inspect(who, "watch", name, after, 0);
}

static void add_literally(buffer *pattern, const char *text)
{
    for (const char *c = text; *c; c++)
        buffer_printf(pattern, "%s%c", strchr("*?[]\\", *c) ? "\\" : "", *c);
}

void inspect_list(lock_onlooker who, const char *prefix, uint64_t cursor)
{
    buffer pattern = {0};
    add_literally(&pattern, who.session->table->edge->config->redis.key_prefix);
    add_literally(&pattern, prefix);
    buffer_puts(&pattern, "*");
    inspect(who, "list", buffer_text(&pattern), cursor, 0);
    buffer_free(&pattern);
}
