/* A lease's life in this daemon, from the request to being forgotten. */
#pragma once

#include "daemon/lock/core/lease/state.h"

/* Takes over the claim's memory. */
lease *lease_new(lock_session *session, lock_claim *claim, lease_state state);
void lease_format_id(const lock_session *session, uint64_t number, char out[LEASE_ID_SIZE]);
lease *lease_find(const lease_table *table, const char *id);
/* May free the lease if `state` is LEASE_LEAVING or later. */
void lease_move(lease *self, lease_state state);
/* For a turn's waiter without a request: it leaves the queue unless another turn comes soon. */
void lease_leave_soon(lease *self);

void lease_await(lease *self, lock_answer *answer, void *request, int64_t deadline_ms);
void lease_set_timer(lease *self);
/* Does nothing if no request is unanswered. */
void lease_refuse(lease *self, Baton__Status status, const char *message);
/* Answers "unavailable", and takes back whatever may have reached Redis. */
void lease_give_up(lease *self, const char *message);
/* Gives up a turn's renewal if its partition is stalled, and there are others. Its caller has few
 * renewals out at a time, and those for the others would wait behind it. */
bool lease_give_up_if_in_the_way(lease *self);
/* Ends a wait, and answers "deadlock" once it is out of the queue, or Redis is slow to say so. */
void lease_end_deadlock(lease *self, const char *message);
void lease_lose(lease *self, const char *reason);

/* Whether it is in its partition's list of those. Any move takes it out. */
void lease_set_unconfirmed(lease *self, bool unconfirmed);
void lease_send_grant(lease *self);

/* The TTL for its next operation, which max_hold may shorten to nothing. */
int64_t lease_next_ttl_ms(const lease *self);
/* Whether it has a place in a queue, or its client says so. */
bool lease_has_place(const lease *self);
