/* What a job asks for, and how it ended. */
#pragma once

#include <baton.pb-c.h>

#include "common/amount.h"
#include "common/config/table.h"
#include "proto/jobs.h"

/* A multi or a refund counts as one job for each of its legs. */
enum { JOBS_PER_COMMIT = 2000, JOB_MOST_ACCOUNTS = 2 * JOB_MOST_LEGS };

/* A deduction, a credit or a transfer. It borrows its names. */
typedef struct {
    Baton__Operation operation;
    const char *account;
    const char *to; /* NULL unless it is a transfer */
    decimal amount;
} movement;

typedef struct {
    movement asked; /* in a refund: the most that it can be */

    /* Once the job is applied. */
    int64_t units;
    unsigned scale;
    int64_t balance;
} leg;

typedef struct {
    bool decided; /* by the rules; it counts only once the job is settled */
    Baton__Status status;
    bool replayed;
    bool has_balance;
    unsigned scale;
    int64_t balance_before;
    int64_t balance;
    unsigned leg; /* the one that was refused, from 1, whose account the balance is of */
    int64_t left; /* with STATUS_EXCEEDS_ORIGINAL: what can still be given back */
} outcome;

typedef struct {
    Baton__Operation operation;
    char *key; /* NULL for an opening, and for OPERATION_EXPIRE, which releases overdue holds */
    /* Of a job with legs, that of the first. For a capture, a void or a refund, NULL until the
     * earlier job has been looked up. */
    char *account;
    char *to;       /* NULL unless it is a transfer */
    decimal amount; /* zero for a void or a multi, and to capture or refund all there is */
    unsigned scale; /* of an opening */
    char *original; /* of a refund */
    bool of_multi;  /* the original is a multi; known once it has been looked up */
    char *memo;     /* or NULL */
    leg *legs;      /* of a multi or a refund */
    size_t leg_count;
    text_list leg_names;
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
/* Whether it can only lower balances, or reserve funds and let them go. */
bool job_only_withdraws(const job *self);
/* How many it counts as, of JOBS_PER_COMMIT. */
size_t job_weight(const job *self);
/* Copies the names. */
void job_set_legs(job *self, const movement *legs, size_t count);
/* The accounts it touches, in id order and each once. Returns their number. */
size_t job_accounts(const job *self, const char *out[JOB_MOST_ACCOUNTS]);
