/* Reads a partition's primary by the layout in docs/storage.md, sharing no code with the scripts.
 */
#pragma once

#include "tests/sim/hosts/redis_server.h"
#include "tests/sim/judge/claims.h"

/* Brings the roll up to date, and tells the judge of each new holder and epoch. */
void view_refresh(roll *all, const redis_layout *layout, size_t partition);
