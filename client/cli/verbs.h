/* The verbs for daemons, locks and cron, and those that baton-coordinator carries out. */
#pragma once

#include "client/cli/kit/verb.h"

extern const verb verb_init;
extern const verb verb_status;
extern const verb verb_doctor;
extern const verb verb_run;
extern const verb verb_cron;
extern const verb verb_runs;
extern const verb verb_lock_list;
extern const verb verb_lock_show;
extern const verb verb_lock_watch;
extern const verb verb_lock_break;

extern const verb verb_sandbox;
extern const verb verb_compare;
extern const verb verb_anomalies;
extern const verb verb_advise;
extern const verb verb_bench;
