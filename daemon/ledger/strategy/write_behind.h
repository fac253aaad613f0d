/* Carries the jobs that `redis-decr` has acknowledged from their Redis list to MySQL. */
#pragma once

#include "daemon/ledger/engine/engine.h"
#include "daemon/ledger/rules/job.h"

typedef struct write_behind write_behind;

write_behind *write_behind_new(engine *core);
void write_behind_free(write_behind *self);

/* The account's list is emptied within about a second. */
void write_behind_schedule(write_behind *self, const char *id);

/* `fault` is NULL on success. May be called before the function that takes it returns. */
typedef void write_behind_callback(void *context, const char *fault);

/* Empties these accounts' lists now. */
void write_behind_flush(engine *core, const text_list *ids, int64_t deadline_ms,
                        write_behind_callback *done, void *context);
/* Deletes what Redis has about the account. If Redis is down, its keys expire. */
void write_behind_forget(engine *core, const char *id);

/* An item of a list. */
typedef struct {
    int64_t origin;
    int64_t change;
    Baton__Status status;
    int64_t balance;
    const char *key; /* inside the reply */
} queued_job;

/* Accepts NULL. */
bool queued_job_parse(const redisReply *reply, queued_job *out) MUST_CHECK;

typedef enum { WRITE_BEHIND_DECREMENT, WRITE_BEHIND_CARRY } write_behind_script;

/* Runs a script on the account's hash and list. If the link is down it never calls back, and
 * returns why; else NULL. */
const char *write_behind_run_script(engine *core, write_behind_script script, const char *id,
                                    const char *const *arguments, size_t count,
                                    redis_callback *callback, void *context) MUST_CHECK;
