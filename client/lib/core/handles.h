/* A lock as its caller has it: what the functions of baton.h do, without their waiting. */
#pragma once

#include "client/lib/core/state.h"
#include "proto/holding.h"

/* Checks the arguments. `inherited`, unless NULL, stands in for the options' `holding`. */
baton_status handle_start(client_core *client, const char *name, int64_t wait_ms,
                          const baton_lock_options *options, const holding_list *inherited,
                          int64_t now_ms, baton_call **out);
/* For a call that has ended. A failure may leave a release queued. */
baton_status handle_collect(baton_call *call, int64_t now_ms, baton_lock **out);

baton_status handle_status(baton_lock *lock, int64_t now_ms);
int64_t handle_valid_ms(baton_lock *lock, int64_t now_ms);

/* NULL if memory has run out. A call that has failed already may leave a release queued. */
baton_call *handle_start_release(baton_lock *lock, int64_t now_ms);
