/* The lease machine. An event and the time go in; scripts to run, replies and timers come out. It
 * does no I/O and reads no clock, so the same events always give the same results.
 *
 *   edge/   what goes in and out      epoch/  whether Redis can be believed      lease/  leases
 *   deadlock/  which waits can never end
 *
 * After each event, its driver asks machine_due_ms and machine_has_batch. */
#pragma once

#include "daemon/lock/core/lease/claim.h"
#include "daemon/lock/core/lease/parties.h"

typedef struct lock_machine lock_machine;

/* The pointers outlive the machine. */
typedef struct {
    const settings *config;
    metrics *meters;
    const char *daemon_id; /* random for each start, as is the next */
    uint64_t nonce_seed;
    lock_outputs out;
} machine_setup;

lock_machine *machine_new(const machine_setup *setup, const lock_moment *now);
/* After every session is closed, and every script and comparison has come back. */
void machine_free(lock_machine *self, const lock_moment *now);
/* Stops serving, and says so to the other daemons. Call it until it returns true. */
bool machine_retire(lock_machine *self, const lock_moment *now);

/* ---- Time ---- */

/* When machine_wake has work, or NEVER_MS. If that is now, it can wait for the end of the turn. */
int64_t machine_due_ms(const lock_machine *self);
void machine_wake(lock_machine *self, const lock_moment *now);

/* Operations gather until machine_flush, which is best called once no other event is ready. */
bool machine_has_batch(const lock_machine *self);
/* For how much longer it would pay to put that off, or 0. */
int64_t machine_pause_us(lock_machine *self, const lock_moment *now);
void machine_flush(lock_machine *self, const lock_moment *now);

/* ---- From the stores ---- */

/* A link has come up, or gone down. Its calls in flight then come back without a reply. */
void machine_link_changed(lock_machine *self, size_t partition, const lock_moment *now);
/* A Sentinel, or a node of the cluster, has answered. */
void machine_confirmed(lock_machine *self, size_t partition, const lock_moment *now);
void machine_take_reply(lock_machine *self, script_call *call, const script_value *reply,
                        const lock_moment *now);
/* A message on this daemon's channel. */
void machine_take_notice(lock_machine *self, const char *notice, const lock_moment *now);
/* The database has come up, or gone down. */
void machine_database_changed(lock_machine *self, const lock_moment *now);
void machine_compared(lock_machine *self, size_t partition, const lock_moment *now);

/* ---- From clients ---- */

lock_session *machine_open(lock_machine *self, const lock_client *client, const lock_moment *now);
/* Releases nothing that the client may hold. Its waiters are passed over from now on, unless
 * `keep_places` says that it is only being sent to another daemon. */
void machine_close(lock_session *session, bool keep_places, const lock_moment *now);
/* For a turn that has acquired, and will not pass its grant on. That ends the lease, unless another
 * turn has seen it. */
void machine_take_back(lock_session *session, const lock_moment *now);
/* Whether the id of a holder or a waiter is one of this session's. */
bool machine_owns(const lock_session *session, ProtobufCBinaryData id);
/* As in lock_outputs. */
void *machine_driver_of(const lock_session *session);

/* Before each request: the client's clock read `sent_ms` no later than ours read `arrived_ms`. */
void machine_heard(lock_session *session, uint64_t sent_ms, int64_t arrived_ms);
void machine_heartbeat(lock_session *session, const lock_moment *now);

/* These take over the claim's memory. */
void machine_acquire(lock_session *session, lock_claim *claim, const Baton__Acquire *details,
                     int64_t deadline_ms, void *request, const lock_moment *now);
void machine_resume(lock_session *session, lock_claim *claim, const Baton__Resume *details,
                    int64_t deadline_ms, void *request, const lock_moment *now);
/* Only the claim's number and names count. `again`: an earlier try may have released it. */
void machine_release(lock_session *session, lock_claim *claim, bool again, int64_t deadline_ms,
                     void *request, const lock_moment *now);
/* Answers "unavailable" to each of the session's waiters. */
void machine_give_up_waiting(lock_session *session, const char *reason, const lock_moment *now);

/* These answer with a LockPage. */
void machine_show(lock_onlooker who, const char *name, uint32_t offset, const lock_moment *now);
/* `asker` says who, for the log. */
void machine_break(lock_onlooker who, const char *name, uint64_t last_token, const char *asker,
                   const lock_moment *now);
void machine_list(lock_onlooker who, const char *prefix, uint64_t cursor, const lock_moment *now);
void machine_overview(lock_onlooker who, const overview_wish *wish, const lock_moment *now);
/* Does not wait. If there are none, the next is announced on this daemon's channel, as
 * "changed AFTER NAME". */
void machine_changes(lock_onlooker who, const char *name, uint64_t after, const lock_moment *now);

/* ---- Questions ---- */

typedef struct {
    const char *fault; /* NULL while locks can be served */
    size_t partition;  /* which has that fault */
    bool is_database_at_fault;
    int64_t stalled_ms;
    uint64_t epoch;
    int64_t recovery_ms;
    int64_t redis_now_ms; /* roughly, and only once there is an epoch */
    size_t leases;
    size_t waiters;
    bool idle; /* nothing is on its way to Redis, or nothing can reach it */
} lock_health;

/* The worst of the partitions. It has no redis_now_ms, for each has a clock of its own. */
lock_health machine_health(lock_machine *self, const lock_moment *now);
lock_health machine_partition_health(lock_machine *self, size_t partition, const lock_moment *now);
/* For how long the operations of this client have been getting nowhere. */
int64_t machine_stalled_ms(const lock_session *session, const lock_moment *now);
void machine_refresh_gauges(lock_machine *self, const lock_moment *now);
