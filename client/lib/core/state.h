/* The data of a client: its link, its calls and its locks.
 *
 * Nothing in this folder does I/O, reads a clock or knows of threads. Events and the time go in.
 * Frames come out in link.output, timers as the *_due_ms, and the rest through client_hooks. */
#pragma once

#define HASH_NONFATAL_OOM 1

#include <baton.h>
#include <uthash.h>
#include <utlist.h>

#include "client/lib/core/call_options.h"
#include "common/address.h"
#include "common/buffer.h"

#define NO_DEADLINE INT64_MAX

/* However short a wait is, the daemon has this long to answer. */
enum { LEAST_ANSWER_MS = 1000 };

typedef enum { LINK_DOWN, LINK_RESOLVING, LINK_CONNECTING, LINK_GREETING, LINK_UP } link_state;

typedef struct client_link {
    address *servers;
    size_t server_count;
    char *token;
    uint8_t session[16];
    bool stays_when_silent;

    link_state state;
    size_t server;
    size_t endpoint_count; /* the addresses of that server */
    size_t next_endpoint;
    buffer input;
    buffer output;
    int64_t step_until_ms; /* while down: when to try again */

    /* Of a server's addresses, the one that got furthest has the most to say. */
    struct {
        link_state state;
        baton_status status; /* BATON_OK until one has failed */
        failure why;
    } furthest;

    size_t failed_servers; /* since the link was last up */
    baton_status fault_status;
    failure fault;             /* of this round over the servers, so far */
    baton_status round_status; /* BATON_OK until a whole round has failed */
    failure round_fault;
    failure greeting_fault;
    bool servers_unset; /* nobody named a server, so the link tries the default */

    int64_t default_ttl_ms;
    size_t window;
    int64_t up_since_ms;
    int64_t beat_ms;
    int64_t unanswered_since_ms; /* 0: the daemon has spoken since the last heartbeat */
    int64_t leave_at_ms;         /* NO_DEADLINE unless it is about to move to another daemon */
} client_link;

typedef struct client_core client_core;

/* Lower ids are the link's own. */
enum { FIRST_CALL_ID = 3 };

typedef enum { CALL_QUEUED, CALL_SENT, CALL_RESTING, CALL_DONE } call_state;

/* How a lock's call differs from a plain one. */
typedef struct {
    /* Builds the request anew for each send, with call_send. */
    void (*send)(baton_call *call, int64_t now_ms);
    /* Sees a reply before it ends the call. False: send the request again. Optional. */
    bool (*accepts)(baton_call *call, const Baton__Reply *reply, int64_t now_ms);
    /* Optional. */
    void (*ended)(baton_call *call, int64_t now_ms);
    /* For a call that owns its context. Optional. */
    void (*freed)(baton_call *call);
} call_kind;

struct baton_call {
    client_core *client;
    uint64_t id;
    const call_kind *kind; /* NULL: a job, which is sent as `body` and counts against the window */
    call_options options;
    buffer body;
    call_state state;
    int64_t deadline_ms;
    int64_t patience_ms; /* for daemons that cannot serve it; 0: until each has said so */
    bool detached;       /* nobody will finish it */
    bool held;           /* it is about a lease that a daemon has granted */

    int64_t sent_ms;     /* 0: never */
    int64_t troubled_ms; /* since when no daemon has been serving it */
    int64_t rest_until_ms;
    size_t refusals;
    char *obstacle; /* why a daemon last said that it could not serve this job */
    bool unsure;
    bool is_in_line; /* an acquire, which the daemon that it was last sent to has queued */

    baton_status status;
    Baton__Reply *reply;
    char *error;
    struct sleeper *sleeper; /* for the hooks */
    baton_call *prev, *next; /* among the open or the done, in order of starting */
    baton_call *queue_prev, *queue_next;
    UT_hash_handle hh; /* by id, while open */
};

typedef enum { LOCK_ASKING, LOCK_HELD, LOCK_GONE } lock_state;

struct baton_lock {
    client_core *client;
    Baton__Claim claim; /* its names and texts follow the struct in memory */
    lock_state state;
    baton_call *call;   /* its acquire, until that is collected */
    baton_call *upkeep; /* a call that the library has made for it */
    bool may_be_granted;
    int64_t wait_until_ms;
    uint64_t ticket;
    Baton__Acquire *holding; /* only that member of it, while it asks; or NULL */

    uint64_t token;
    uint64_t receipt;
    int64_t granted_ms;
    int64_t ttl_ms; /* of the latest grant; another daemon may give less than the first did */
    int64_t valid_until_ms;
    size_t depth;

    const char *loss; /* the reason, once the holder should stop */
    bool broken;
    int loss_fd; /* for the hooks; -1 at first */
    void (*on_loss)(baton_lock *lock, void *context);
    void *context;
    baton_lock *lost_prev, *lost_next; /* while its callback is due */
    UT_hash_handle hh;                 /* by claim.lease, until it is released */
};

/* None of these may call back. */
typedef struct {
    void (*call_ended)(baton_call *call);
    /* Its validity has grown, or its holder should stop. */
    void (*lock_changed)(const baton_lock *lock);
    /* lost_locks has grown. */
    void (*loss_due)(client_core *client);
    void (*lock_freed)(const baton_lock *lock);
} client_hooks;

struct client_core {
    const client_hooks *hooks;
    client_link link;
    uint64_t last_id;

    baton_call *calls_by_id;
    baton_call *open_calls;
    baton_call *done_calls;
    baton_call *queued_jobs;
    baton_call *queued_locks;
    size_t jobs_sent;
    int64_t calls_due_ms; /* no call needs attention before this */

    baton_lock *locks;
    size_t live_locks;    /* asking or held */
    int64_t least_ttl_ms; /* among them, where known */
    int64_t expiry_ms;    /* no lease ends before this */
    baton_lock *lost_locks;
};
