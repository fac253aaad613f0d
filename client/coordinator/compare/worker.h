/* A trial's workers: each has its own connection to one daemon, and sends one job at a time. */
#pragma once

#include "client/coordinator/base/crew.h"
#include "client/coordinator/compare/trial.h"

/* Without a fault everybody is in the first wave. With one, a quarter of the workers make some
 * history, the victim enters the critical section alone, and the rest arrive with the fault. */
enum { WAVE_LEAD_IN, WAVE_VICTIM, WAVE_REST };

crew_plan workers_plan(trial *run);

/* Sends each job whose outcome is unknown again under its key, which gives the first outcome if
 * there was one. */
void workers_settle(trial *run);

answer answer_for(baton_status status);
