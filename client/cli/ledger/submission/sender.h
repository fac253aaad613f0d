/* Sends a checked file's rows, to be applied now or stored for the daemons. */
#pragma once

#include "client/cli/ledger/submission/progress.h"
#include "client/cli/ledger/submission/survey.h"
#include "client/lib/ledger_call.h"

enum { REFUSALS_SHOWN = 10 };

typedef struct {
    uint64_t applied;
    uint64_t refused;
    uint64_t replayed;
    uint64_t replayed_refusals;
} tally;

typedef struct {
    baton_client *client;
    job_file *file;
    const survey *survey;
    const char *name;
    int64_t wait_ms; /* for each request, through whatever fails meanwhile */
    FILE *results;   /* or NULL */

    Baton__Reply *latest; /* has the submission, once one was received */
    tally tally;
    progress progress;
} sender;

/* Each failure sets baton_last_error. */

/* Binds the name to the rows. BATON_CONFLICT if it is bound to others. */
baton_status sender_open(sender *self, bool detach) MUST_CHECK;
baton_status sender_apply(sender *self) MUST_CHECK;
baton_status sender_upload(sender *self) MUST_CHECK;

/* NULL if none was received. */
const Baton__Submission *sender_submission(const sender *self);
void sender_free(sender *self);

/* True for a failure that may pass if the request is sent again. */
bool status_is_passing(baton_status status);
