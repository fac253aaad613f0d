/* What a waiter says that it holds, so that the daemons can find deadlocks. */
#pragma once

#include "client/lib/core/state.h"
#include "proto/holding.h"

/* These two read only what is fixed from the grant on, so the lock may be another client's. They
 * return false if memory has run out. */
bool holding_id_of(const baton_lock *held, char out[LEASE_ID_SIZE]) MUST_CHECK;
bool holding_add_lock(holding_list *list, const baton_lock *held) MUST_CHECK;

/* Gives the waiter a copy, since the locks may be released while it waits. */
bool holding_keep(baton_lock *waiter, const holding_list *list) MUST_CHECK;
void holding_drop(baton_lock *waiter);
