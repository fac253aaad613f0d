/* What the files of libbaton share. One mutex guards all of it.
 *
 *   client.c  opening, closing, and which thread drives    link.c   the connection and failover
 *   call.c    requests, their repeats and their deadlines   lease.c  leases: validity, news, loss
 *
 * One thread at a time is the driver: it polls the socket and runs the timers. A thread that waits
 * for a reply drives if nobody else does, so a reply costs no switch between threads. The client's
 * own thread, the keeper, drives when the callers are away. Any thread may write. */
#pragma once

#define HASH_NONFATAL_OOM 1

#include <poll.h>
#include <pthread.h>
#include <uthash.h>
#include <utlist.h>

#include "client/lib/call.h"
#include "common/buffer.h"
#include "common/channel.h"
#include "common/endpoint.h"

/* However short a wait is, the daemon has this long to answer. */
enum { LEAST_ANSWER_MS = 1000 };

typedef enum { LINK_DOWN, LINK_RESOLVING, LINK_CONNECTING, LINK_GREETING, LINK_UP } link_state;

typedef struct {
    address *servers;
    size_t server_count;
    SSL_CTX *tls;
    char *token;
    uint8_t session[16];
    bool stays_when_silent;

    link_state state;
    size_t server;
    lookup *lookup;
    endpoint_list endpoints; /* of that server */
    size_t next_endpoint;
    endpoint last_tried;
    channel channel;
    bool reads_can_wait;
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
    failure write_fault;
    bool servers_unset; /* nobody named a server, so the link tries the default */

    int64_t default_ttl_ms;
    size_t window;
    int64_t up_since_ms;
    int64_t beat_ms;
    int64_t unanswered_since_ms; /* 0: the daemon has spoken since the last heartbeat */
    int64_t leave_at_ms;         /* CLOCK_NEVER unless it is about to move to another daemon */
} client_link;

/* Lower ids are the link's own. */
enum { FIRST_CALL_ID = 3 };

typedef enum { CALL_QUEUED, CALL_SENT, CALL_RESTING, CALL_DONE } call_state;

/* How a lock's call differs from a plain one. */
typedef struct {
    /* Builds the request anew for each send, with call_send. */
    void (*send)(baton_call *call);
    /* Sees a reply before it ends the call. False: send the request again. Optional. */
    bool (*accepts)(baton_call *call, const Baton__Reply *reply);
    /* Optional. */
    void (*ended)(baton_call *call);
    /* The call owns its context, a lock, and frees it. */
    bool owns_lock;
} call_kind;

struct baton_call {
    baton_client *client;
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
    bool unsure;

    baton_status status;
    Baton__Reply *reply;
    char *error;
    struct sleeper *sleeper;
    baton_call *prev, *next; /* among the open or the done, in order of starting */
    baton_call *queue_prev, *queue_next;
    UT_hash_handle hh; /* by id, while open */
};

typedef enum { LOCK_ASKING, LOCK_HELD, LOCK_GONE } lock_state;

struct baton_lock {
    baton_client *client;
    Baton__Claim claim; /* its names and texts follow the struct in memory */
    lock_state state;
    baton_call *call;   /* its acquire, until that is collected */
    baton_call *upkeep; /* a call that the library has made for it */
    bool may_be_granted;
    int64_t wait_until_ms;
    uint64_t ticket;

    uint64_t token;
    uint64_t receipt;
    int64_t granted_ms;
    int64_t ttl_ms; /* of the latest grant; another daemon may give less than the first did */
    int64_t valid_until_ms;
    size_t depth;

    const char *loss; /* the reason, once the holder should stop */
    bool broken;
    int loss_fd;
    void (*on_loss)(baton_lock *lock, void *context);
    void *context;
    baton_lock *lost_prev, *lost_next; /* while its callback is due */
    UT_hash_handle hh;                 /* by claim.lease, until it is released */
};

/* A caller that waits while another thread drives. */
typedef struct sleeper {
    pthread_cond_t woken;
    struct sleeper *prev, *next;
} sleeper;

struct baton_client {
    pthread_mutex_t mutex;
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
    baton_lock *being_told; /* whose callback is running */
    pthread_cond_t told;

    bool driving;
    int64_t driving_until_ms;
    int driver_wake;
    sleeper *sleepers;
    uint64_t activity; /* counts the callers' waits */

    pthread_t keeper;
    int keeper_wake;
    int64_t napping_until_ms; /* 0 while awake */
    bool closing;
};

/* All of these need the mutex. */

/* client.c */
void client_wait(baton_client *self, baton_call *call);
/* Sends what is queued, and makes sure that some thread attends to what follows from it. */
void client_attend(baton_client *self);
void client_wake_keeper(baton_client *self);

/* servers.c */
baton_status link_init(client_link *self, const baton_client_options *options);
void link_free(client_link *self);
/* How many daemons there are, as far as is known. */
size_t link_width(const client_link *self);

/* link.c */
struct pollfd link_interest(const client_link *self);
/* For the driver, after a poll that began at `polled_ms`. */
void link_advance(baton_client *client, short events, int64_t polled_ms);
/* Instead of a poll: waits in the read itself, which other threads cannot cut short. So it waits
 * briefly, and not at all (false) if a timer is due in `spare_ms` or output is waiting. */
bool link_await_briefly(baton_client *client, int64_t spare_ms);
int64_t link_due_ms(const baton_client *client);
/* False if the rest must wait for the driver. */
bool link_write(client_link *self);
/* Moves to another daemon soon, if there is one. */
void link_prefer_another(client_link *self);
/* Before a call starts: begins afresh if the client has been idle. */
void link_expect_use(baton_client *client, int64_t now_ms);

/* call.c */
baton_call *call_new(baton_client *client, const call_kind *kind, const call_options *options);
/* Fills in the request's header and sends it. */
void call_send(baton_call *call, Baton__Request *request);
void call_end(baton_call *call, baton_status status, const char *error);
/* Waits for the call and frees it. */
baton_status call_collect(baton_call *call, Baton__Reply **reply);
void call_free(baton_call *call);
void calls_send_queued(baton_client *client);
/* Takes over the reply. */
void calls_take_reply(baton_client *client, Baton__Reply *reply);
void calls_link_lost(baton_client *client);
void calls_check(baton_client *client, int64_t now_ms);

/* lease.c */
baton_call *lease_ask(baton_lock *lock, int64_t wait_ms);
/* Takes the lock out of the client. Returns the call that releases and frees it, or NULL if the
 * caller is to free it. */
baton_call *lease_release(baton_lock *lock, bool detached);
void lease_free(baton_lock *lock);
/* Notices that its validity is over. */
void lease_check(baton_lock *lock, int64_t now_ms);
void lease_arm_descriptor(const baton_lock *lock);
void leases_take_news(baton_client *client, const Baton__News *news);
void leases_resume(baton_client *client);
void leases_check(baton_client *client, int64_t now_ms);
