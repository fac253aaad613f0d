/* Showing, listing and breaking locks, through scripts/inspect.lua.
 *
 * These share the link with renewals, so few are in flight at a time, and clients take turns. */
#pragma once

#include "daemon/lock/core/lease/state.h"

void inspect_show(lock_onlooker who, const char *name, uint32_t offset);
void inspect_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker);
void inspect_changes(lock_onlooker who, const char *name, uint64_t after);
void inspect_list(lock_onlooker who, const char *prefix, uint64_t cursor);
void inspect_overview(lock_onlooker who, const overview_wish *wish);
