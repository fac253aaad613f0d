/* Works through detached submissions, one stored piece of rows at a time:
 * claim the submission, apply the piece, then count it and give the claim back.
 *
 * The claim only saves work. If it lapses and two daemons apply the same piece, the keys make each
 * row apply once and in order, both get the same outcomes, and only one of them can count it. */
#pragma once

#include "daemon/ledger/engine/engine.h"

typedef struct detached detached;

detached *detached_new(engine *core);
void detached_free(detached *self);

/* Looks for work now, not at the next poll. */
void detached_wake(detached *self);
