/* libbaton: locks, cron runs and exactly-once ledger jobs through batond. */
#ifndef BATON_H
#define BATON_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BATON_API __attribute__((visibility("default")))

/* How a call ended. Later releases may add values. */
typedef enum baton_status {
    BATON_OK = 0,
    BATON_BUSY = 1,          /* the lock is taken, and the caller would not wait */
    BATON_TIMEOUT = 2,       /* the wait ran out; nothing was done */
    BATON_UNAVAILABLE = 3,   /* no daemon or store could serve it; nothing was done */
    BATON_UNKNOWN = 4,       /* it may have been done: repeat it, with the same key */
    BATON_INVALID = 5,       /* a bad argument */
    BATON_DENIED = 6,        /* no token, a wrong one, or one without the right */
    BATON_LIMIT = 7,         /* a stated limit was reached; nothing was done */
    BATON_LOST = 8,          /* the lease ended before it was released */
    BATON_CONFLICT = 9,      /* it disagrees with what is stored, as about a number of permits */
    BATON_NOT_FOUND = 10,    /* no such holder or submission; or the end of a list */
    BATON_PROTOCOL = 11,     /* the other side does not speak this protocol */
    BATON_NO_RESOURCES = 12, /* this process is out of memory, threads or descriptors */
    BATON_SKIPPED = 13,      /* the cron job is running elsewhere, or ran too recently */

    BATON_INSUFFICIENT_FUNDS = 20,
    BATON_UNKNOWN_ACCOUNT = 21,
    BATON_KEY_CONFLICT = 22, /* the key belongs to a different job */
    BATON_ACCOUNT_EXISTS = 23,
    BATON_INVALID_AMOUNT = 24,  /* zero, negative, too precise or too large */
    BATON_OVERFLOW = 25,        /* the balance would not fit in 63 bits */
    BATON_UNSAFE_STRATEGY = 26, /* that strategy is for scratch accounts only */
    BATON_SCALE_MISMATCH = 27,  /* a transfer between accounts of different scales */
    BATON_UNKNOWN_HOLD = 28,
    BATON_HOLD_EXPIRED = 29,
    BATON_HOLD_SETTLED = 30, /* already captured or voided */
    BATON_EXCEEDS_HOLD = 31
} baton_status;

/* The status in snake case, such as "insufficient_funds". */
BATON_API const char *baton_status_name(baton_status status);

/* Why this thread's last failed call failed, as a sentence. */
BATON_API const char *baton_last_error(void);

typedef struct baton_client baton_client;
/* A request in flight. */
typedef struct baton_call baton_call;

typedef struct baton_client_options {
    size_t size;
    const char *servers;
    const char *token;
    const char *tls_ca;
    int tls;
} baton_client_options;

BATON_API baton_status baton_open(const baton_client_options *options, baton_client **out);
BATON_API void baton_close(baton_client *client);
/* Sends the requests that *_start functions have queued. Every *_finish does so too. */
BATON_API void baton_flush(baton_client *client);

#include "baton_ledger.h"

#ifdef __cplusplus
}
#endif

#endif
