/* A client from its start to its end, and its timers together. */
#pragma once

#include "client/lib/core/state.h"

/* Then fill in the link's servers, token and session, which it comes to own. */
void core_init(client_core *self, const client_hooks *hooks);
/* Drops the calls that remain. */
void core_free(client_core *self);

int64_t core_due_ms(const client_core *self);
/* After link_run_timers, and likewise. */
void core_run_timers(client_core *self, int64_t polled_ms, int64_t now_ms);

/* Starts to release every lock, and drops all other calls. */
void core_let_go(client_core *self, int64_t now_ms);
