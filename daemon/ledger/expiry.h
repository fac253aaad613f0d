/* Looks for overdue holds once a second, and has their accounts release them.
 *
 * No promise depends on this: every job releases its own accounts' overdue holds first. It keeps
 * the tables current for accounts that nobody touches. */
#pragma once

#include "daemon/ledger/engine/engine.h"

typedef struct expiry expiry;

expiry *expiry_new(engine *core);
void expiry_free(expiry *self);
