#include "daemon/ledger/lookup.h"

#include <stdlib.h>

#include "daemon/ledger/rules/job.h"

/* MariaDB turns a list of 1,000 into a join, and loses the index. */
enum { KEYS_PER_LIST = 500 };

enum { KEY, VISIBLE, OPERATION, ACCOUNT, OTHER, AMOUNT, SCALE, STATUS, TIME };

typedef struct {
    ProtobufCBinaryData key;
    uint32_t index;
} asked_key;

typedef struct {
    query *query;
    asked_key *keys; /* sorted */
    size_t count;
} search;

static int by_key(const void *a, const void *b)
{
    ProtobufCBinaryData one = ((const asked_key *)a)->key;
    ProtobufCBinaryData other = ((const asked_key *)b)->key;
    if (one.len != other.len)
        return one.len < other.len ? -1 : 1;
    return memcmp(one.data, other.data, one.len);
}

static void add_job(query *self, uint32_t index, const db_row *row)
{
    Baton__RecordedJob *found = query_message(self, &baton__recorded_job__descriptor);
    self->reply.jobs->jobs[self->reply.jobs->n_jobs++] = found;
    found->index = index;
    found->hidden = !db_row_number(row, VISIBLE);
    if (found->hidden)
        return;
    found->operation = operation_of_word(db_row_text(row, OPERATION));
    found->account = query_cell(self, row, ACCOUNT);
    found->to = query_cell(self, row, OTHER);
    found->amount = db_row_number(row, AMOUNT);
    found->scale = (uint32_t)db_row_number(row, SCALE);
    found->status = (uint32_t)status_of_word(db_row_text(row, STATUS));
    found->unix_ms = db_row_number(row, TIME);
}

/* Answers each place in the request that has the row's key. */
static void take_job(void *context, const db_row *row)
{
    const search *self = context;
    asked_key wanted = {.key = {row->sizes[KEY], (uint8_t *)row->cells[KEY]}};
    const asked_key *at = bsearch(&wanted, self->keys, self->count, sizeof wanted, by_key);
    while (at && at > self->keys && by_key(at - 1, &wanted) == 0)
        at--;
    for (; at && at < self->keys + self->count && by_key(at, &wanted) == 0; at++)
        add_job(self->query, at->index, row);
}

static void append_head(const query *self, buffer *sql)
{
    buffer_puts(sql, "SELECT job_key, TRUE");
    query_append_permitted(self, sql, "account");
    query_append_permitted(self, sql, "IF(other = '', account, other)");
    buffer_puts(sql, ", operation, account, other, amount, scale, status, " UNIX_MS("created_at"));
    buffer_puts(sql, " FROM baton_journal FORCE INDEX (PRIMARY) WHERE part = 0 AND job_key IN (");
}

db_status lookup_jobs(query *self, db *connection)
{
    const Baton__FindJobs *wanted = self->request->find_jobs;
    search asked = {self, query_alloc(self, wanted->n_keys, sizeof(asked_key)), wanted->n_keys};
    for (uint32_t i = 0; i < asked.count; i++)
        asked.keys[i] = (asked_key){wanted->keys[i], i};
    qsort(asked.keys, asked.count, sizeof(asked_key), by_key);
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_JOBS;
    self->reply.jobs = query_message(self, &baton__recorded_jobs__descriptor);
    self->reply.jobs->jobs = query_alloc(self, asked.count, sizeof(Baton__RecordedJob *));

    buffer sql = {0};
    for (size_t i = 0, listed = 0; i < asked.count; i++) {
        if (i > 0 && by_key(&asked.keys[i - 1], &asked.keys[i]) == 0)
            continue;
        if (listed % KEYS_PER_LIST == 0) {
            buffer_puts(&sql, listed > 0 ? ");" : "");
            append_head(self, &sql);
        } else {
            buffer_puts(&sql, ",");
        }
        sql_append_bytes(&sql, asked.keys[i].key.data, asked.keys[i].key.len);
        listed++;
    }
    buffer_puts(&sql, ")");
    db_status status = db_query(connection, buffer_text(&sql), take_job, &asked);
    buffer_free(&sql);
    return status;
}
