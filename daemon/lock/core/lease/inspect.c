#include "daemon/lock/core/lease/inspect.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/lock/core/epoch/token.h"
#include "daemon/lock/core/lease/break_record.h"
#include "daemon/lock/core/lease/lock_page.h"
#include "daemon/lock/core/lease/overview.h"
#include "daemon/lock/core/lease/share.h"
#include "daemon/store/redis/refusal.h"
#include "proto/doubt.h"

enum { MOST_IN_FLIGHT = 2, GLANCE_MS = 1000 /* of an overview's time, kept for its last step */ };

typedef struct {
    script_call call;
    lock_partition *partition;
    client_share *share;
    fair_item turn;
    int64_t deadline_ms;
    lock_answer *answer;
    void *request;

    const char *action;
    char *subject;
    char *pattern; /* of a listing or a count: what follows the partition's prefix */
    uint64_t position;
    uint64_t last_token; /* of those to break; 0 if it only looks */
    doubt doubt;
    break_record *record;
    overview *overview;
} inspection;

static void destroy(inspection *self)
{
    if (self->overview)
        overview_free(self->overview);
    share_drop(self->share);
    free(self->pattern);
    free(self->subject);
    free(self);
}

static void answer(inspection *self, Baton__LockPage *page)
{
    Baton__Reply reply = BATON__REPLY__INIT;
    reply.body_case = BATON__REPLY__BODY_LOCKS;
    reply.locks = page;
    self->answer(self->request, &reply);
}

/* A listing goes through the partitions in turn. Its cursor is SCAN's times their number, plus the
 * one that it is in. */
static uint64_t listing_cursor(const lock_partition *partition, uint64_t scanned)
{
    size_t count = partition->table->partition_count;
    return scanned != 0 ? scanned * count + partition->number : (partition->number + 1) % count;
}

static void answer_with_page(inspection *self, const script_value *rows)
{
    Baton__LockPage page = lock_page_read(rows, LOCK_PAGE_FIRST_ROW + (self->record != NULL));
    if (self->record)
        break_record_end(self->record, self->partition->table->edge, false);
    if (self->pattern)
        page.cursor = listing_cursor(self->partition, page.cursor);
    answer(self, &page);
    lock_page_free(&page);
    destroy(self);
}

static void refuse(inspection *self, const char *why)
{
    if (self->record)
        break_record_end(self->record, self->partition->table->edge, self->doubt.maybe_done);
    answer_with_status(self->answer, self->request,
                       doubt_judge(self->doubt, BATON__STATUS__STATUS_UNAVAILABLE), why);
    destroy(self);
}

static void send_next(lock_partition *partition);

static void enqueue(inspection *self)
{
    lock_partition *partition = self->partition;
    fair_queue_add(&partition->inspections, &self->share->to[partition->number].inspections,
                   &self->turn, FAIR_TURN_COST);
    send_next(partition);
}

static void add_literally(buffer *pattern, const char *text)
{
    for (const char *c = text; *c; c++)
        buffer_printf(pattern, "%s%c", strchr("*?[]\\", *c) ? "\\" : "", *c);
}

static void scan(inspection *self, lock_partition *partition, uint64_t cursor)
{
    buffer subject = {0};
    add_literally(&subject, epoch_key_prefix(partition->epoch));
    buffer_puts(&subject, self->pattern);
    free(self->subject);
    self->subject = xstrdup(buffer_text(&subject));
    buffer_free(&subject);
    self->partition = partition;
    self->position = cursor;
    enqueue(self);
}

/* ---- An overview: it counts in each partition, then glances at the locks that it has picked ----
 */

static bool is_counting(const inspection *self)
{
    return strcmp(self->action, "count") == 0;
}

static bool is_out_of_time(const inspection *self)
{
    return self->partition->table->edge->now_ms > self->deadline_ms - GLANCE_MS;
}

/* One that is not well is left out, so that the others can be seen. */
static lock_partition *well_from(inspection *self, size_t number)
{
    const lease_table *table = self->partition->table;
    for (; number < table->partition_count; number++) {
        const epoch_keeper *epoch = table->partitions[number].epoch;
        if (epoch_is_ready(epoch) && epoch_stalled_ms(epoch) < GLANCE_MS)
            return &table->partitions[number];
        overview_leave_out(self->overview);
    }
    return NULL;
}

static void glance_from(inspection *self, size_t number)
{
    const lease_table *table = self->partition->table;
    self->action = "glance";
    for (; number < table->partition_count; number++) {
        free(self->subject);
        self->subject = overview_names(self->overview, number, table->partition_count);
        if (*self->subject) {
            self->partition = &table->partitions[number];
            enqueue(self);
            return;
        }
    }
    Baton__LockPage page = overview_page(self->overview);
    answer(self, &page);
    destroy(self);
}

static void take_count(inspection *self, const script_value *reply)
{
    overview_count(self->overview, value_text(reply, LOCK_PAGE_FIRST_ROW),
                   value_text(reply, LOCK_PAGE_FIRST_ROW + 1), (uint64_t)value_number(reply, 1));
    uint64_t cursor = strtoull(value_text(reply, 2), NULL, 10);
    lock_partition *next =
        cursor != 0 ? self->partition : well_from(self, self->partition->number + 1);
    if (next && !is_out_of_time(self)) {
        scan(self, next, cursor);
        return;
    }
    if (next)
        overview_leave_out(self->overview);
    glance_from(self, 0);
}

static void take_glance(inspection *self, const script_value *reply)
{
    Baton__LockPage page = lock_page_read(reply, LOCK_PAGE_FIRST_ROW);
    overview_keep(self->overview, &page);
    lock_page_free(&page);
    glance_from(self, self->partition->number + 1);
}

/* ---- Any of them ---- */

/* Whether another step follows. A large group takes several. */
static bool take_break(inspection *self, const script_value *reply)
{
    Baton__LockPage page = lock_page_read(reply, LOCK_PAGE_FIRST_ROW);
    if (page.n_locks > 0)
        break_record_add(self->record, page.locks[0]);
    self->position = page.cursor;
    lock_page_free(&page);
    return self->position != 0;
}

static void on_reply(script_call *call, const script_value *reply)
{
    inspection *self = CONTAINER_OF(call, inspection, call);
    lock_partition *partition = self->partition;
    const char *error = value_error(reply);
    partition->inspections_in_flight--;
    self->doubt.maybe_done |= !reply || error || value_number(reply, 0) == 1;
    if (error) { /* it says nothing about leases, which must go on being renewed */
        failure why;
        fail(&why, "Redis refuses to show or break locks: %s%s", error, redis_refusal_hint(error));
        refuse(self, why.text);
    } else if (!reply || !epoch_accepts(partition->epoch, reply)) {
        refuse(self, epoch_fault(partition->epoch));
    } else if (self->overview && is_counting(self)) {
        take_count(self, reply);
    } else if (self->overview) {
        take_glance(self, reply);
    } else if (self->record && take_break(self, reply)) {
        enqueue(self);
    } else {
        answer_with_page(self, reply);
    }
    send_next(partition);
}

static void send_inspection(inspection *self)
{
    lock_partition *partition = self->partition;
    const lock_edge *edge = partition->table->edge;
    redis_arguments arguments = epoch_arguments(partition->epoch);
    redis_add_text(&arguments, self->action);
    redis_add_text(&arguments, self->subject);
    redis_add_number(&arguments, self->position);
    redis_add_number(&arguments, token_epoch(self->last_token));
    redis_add_number(&arguments, token_counter(self->last_token));
    redis_add_text(&arguments, edge->daemon_id);
    partition->inspections_in_flight++;
    self->call =
        (script_call){.script = SCRIPT_INSPECTION, .arguments = arguments, .take = on_reply};
    edge_run_script(edge, partition->number, &self->call);
}

static void send_next(lock_partition *partition)
{
    const epoch_keeper *epoch = partition->epoch;
    while (partition->inspections.count > 0 &&
           (partition->inspections_in_flight < MOST_IN_FLIGHT || !epoch_is_ready(epoch))) {
        inspection *next = CONTAINER_OF(fair_queue_take(&partition->inspections), inspection, turn);
        if (!epoch_is_ready(epoch))
            refuse(next, epoch_fault(epoch));
        else if (partition->table->edge->now_ms > next->deadline_ms)
            refuse(next, "Redis did not answer in time");
        else
            send_inspection(next);
    }
}

static inspection *prepare(lock_onlooker who, const char *action, const char *name,
                           uint64_t position)
{
    inspection *self = xcalloc(1, sizeof *self);
    *self = (inspection){
        .partition = table_partition_of(who.session->table, name),
        .share = share_use(who.session->share),
        .deadline_ms = who.deadline_ms,
        .answer = who.answer,
        .request = who.request,
        .action = action,
        .subject = xstrdup(name),
        .position = position,
    };
    return self;
}

void inspect_show(lock_onlooker who, const char *name, uint32_t offset)
{
    enqueue(prepare(who, "show", name, offset));
}

void inspect_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker)
{
    inspection *self = prepare(who, "break", name, 0);
    self->last_token = last_token ? last_token : INT64_MAX;
    self->doubt.stake = STAKE_CHANGE;
    self->record = break_record_new(name, asker);
    enqueue(self);
}

void inspect_changes(lock_onlooker who, const char *name, uint64_t after)
{
    enqueue(prepare(who, "watch", name, after));
}

/* `before` is a pattern itself. */
static char *pattern_of(const char *before, const char *prefix)
{
    buffer pattern = {0};
    add_literally(&pattern, prefix);
    char *text = xprintf("%s%s*", before, buffer_text(&pattern));
    buffer_free(&pattern);
    return text;
}

void inspect_list(lock_onlooker who, const char *prefix, uint64_t cursor)
{
    const lease_table *table = who.session->table;
    inspection *self = prepare(who, "list", "", 0);
    self->pattern = pattern_of("", prefix);
    scan(self, &table->partitions[cursor % table->partition_count],
         cursor / table->partition_count);
}

/* The key of a queue has the lock's name further on. */
void inspect_overview(lock_onlooker who, const overview_wish *wish)
{
    const lease_table *table = who.session->table;
    inspection *self = prepare(who, "count", "", 0);
    self->pattern = pattern_of("*", wish->prefix);
    self->overview = overview_new(wish);
    lock_partition *first = table->partition_count > 1 ? well_from(self, 0) : NULL;
    scan(self, first ? first : table->partitions, 0);
}
