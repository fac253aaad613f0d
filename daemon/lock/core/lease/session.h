/* One connection's leases, and the requests that start and end them. machine.h describes these. */
#pragma once

#include "daemon/lock/core/lease/state.h"

lock_session *session_open(lease_table *table, const lock_client *client);
void session_close(lock_session *self, bool keep_places);
void session_take_back(lock_session *self);
void session_heartbeat(lock_session *self);
int64_t session_stalled_ms(const lock_session *self);
void session_give_up_waiting(lock_session *self, const char *reason);

void session_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                     int64_t deadline_ms, void *request);
void session_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                    int64_t deadline_ms, void *request);
void session_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                     void *request);
