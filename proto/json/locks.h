/* Locks as JSON, the same from `baton --json` and from the HTTP API. */
#pragma once

#include <baton.pb-c.h>

#include "common/json/build.h"
#include "proto/bytes.h"

/* Such as "shared". */
const char *party_mode(const Baton__Party *party);
/* These add to a list. */
void party_to_json(json_object *list, const Baton__Party *party, bool holds);
void listed_lock_to_json(json_object *list, const Baton__LockState *lock);
