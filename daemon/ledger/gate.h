/* Limits how many jobs on one account are under way in this daemon, first come first served.
 * With room for several it only keeps one account from filling the pool. With room for one it is
 * a mutex. */
#pragma once

#include "daemon/ledger/job.h"

/* True if the job may go on now. Otherwise it waits in line, until gate_leave returns it. */
bool gate_enter(job *entrant, size_t room) MUST_CHECK;
/* For a job that is inside. Returns the job that takes its place, or NULL. */
job *gate_leave(job *leaver) MUST_CHECK;
/* For a job that is waiting in line. */
void gate_give_up(job *waiter);

/* Leaves the jobs alone. */
void gates_free(ledger *service);
