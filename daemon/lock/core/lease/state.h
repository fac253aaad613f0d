/* The data of the lease machine: leases, the sessions that own them, and the table of them all.
 *
 * A lease has at most one operation in flight, and that operation is chosen from the lease's state
 * when its batch is sent. So a change of mind never has to chase an earlier command. */
#pragma once

#include <openssl/types.h>
#include <utlist.h>

#include "common/hash_table.h"
#include "common/partition.h"
#include "daemon/lock/core/epoch/keeper.h"
#include "daemon/lock/core/lease/claim.h"
#include "daemon/lock/core/lease/fair_queue.h"
#include "daemon/lock/core/lease/pacing.h"
#include "daemon/lock/core/lease/parties.h"
#include "proto/lease_id.h"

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
    OPERATION_RELEASE_GRANT = 'e',
    OPERATION_PARK = 'p',
} lease_operation;

/* A stored generation is the client's, shifted, plus the number of times that this daemon has
 * parked the lease: a parking that arrives late must not undo a later grant. */
enum { GENERATION_SHIFT = 20 };
/* A client's own release is final, whichever daemon has the lease. */
#define GENERATION_FINAL (UINT64_C(1) << 52)

/* How long requests wait for a Redis that is not ready, before they are refused. */
enum { UNREADY_PATIENCE_MS = 1000 };

typedef struct lease lease;
typedef struct lease_table lease_table;
typedef struct suspect suspect;

/* What one session has on its way to one partition. */
typedef struct {
    fair_lane renewals;
    fair_lane requests; /* every other operation, in the client's order */
    fair_lane inspections;
    size_t leases;
} share_lanes;

/* What it has on its way to Redis. It outlives the session while anything uses it. */
typedef struct {
    fair_lane suspects, new_suspects;
    size_t users;
    size_t names; /* of its leases, those that are ending included */
    share_lanes to[];
} client_share;

/* The names that share a marker, a server and an epoch. Each is served whatever the others do. */
typedef struct {
    lease_table *table;
    size_t number;
    epoch_keeper *epoch;
    lease *unconfirmed; /* offers that wait for a majority's word */
    size_t waiting_count;
    size_t line_count;

    fair_queue renewals;
    fair_queue requests;
    fair_queue inspections;
    size_t inspections_in_flight;
    size_t batches_in_flight;
    int64_t last_batch_ms;
    wakeup rest; /* while it is set, requests gather for a larger batch */
    wakeup linger;
    int64_t linger_until_ms; /* until then, leaving waiters keep their places; 0: they do not */
} lock_partition;

/* This daemon's waiters for one set of names. Only the first is polled for. */
typedef struct {
    lease_table *table;
    char *names;
    lease *waiters;
    wakeup poll;
    UT_hash_handle hh;
} waiting_line;

struct lease {
    lease_table *table;
    lock_partition *partition;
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
    wakeup timer; /* while there is a request, or an ending to give up on */
    int64_t deadline_ms;
    int64_t wait_until_ms; /* 0: a try */

    int64_t since_us; /* the request, then the grant */
    int64_t valid_until_ms;
    int64_t offered_ms;  /* when this daemon learnt of the grant */
    int64_t renew_at_ms; /* of a waiter: when its record is refreshed */

    lease_operation in_flight;
    int64_t in_flight_ttl_ms;
    bool due;     /* it needs an operation */
    bool sent;    /* Redis may know of it */
    bool unsure;  /* an operation may have run unseen */
    bool probing; /* the grant waits for a sign of life from the client */
    bool told;    /* the client knows the ticket */
    bool broken;
    bool ends_grant; /* its release is for `token` alone */
    bool stays;      /* it is leaving, and puts that off until its timer rings */

    suspect *suspect; /* while it waits, if its caller holds leases */
    char *deadlock;   /* the answer to its request, if it is ending to break one */

    waiting_line *line;
    lease *prev, *next; /* in its session, or among the orphans */
    fair_item turn;
    lease *line_prev, *line_next;
    lease *unconfirmed_prev, *unconfirmed_next; /* the first is NULL unless it is in that list */
    UT_hash_handle hh;                          /* by id, while it has a session */
};

struct lock_session {
    lease_table *table;
    lock_client client;
    bool is_local; /* the daemon's own */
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
    wakeup news_timer;
    lock_session *prev, *next; /* among those with leases */
};

struct lease_table {
    lock_edge *edge;
    lock_partition *partitions;
    size_t partition_count;
    EVP_MD *sha256;
    EVP_MD_CTX *hasher;

    lease *by_id;
    lease *orphans;
    waiting_line *lines;
    lock_session *busy_sessions;
    size_t lease_count;
    size_t waiting_count;
    size_t staying_count;
    size_t orphan_names;

    fair_queue suspects;     /* those that are due to be searched from again */
    fair_queue new_suspects; /* and for the first time in their request */
    wakeup search;           /* rings when there are some */
    pacing pacing;
    wakeup watchdog; /* set while there are leases */
    int64_t tick_ms;
    int64_t ticked_ms;
};

/* Of the first of some names that line feeds separate. */
static inline lock_partition *table_partition_of(const lease_table *self, const char *names)
{
    if (self->partition_count == 1)
        return self->partitions;
    return &self->partitions[partition_of_name(names, strcspn(names, "\n"), self->partition_count)];
}

static inline const redis_sight *partition_sight(const lock_partition *self)
{
    return &self->table->edge->redis[self->number];
}

static inline share_lanes *lease_lanes(const lease *self)
{
    return &self->share->to[self->partition->number];
}

static inline bool session_is_turn(const lock_session *self)
{
    return self->client.turn.nonce != 0;
}
