/* Reads the primary Redis by the layout in docs/storage.md, sharing no code with the scripts. */
#pragma once

#include "tests/sim/hosts/redis_server.h"
#include "tests/sim/judge/claims.h"

#define SIM_KEY_PREFIX "lock:"

/* Brings the roll up to date, and calls `granted` for each waiter that has become a holder. */
void view_refresh(roll *all, const redis_primary *primary, void (*granted)(const claim *which));
