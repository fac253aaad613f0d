/* What a job asks for, and how it ended. */
#pragma once

#include <baton.pb-c.h>

#include "common/amount.h"

enum { JOBS_PER_COMMIT = 2000 };

typedef struct {
    bool decided; /* by the rules; it counts only once the job is settled */
    Baton__Status status;
    bool replayed;
    bool has_balance;
    unsigned scale;
    int64_t balance_before;
    int64_t balance;
} outcome;

typedef struct {
    Baton__Operation operation;
    char *key;      /* NULL for OPERATION_EXPIRE, which only releases overdue holds */
    char *account;  /* for a capture or a void, NULL until the hold has been looked up */
    char *to;       /* NULL unless it is a transfer */
    decimal amount; /* zero for a void, and for a capture of the whole hold */
    int64_t expires_ms;
    int64_t origin;    /* marks its journal entries, so that a retry knows them as its own */
    bool scratch_only; /* it may not touch a real account */
    bool settled;      /* the outcome is final */
    outcome outcome;
} job;

/* Returns STATUS_OK, or the refusal for `why`. Free `out` in either case. */
Baton__Status job_parse(const Baton__Job *message, job *out, failure *why) MUST_CHECK;
void job_free(job *self);

bool job_settles_hold(const job *self);
/* The accounts it touches, in id order. Returns 1 or 2. */
size_t job_accounts(const job *self, const char *out[2]);
/* A refusal in words. */
void job_explain(const job *self, failure *out);
