/* What the files of the lock service share.
 *
 *   session.c   a client's requests and heartbeats      lease.c    a lease's life
 *   batch.c     operations on their way to Redis        results.c  what Redis answered or announced
 *   watchdog.c  everything that happens by the clock    inspect.c  operators' views
 *   seal.c      receipts and tickets
 *
 * A lease has at most one operation in flight, and that operation is chosen from the lease's state
 * when its batch is sent. So a change of mind never has to chase an earlier command. */
#pragma once

#include <openssl/types.h>
#include <uthash.h>
#include <utlist.h>

#include "daemon/lock/epoch/keeper.h"
#include "daemon/lock/fair_queue.h"
#include "daemon/lock/pacing.h"
#include "daemon/lock/service.h"
#include "daemon/store/timer.h"

typedef enum {
    LEASE_WAITING,  /* asked for, and queued in Redis if it has a ticket */
    LEASE_OFFERED,  /* granted in Redis; the client has not been told */
    LEASE_PARKED,   /* its client is silent, so it is out of the queue */
    LEASE_RESUMING, /* the client holds it, and has brought it from another connection */
    LEASE_HELD,
    LEASE_LEAVING, /* to be parked and forgotten: its connection has closed */
    LEASE_ENDING,  /* to be released and forgotten */
    LEASE_OVER,    /* to be forgotten once its operation returns */
} lease_state;

/* The letters of scripts/operations.lua. */
typedef enum {
    OPERATION_NONE = 0,
    OPERATION_ACQUIRE = 'a',
    OPERATION_RESUME = 'm',
    OPERATION_RENEW = 'k',
    OPERATION_RELEASE = 'r',
    OPERATION_PARK = 'p',
} lease_operation;

enum { SESSION_ID_SIZE = 25, LEASE_ID_SIZE = SESSION_ID_SIZE + 17 };

/* A stored generation is the client's, shifted, plus the number of times that this daemon has
 * parked the lease: a parking that arrives late must not undo a later grant. */
enum { GENERATION_SHIFT = 20 };
/* A client's own release is final, whichever daemon has the lease. */
#define GENERATION_FINAL (UINT64_C(1) << 52)

typedef struct lease lease;

/* What one session has on its way to Redis. It outlives the session while anything uses it. */
typedef struct {
    fair_lane renewals;
    fair_lane requests; /* every other operation, in the client's order */
    fair_lane inspections;
    size_t users;
    size_t names; /* of its leases, those that are ending included */
} client_share;

/* This daemon's waiters for one set of names. Only the first is polled for. */
typedef struct {
    lock_service *service;
    char *names;
    lease *waiters;
    timer *poll;
    int64_t poll_at_ms;
    UT_hash_handle hh;
} waiting_line;

struct lease {
    lock_service *service;
    lock_session *session; /* NULL from LEASE_LEAVING on */
    client_share *share;
    char id[LEASE_ID_SIZE];
    lock_claim claim;
    lease_state state;
    uint64_t generation;
    uint64_t parked_generation; /* notices for lower ones are about grants that were given back */
    uint64_t token;
    uint64_t ticket;       /* as Redis has it */
    uint64_t shown_ticket; /* as the client brought it, while it is not known to be true */
    uint64_t receipt;      /* what a resuming client showed */
    uint64_t epoch;        /* in which Redis last had it */

    void *request; /* unanswered, or NULL */
    lock_answer *answer;
    timer *timer; /* while there is a request, or an ending to give up on */
    int64_t deadline_ms;
    int64_t wait_until_ms; /* 0: a try */

    int64_t since_us; /* the request, then the grant */
    int64_t valid_until_ms;
    int64_t renew_at_ms; /* of a waiter: when its record is refreshed */

    lease_operation in_flight;
    int64_t in_flight_ttl_ms;
    bool due;     /* it needs an operation */
    bool sent;    /* Redis may know of it */
    bool unsure;  /* an operation may have run unseen */
    bool probing; /* the grant waits for a sign of life from the client */
    bool told;    /* the client knows the ticket */
    bool broken;

    waiting_line *line;
    lease *prev, *next; /* in its session, or among the orphans */
    fair_item turn;
    lease *line_prev, *line_next;
    UT_hash_handle hh; /* by id, while it has a session */
};

struct lock_session {
    lock_service *service;
    lock_client client;
    bool is_local;
    char id[SESSION_ID_SIZE];
    char *identity; /* node, host and pid, each followed by a tab */
    uint64_t echo_ms;
    int64_t heard_ms;
    int64_t swept_ms;

    lease *waiting; /* up to LEASE_PARKED */
    lease *holding;
    size_t waiting_names;
    size_t names; /* held or waited for */
    client_share *share;
    int64_t may_leave_until_ms; /* because of a stall */

    Baton__LeaseNews *news; /* until sent, valid_ms is a moment on our clock */
    size_t news_count;
    timer *news_timer;
    lock_session *prev, *next; /* among those with leases */
};

struct lock_service {
    struct event_base *base;
    const settings *config;
    redis_link *link;
    metrics *meters;
    epoch_keeper *epoch;
    redis_script operations;
    redis_script inspection;
    EVP_MD *sha256;
    EVP_MD_CTX *hasher;

    lease *by_id;
    lease *orphans;
    waiting_line *lines;
    lock_session *busy_sessions;
    size_t lease_count;
    size_t waiting_count;
    size_t orphan_names;

    fair_queue renewals;
    fair_queue requests;
    fair_queue inspections;
    size_t inspections_in_flight;
    pacing pacing;
    enum { GATHER_IDLE, GATHER_FLUSHED, GATHER_PAUSED } gathering;
    size_t batches_in_flight;
    int64_t last_batch_ms;
    timer *batch_timer;
    timer *watchdog;
    bool ticking;
    int64_t ticked_ms;
    timer *linger;
    int64_t linger_until_ms; /* until then, leaving waiters keep their places; 0: they do not */

    lock_session *local_session;
    local_lease *local_leases;
    uint64_t local_count;
};

/* lease.c */
lease *lease_new(lock_session *session, lock_claim *claim, lease_state state);
void lease_format_id(const lock_session *session, uint64_t number, char out[LEASE_ID_SIZE]);
lease *lease_find(const lock_service *service, const char *id);
/* May free the lease if `state` is LEASE_LEAVING or later. */
void lease_move(lease *self, lease_state state);
void lease_await(lease *self, lock_answer *answer, void *request, int64_t deadline_ms);
void lease_set_timer(lease *self);
/* These do nothing if no request is unanswered. */
void lease_refuse(lease *self, Baton__Status status, const char *message);
/* Answers "unavailable", and takes back whatever may have reached Redis. */
void lease_give_up(lease *self, const char *message);
void lease_lose(lease *self, const char *reason);
/* Tells the client of an offered lease, once it is alive and the lease has time enough left. */
void lease_try_deliver(lease *self);
void lease_send_grant(lease *self);
/* The TTL for its next operation, which max_hold may shorten to nothing. */
int64_t lease_next_ttl_ms(const lease *self, int64_t now_ms);
/* Whether it has a place in a queue, or its client says so. */
bool lease_has_place(const lease *self);

/* seal.c */
uint64_t lease_receipt(const lease *self);
uint64_t lease_sealed_ticket(const lease *self);
/* Takes the ticket that the client has shown, if it is true. */
void lease_check_ticket(lease *self);

/* session.c */
void session_tell(lease *about, Baton__NewsKind kind);
client_share *share_use(const lock_session *session);
void share_drop(client_share *self);

/* batch.c */
void batch_add(lease *which);
void batch_remove(lease *which);
size_t batch_due_count(const lock_service *service);
void batch_send_due(void *service);
/* Shows Redis that this daemon is alive. */
void batch_send_presence(lock_service *service);

/* results.c */
typedef struct {
    lease_operation operation;
    int64_t sent_ms;
    uint64_t epoch;
    int64_t code; /* 0 if the outcome is unknown */
    uint64_t first;
    uint64_t second;
    bool recovering;
} operation_result;

void results_apply(lease *self, const operation_result *result);
void results_apply_notice(void *service, const char *notice);

/* watchdog.c */
void watchdog_tick(void *service);
void watchdog_wake(lock_service *service);
void watchdog_sweep(lock_session *session, bool renew);
/* Sends every waiter again, after Redis may have dropped some or a notice may have been missed. */
void watchdog_requeue_all(lock_service *service);
/* At each heartbeat, whose answer tells the client of a stall. */
void watchdog_note_stall(lock_session *session);
/* Before a session closes. If Redis is or just was stalled, that is why its client leaves, and it
 * is about to come back through another daemon. Its waiters then stay queued until it has had time
 * to. */
void watchdog_consider_lingering(lock_session *session);
void watchdog_end_lingering(void *service);
void line_join(lease *waiter, int64_t poll_in_ms);
void line_leave(lease *waiter);

/* local.c */
lock_session *local_session_open(lock_service *service);
void local_leases_fail(lock_service *service);

/* service.c */
void service_digest(lock_service *self, const char *const *parts, const void *bytes, size_t size,
                    unsigned char out[32]);
void service_refuse(lock_answer *answer, void *request, Baton__Status status, const char *message);
/* How long requests wait for a Redis that is not ready, before they are refused. */
enum { UNREADY_PATIENCE_MS = 1000 };
