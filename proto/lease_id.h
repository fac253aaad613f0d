/* The id by which Redis and listings know a lease. No I/O.
 *
 * Ids are public, so the session's part is a hash of its secret. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/macros.h"

enum { SESSION_ID_SIZE = 25, LEASE_ID_SIZE = SESSION_ID_SIZE + 17 };

/* False if memory has run out. */
bool session_id_make(const void *secret, size_t size, char out[SESSION_ID_SIZE]) MUST_CHECK;
/* `in_turns`: it is a lease over HTTP. */
void lease_id_format(const char session_id[SESSION_ID_SIZE], bool in_turns, uint64_t number,
                     char out[LEASE_ID_SIZE]);
