/* How soon a server may be dialled again. No I/O, no clock.
 *
 * MySQL counts the handshakes from a host that end early, and at 100 in a row it bans that host,
 * for every application on it. Time does not lower the count; only a login does. So these pauses
 * grow far, while a server that is down, or says no, is asked several times a second. */
#pragma once

#include "common/database.h"

enum { REDIAL_SOON_MS = 250 };

/* Starts as {0}. */
typedef struct {
    unsigned broken; /* handshakes of each kind since the last login */
    unsigned silent;
    bool was_unreachable;
} redial;

/* Returns the pause before the next attempt. */
int64_t redial_after(redial *self, db_dial_end end);
/* For db_dialing. */
int64_t redial_login_ms(const redial *self);
