/* Sends a checked file's rows, to be applied now or stored for the daemons. */
#pragma once

#include "client/cli/ledger/submission/progress.h"
#include "client/cli/ledger/submission/results.h"
#include "client/cli/ledger/submission/survey.h"
#include "client/cli/ledger/submission/tally.h"
#include "client/lib/ledger_call.h"

enum { REFUSALS_SHOWN = 10 };

#define HOW_TO_FINISH "run the same command again to finish; nobody is charged twice"

typedef struct {
    baton_client *client;
    job_file *file;
    const survey *survey;
    const char *name;
    int64_t wait_ms;       /* for each request, through whatever fails meanwhile */
    results_file *results; /* or NULL */
    bool json;
    bool resume;

    Baton__Reply *latest; /* has the submission, once one was received */
    tally tally;
    uint64_t refused_jobs; /* now or before; a multi is one */
    uint64_t refused_openings;
    conflict_list conflicts;
    progress progress;
} sender;

/* Each failure sets baton_last_error. */

/* Binds the name to the rows. BATON_CONFLICT if it is bound to others. */
baton_status sender_open(sender *self, bool detach) MUST_CHECK;
/* Answers as sender_open would, and binds nothing. */
baton_status sender_check(sender *self, bool detach) MUST_CHECK;
/* These two keep the last words true, and leave them held. */
baton_status sender_apply(sender *self) MUST_CHECK;
baton_status sender_upload(sender *self) MUST_CHECK;

/* NULL if none was received. */
const Baton__Submission *sender_submission(const sender *self);
bool sender_is_cancelled(const sender *self);
/* `status` and `error` are those of sender_apply. The caller frees it. */
buffer sender_summary(const sender *self, baton_status status, const char *error);
void sender_free(sender *self);

/* True for a failure that may pass if the request is sent again. */
bool status_is_passing(baton_status status);
