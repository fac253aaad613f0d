/* Runs a trial: scratch accounts, workers, perhaps a fault, and the audit. */
#pragma once

#include "client/coordinator/compare/trial.h"

bool trial_run(trial *self, failure *why) MUST_CHECK;
