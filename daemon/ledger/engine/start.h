/* The way into the engine. */
#pragma once

#include "daemon/ledger/engine/bundle.h"

/* Hands the bundle to its strategy, or refuses it if too many jobs are waiting. */
void start_bundle(bundle *self);
