#include "daemon/ledger/lookup.h"

#include <stdlib.h>

#include "daemon/store/sql/history.h"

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

static void add_job(query *self, uint32_t index, const Baton__RecordedJob *found)
{
    Baton__RecordedJob *kept = query_keep(self, &found->base);
    kept->index = index;
    self->reply.jobs->jobs[self->reply.jobs->n_jobs++] = kept;
}

/* Answers each place in the request that has the key. */
static void take_job(void *context, ProtobufCBinaryData key, const Baton__RecordedJob *found)
{
    const search *self = context;
    asked_key wanted = {.key = key};
    const asked_key *at = bsearch(&wanted, self->keys, self->count, sizeof wanted, by_key);
    while (at && at > self->keys && by_key(at - 1, &wanted) == 0)
        at--;
    for (; at && at < self->keys + self->count && by_key(at, &wanted) == 0; at++)
        add_job(self->query, at->index, found);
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

    ProtobufCBinaryData *distinct = query_alloc(self, asked.count, sizeof *distinct);
    size_t count = 0;
    for (size_t i = 0; i < asked.count; i++) {
        if (i == 0 || by_key(&asked.keys[i - 1], &asked.keys[i]) != 0)
            distinct[count++] = asked.keys[i].key;
    }
    return store_find_jobs(connection, distinct, count, &self->prefixes, take_job, &asked);
}
