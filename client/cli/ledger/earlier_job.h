/* The job that a key already belongs to. */
#pragma once

#include <baton.pb-c.h>

#include "client/lib/call.h"
#include "common/amount.h"

enum { EARLIER_JOBS_AT_ONCE = 1000 };

typedef struct {
    const char *key;
    baton_operation operation;
    const char *account;
    const char *to; /* "" if there is none */
    decimal amount;
} asked_job;

/* Sets found[i] to the job under the key of asked[i], or NULL. They belong to `*reply`, which the
 * caller frees in any case. BATON_INVALID is a daemon of release 0.1.0, which cannot tell. */
baton_status earlier_jobs_find(baton_client *client, const asked_job *asked, size_t count,
                               int64_t wait_ms, const Baton__RecordedJob **found,
                               Baton__Reply **reply) MUST_CHECK;

bool earlier_job_is(const Baton__RecordedJob *earlier, const asked_job *asked);
