/* What to do about a job whose key belongs to a different one. */
#pragma once

#include "client/cli/ledger/earlier_job.h"

/* Prints the earlier job and the way to correct it, each line after `lead`. With a NULL `client`,
 * or if it returns false, the ledger was not read and the advice is general. */
bool correction_advise(baton_client *client, const char *lead, const asked_job *asked);
