/* A ledger request that is not a job: a function that runs on a worker and builds a reply.
 * It is run again after a lost connection, a deadlock or a lock timeout, until its deadline.
 * The reply waits until what it has read is on disk. */
#pragma once

#include <string.h>

#include "common/amount.h"
#include "common/name.h"
#include "daemon/ledger/engine/engine.h"
#include "daemon/store/sql/page.h"
#include "proto/doubt.h"

enum { PAGE_LIMIT = 1000 };

typedef struct query query;

/* Returns DB_OK also after query_refuse. */
typedef db_status query_function(query *self, db *connection);

struct query {
    /* Set between query_new and query_start. Everything here has been validated. */
    query_function *run;
    const Baton__LedgerRequest *request; /* lasts until `done` */
    char name[NAME_SIZE];                /* the account, key, submission or prefix in question */
    char after[NAME_SIZE];
    size_t limit;
    text_list prefixes; /* of the client's token, sorted; none means all names */
    doubt doubt;        /* the query adds what it learns, and `done` judges the status by it */
    bool slow;
    int64_t deadline_ms;
    /* Called once, perhaps inside query_start. The query is then freed. */
    void (*done)(query *self);
    void *context;

    /* For `done`. */
    Baton__Status status;
    failure why;
    Baton__LedgerReply reply;
    text_list found; /* names, for a query that is the first step of something else */

    /* The function may set this if it ended with a commit that wrote, or if a job follows. */
    bool is_durable;

    engine *engine;
    db_task task;
    db_status result;
    void **owned;
    size_t owned_count;
};

query *query_new(engine *core);
/* Takes a copy, because a reload may replace the token while a worker reads them. */
void query_limit_to(query *self, const text_list *prefixes);
void query_start(query *self);
/* For a query that was never started. */
void query_free(query *self);

/* The rest is for the query's function. */

db_status query_refuse(query *self, Baton__Status status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Every change passes its outcome through this, so that a later failure or try knows of it. */
db_status query_note_change(query *self, db_status status);
/* Zeroed memory, and an initialised message, that last as long as the reply. */
void *query_alloc(query *self, size_t count, size_t size);
void *query_message(query *self, const ProtobufCMessageDescriptor *type);
/* A copy that lasts as long, of a message without repeated fields. */
void *query_keep(query *self, const ProtobufCMessage *borrowed);
char *query_keep_text(query *self, const char *borrowed);

/* With room for one name more than the page holds, which tells that there are more. */
name_page query_page(const query *self);
