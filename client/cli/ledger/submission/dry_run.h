/* What `baton submit --dry-run` says. */
#pragma once

#include "client/cli/kit/verb.h"
#include "client/cli/ledger/submission/sender.h"

/* After sender_check. Returns the exit code: 1 if a row is sure to be refused. */
int dry_run_report(const invocation *call, const sender *run, const forecast *outlook);
