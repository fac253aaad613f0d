/* Limits how many bundles on one account are under way in this daemon, first come first served.
 * With room for several it only keeps one account from filling the pool. With room for one it is
 * a mutex. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

/* True if the bundle may go on now. Otherwise it waits in line, until gate_leave returns it. */
bool gate_enter(bundle *entrant, size_t room) MUST_CHECK;
/* For a bundle that is inside. Returns the bundle that takes its place, or NULL. */
bundle *gate_leave(bundle *leaver) MUST_CHECK;
/* For a bundle that is waiting in line. */
void gate_give_up(bundle *waiter);

/* Leaves the bundles alone. */
void gates_free(engine *core);
