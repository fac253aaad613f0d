/* libbaton: leased, fenced locks and exactly-once ledger jobs through batond.
 *
 *     baton_client *client;
 *     baton_lock *lock;
 *     if (baton_open(NULL, &client) == BATON_OK &&
 *         baton_lock_acquire(client, "backup", 5000, NULL, &lock) == BATON_OK) {
 *         do_work(baton_lock_token(lock));
 *         baton_lock_release(lock);
 *     }
 *     baton_close(client);
 *
 * Any number of threads may share a client. Heartbeats, reconnects and moves to another daemon run
 * by themselves, on one thread per client. The library installs no signal handler, raises no
 * SIGPIPE, never prints or exits, and opens every descriptor close-on-exec. A child made by fork
 * may not use or close its parent's clients.
 *
 * Zero a struct that starts with `size`, then set `size` to its sizeof: later releases add members
 * at the end. Text is UTF-8 and is copied. Names have 1 to 255 bytes and no control characters. */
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
    BATON_NOT_FOUND = 10,    /* no such holder, job or submission; or the end of a list */
    BATON_PROTOCOL = 11,     /* the other side does not speak this protocol */
    BATON_NO_RESOURCES = 12, /* this process is out of memory, threads or descriptors */
    BATON_SKIPPED = 13,      /* the cron job is running elsewhere, or ran too recently */
    BATON_DEADLOCK = 14,     /* the wait was ended to break a cycle: release what you hold */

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
    BATON_EXCEEDS_HOLD = 31,
    BATON_ACCOUNT_IN_USE = 32, /* it has had jobs, and cannot be removed */
    BATON_UNKNOWN_JOB = 33,    /* there is no job to refund under that key */
    BATON_NOT_REFUNDABLE = 34,
    BATON_EXCEEDS_ORIGINAL = 35 /* more than is left to refund */
} baton_status;

/* The status in snake case, such as "insufficient_funds". */
BATON_API const char *baton_status_name(baton_status status);

/* Why this thread's last failed call failed, as a sentence. */
BATON_API const char *baton_last_error(void);

/* The library's release, such as "0.2.0". */
BATON_API const char *baton_version(void);

/* ---- Clients ---- */

typedef struct baton_client baton_client;

/* A request in flight, from a *_start function. The matching *_finish waits for it and frees it. */
typedef struct baton_call baton_call;

typedef struct baton_client_options {
    size_t size;
    /* "HOST:PORT" or "unix:PATH", separated by commas and tried in order. A host name stands for
     * all of its addresses. Default: BATON_SERVERS, else the local daemon. */
    const char *servers;
    const char *token; /* default: BATON_TOKEN, else the contents of BATON_TOKEN_FILE */
    /* A PEM file of authorities, which turns TLS on for TCP; "" for none. Default: BATON_TLS_CA,
     * and BATON_TLS. */
    const char *tls_ca;
    int tls; /* turns TLS on, with the system's authorities */
} baton_client_options;

/* `options` may be NULL. The client connects on first use. On failure `*out` is NULL. */
BATON_API baton_status baton_open(const baton_client_options *options, baton_client **out);

/* Releases the client's locks, waiting at most a second for that, and frees it with all of its
 * locks and calls. No other thread may be using them. Accepts NULL. */
BATON_API void baton_close(baton_client *client);

/* Sends the requests that *_start functions have queued. Every *_finish does so too. */
BATON_API void baton_flush(baton_client *client);

/* ---- Locks ---- */

/* One lease. Each acquire makes its own, so threads that share a client exclude each other. */
typedef struct baton_lock baton_lock;

#define BATON_FOREVER (-1)

typedef enum baton_mode {
    BATON_EXCLUSIVE = 0,
    BATON_SHARED = 1,   /* any number of holders; a waiting writer stops later readers */
    BATON_SEMAPHORE = 2 /* up to `permits` holders */
} baton_mode;

typedef struct baton_lock_options {
    size_t size;
    baton_mode mode;
    uint32_t permits;
    int64_t ttl_ms;          /* how long a dead holder keeps it; default: the daemon's lease.ttl */
    int64_t max_hold_ms;     /* it is not renewed past this; default: no limit */
    const char *const *also; /* up to 63 further names, taken all together or not at all */
    size_t also_count;
    const char *label; /* shown to operators */
    const char *value; /* for baton_lock_watch, such as a leader's address; at most 255 bytes */

    /* Called at most once, on the client's thread, when baton_lock_status turns to BATON_LOST.
     * It may release the lock but not close the client, and must return soon: renewals wait. */
    void (*on_loss)(baton_lock *lock, void *context);
    void *context;

    /* Up to 64 locks, of any client, that the caller will not release until this wait ends. That is
     * how the daemons find deadlocks. The array and the locks are read only as the wait starts. */
    size_t holding_count;
    baton_lock *const *holding;
} baton_lock_options;

/* Waits in line for up to `wait_ms`, which may be 0 or BATON_FOREVER. `options` may be NULL.
 * Gives BATON_BUSY if it would not wait, and BATON_TIMEOUT if the wait ran out. With `holding` it
 * may give BATON_DEADLOCK, and baton_last_error then spells out the cycle. */
BATON_API baton_status baton_lock_acquire(baton_client *client, const char *name, int64_t wait_ms,
                                          const baton_lock_options *options, baton_lock **out);

/* Frees the handle, whatever it returns, unless the lock has been re-entered. BATON_LOST means that
 * the lease ended early, so someone else may have held the lock meanwhile. After any other failure
 * the lock was held to the end, and is free within its TTL. */
BATON_API baton_status baton_lock_release(baton_lock *lock);

/* Takes a held lock once more, keeping its token. On success it needs one more release. */
BATON_API baton_status baton_lock_reenter(baton_lock *lock);

/* The fencing token: below 2^63, and larger than that of every earlier grant of the name. Have the
 * resource refuse a smaller token than it has seen, and a paused holder can do no harm. */
BATON_API uint64_t baton_lock_token(const baton_lock *lock);

/* For how long nobody else can get the lock. It costs no round trip, and 0 is final. */
BATON_API int64_t baton_lock_valid_ms(baton_lock *lock);

/* BATON_OK, or BATON_LOST: stop working and release it. After `baton lock break` some validity is
 * left to stop in. baton_last_error gives the reason. */
BATON_API baton_status baton_lock_status(baton_lock *lock);

/* A descriptor that becomes readable on loss; -1 if none can be opened. Poll it; do not read or
 * close it. The kernel times it, so it fires on time even if every thread is busy. */
BATON_API int baton_lock_loss_fd(baton_lock *lock);

/* The pipelined forms: start many, then finish them. baton_lock_cancel, instead of
 * baton_lock_finish, gives up the wait or the lock without blocking. */
BATON_API baton_status baton_lock_start(baton_client *client, const char *name, int64_t wait_ms,
                                        const baton_lock_options *options, baton_call **out);
BATON_API baton_status baton_lock_finish(baton_call *call, baton_lock **out);
BATON_API void baton_lock_cancel(baton_call *call);
BATON_API baton_status baton_lock_release_start(baton_lock *lock, baton_call **out);
BATON_API baton_status baton_lock_release_finish(baton_call *call);

typedef struct baton_holder {
    size_t size;
    uint64_t token; /* 0 if the lock is free, or held by another library */
    uint32_t pid;
    char host[256];
    char label[256];
    char value[256];
    uint64_t place[2]; /* the library's: where the next call goes on */
} baton_holder;

/* Fills in the lock's holder (of several, the newest), once its token differs from the one in
 * `holder`. After `wait_ms` without a change it fills it in and gives BATON_TIMEOUT, or BATON_OK if
 * `wait_ms` is 0. A `wait_ms` of 0 gives the present holder. Otherwise, given the same struct again
 * within 30 s, it gives each holder in turn, however brief, and catches up with the present. After
 * Redis has lost its data, a lock shows as free until its holder has reclaimed it. */
BATON_API baton_status baton_lock_watch(baton_client *client, const char *name, int64_t wait_ms,
                                        baton_holder *holder);

/* ---- Ledger ----
 *
 * Amounts are decimal text, such as "12.50", and are never rounded. Set `size` to the size of each
 * struct that you pass in, also for results: later releases add fields at the end. */

#define BATON_KEY_SIZE 256 /* also of an account id */
#define BATON_AMOUNT_SIZE 24
#define BATON_JOB_NO_WAIT (-1)
#define BATON_MAX_LEGS 64

typedef enum baton_operation {
    BATON_DEDUCT = 0,
    BATON_CREDIT = 1,
    BATON_TRANSFER = 2,
    BATON_HOLD = 3,
    BATON_CAPTURE = 4,
    BATON_VOID = 5,
    BATON_EXPIRE = 6, /* these two appear only in a history */
    BATON_OPEN = 7,
    BATON_MULTI = 8, /* a history shows the legs of these two */
    BATON_REFUND = 9
} baton_operation;

/* Such as "deduct". */
BATON_API const char *baton_operation_name(baton_operation operation);

/* A deduction, a credit or a transfer within a multi. */
typedef struct baton_leg {
    baton_operation operation;
    const char *account;
    const char *to; /* of a transfer */
    const char *amount;
} baton_leg;

typedef struct baton_job {
    size_t size;
    baton_operation operation;
    const char *account;   /* NULL for a capture, a void, a multi or a refund */
    const char *to;        /* of a transfer */
    const char *amount;    /* NULL for a void or a multi, or to capture or refund all there is */
    const char *key;       /* NULL: a new one is made. A capture or a void gives its hold's key. */
    const char *strategy;  /* NULL: "batch" */
    int64_t wait_ms;       /* 0: 5 seconds. BATON_JOB_NO_WAIT: BATON_BUSY if a lock is taken. */
    int64_t expires_ms;    /* of a hold; 0: one day */
    const baton_leg *legs; /* of a multi: applied in this order, all or none */
    size_t leg_count;
    const char *original; /* of a refund: the key of the job to give back */
    const char *memo;     /* kept with the job, and no part of what its key names; or NULL */
} baton_job;

/* Filled in whatever the status, so the key is there after BATON_UNKNOWN. */
typedef struct baton_job_result {
    size_t size;
    char key[BATON_KEY_SIZE];
    char balance[BATON_AMOUNT_SIZE]; /* of `account`, just after the job first ran; or "" */
    int replayed;                    /* the answer is the one that an earlier call got */
    uint32_t retries;
    uint32_t leg;       /* the leg that was refused, from 1; `balance` is then of its account */
    uint32_t leg_count; /* of a multi or a refund that is applied */
    char leg_balances[BATON_MAX_LEGS][BATON_AMOUNT_SIZE]; /* of each `account`, after its leg */
    /* What the refund of a single job gave back, or "". `balance` is of the account that got it. */
    char refunded[BATON_AMOUNT_SIZE];
} baton_job_result;

/* Applies the job exactly once, however often it is run with the same key, and through whichever
 * daemon. BATON_OK means that it is committed. After BATON_UNKNOWN, run it again with the result's
 * key until the answer is BATON_OK or a refusal from BATON_INSUFFICIENT_FUNDS on. With any other
 * status this call changed no balance. `result` may be NULL. */
BATON_API baton_status baton_job_run(baton_client *client, const baton_job *job,
                                     baton_job_result *result);

/* The same in two halves, to have many jobs in flight. Finish each started call exactly once. Jobs
 * in flight together may apply in any order. */
BATON_API baton_status baton_job_start(baton_client *client, const baton_job *job,
                                       baton_call **call);
BATON_API baton_status baton_job_finish(baton_call *call, baton_job_result *result);

/* baton_job_run with the default strategy and wait. */
BATON_API baton_status baton_deduct(baton_client *client, const char *account, const char *amount,
                                    const char *key, baton_job_result *result);
BATON_API baton_status baton_credit(baton_client *client, const char *account, const char *amount,
                                    const char *key, baton_job_result *result);
BATON_API baton_status baton_transfer(baton_client *client, const char *from, const char *to,
                                      const char *amount, const char *key,
                                      baton_job_result *result);
/* Run again once the hold is over, it gives BATON_HOLD_EXPIRED or, after a void,
 * BATON_HOLD_SETTLED. */
BATON_API baton_status baton_hold(baton_client *client, const char *account, const char *amount,
                                  const char *key, int64_t expires_ms, baton_job_result *result);
/* What is not captured is given back. */
BATON_API baton_status baton_capture(baton_client *client, const char *key, const char *amount,
                                     baton_job_result *result);
BATON_API baton_status baton_void(baton_client *client, const char *key, baton_job_result *result);

BATON_API baton_status baton_multi(baton_client *client, const baton_leg *legs, size_t leg_count,
                                   const char *key, baton_job_result *result);
/* Gives back a deduction, a transfer or a capture, in part or with a NULL `amount` all that is left
 * of it, or all of a multi. The refunds of a job never add up to more than it took. */
BATON_API baton_status baton_refund(baton_client *client, const char *original, const char *amount,
                                    const char *key, baton_job_result *result);

/* In these two, text that does not apply is "". */
typedef struct baton_recorded_leg {
    baton_operation operation;
    char account[BATON_KEY_SIZE];
    char to[BATON_KEY_SIZE];
    char amount[BATON_AMOUNT_SIZE];
    char balance[BATON_AMOUNT_SIZE]; /* of `account`, just afterwards */
} baton_recorded_leg;

typedef struct baton_record {
    baton_operation operation;
    baton_status status; /* BATON_OK if it was applied */
    int64_t unix_ms;
    char memo[BATON_KEY_SIZE];
    /* The job itself; or what the refund of a single job gave back, and to which account. */
    baton_recorded_leg job;
    const baton_recorded_leg *legs; /* of a multi or a refund */
    size_t leg_count;
    uint32_t leg; /* the one that was refused, from 1 */
    char original[BATON_KEY_SIZE];
    char refunded[BATON_AMOUNT_SIZE]; /* so far */
    int fully_refunded;
    char hold[16]; /* "open", "captured", "voided" or "expired" */
    char captured[BATON_AMOUNT_SIZE];
    int64_t expires_unix_ms; /* of an open hold */
} baton_record;

/* Asks what became of a key, and changes nothing. BATON_NOT_FOUND says nothing of a job that is
 * still on its way. On failure `*out` is NULL. */
BATON_API baton_status baton_lookup(baton_client *client, const char *key, baton_record **out);
/* Accepts NULL. */
BATON_API void baton_record_free(baton_record *record);

/* A unique key that sorts by time, for a caller that stores the key before it runs the job. */
BATON_API void baton_key_new(char key[BATON_KEY_SIZE]);

typedef struct baton_account {
    size_t size;
    char id[BATON_KEY_SIZE];
    char balance[BATON_AMOUNT_SIZE]; /* includes what is held */
    char held[BATON_AMOUNT_SIZE];
    unsigned scale; /* its decimal places */
} baton_account;

/* A NULL `balance` is zero. `account` may be NULL. */
BATON_API baton_status baton_account_create(baton_client *client, const char *id,
                                            const char *balance, unsigned scale,
                                            baton_account *account);
BATON_API baton_status baton_account_show(baton_client *client, const char *id,
                                          baton_account *account);
/* Only an account that has had no job, not even a refused one. Its opening balance goes with it. */
BATON_API baton_status baton_account_remove(baton_client *client, const char *id);

/* The listings fetch a page at a time. A visitor's argument lasts until it returns. It returns 0 to
 * go on, and may use the client. */
typedef int baton_account_visitor(void *context, const baton_account *account);

/* In byte order. `prefix` and `after` may be NULL. */
BATON_API baton_status baton_account_list(baton_client *client, const char *prefix,
                                          const char *after, baton_account_visitor *visit,
                                          void *context);

typedef struct baton_entry {
    uint64_t seq; /* 1, 2, 3... within the account */
    int64_t unix_ms;
    baton_operation operation;
    baton_status status;
    const char *key;      /* "" for the opening balance */
    const char *other;    /* the other account of a transfer, or "" */
    const char *amount;   /* as asked for */
    const char *change;   /* to the balance, with its sign */
    const char *balance;  /* afterwards */
    const char *memo;     /* or "" */
    const char *original; /* the key of the job that it refunds, or "" */
    uint32_t leg;         /* of a multi or a refund, from 1; else 0 */
} baton_entry;

typedef int baton_entry_visitor(void *context, const baton_entry *entry);

/* Goes on from the entry `after`, in the chosen direction; 0 starts at the first or the last. */
BATON_API baton_status baton_account_history(baton_client *client, const char *id, uint64_t after,
                                             int newest_first, baton_entry_visitor *visit,
                                             void *context);

/* The same, for the entries from `since_unix_ms` on and before `until_unix_ms`; 0 is no bound. */
BATON_API baton_status baton_account_history_between(baton_client *client, const char *id,
                                                     int64_t since_unix_ms, int64_t until_unix_ms,
                                                     uint64_t after, int newest_first,
                                                     baton_entry_visitor *visit, void *context);

typedef struct baton_open_hold {
    const char *key;
    const char *amount;
    const char *memo; /* or "" */
    int64_t unix_ms;
    int64_t expires_unix_ms;
} baton_open_hold;

typedef int baton_hold_visitor(void *context, const baton_open_hold *hold);

/* In byte order of their keys. `after` may be NULL. */
BATON_API baton_status baton_account_holds(baton_client *client, const char *id, const char *after,
                                           baton_hold_visitor *visit, void *context);

/* A job file, as `baton job show` has it. The counts are of rows. */
typedef struct baton_submission {
    size_t size;
    char state[16]; /* such as "running", "done" or "cancelled" */
    uint64_t rows;
    uint64_t applied;
    uint64_t refused;
    uint64_t replayed;
} baton_submission;

BATON_API baton_status baton_submission_show(baton_client *client, const char *name,
                                             baton_submission *submission);
/* Stops a detached one, and returns once no further row can be applied. BATON_CONFLICT if it is
 * done, or not detached. `submission` may be NULL. */
BATON_API baton_status baton_submission_cancel(baton_client *client, const char *name,
                                               baton_submission *submission);

typedef struct baton_mismatch {
    const char *account;
    const char *balance; /* NULL if the account's row is missing */
    const char *held;    /* likewise */
    const char *journal_balance;
    const char *journal_held;
    const char *open_holds;
    int64_t entries;         /* how many journal rows the account has been given */
    int64_t journal_entries; /* how many there are */
    /* NULL, unless the fault is in a multi or a job's refunds. The amounts above are then "". */
    const char *key;
    const char *problem;
} baton_mismatch;

typedef int baton_mismatch_visitor(void *context, const baton_mismatch *mismatch);

typedef struct baton_audit_result {
    size_t size;
    uint64_t accounts;
    uint64_t mismatches;
    int counted_entries; /* 0: the daemon is too old to look for gaps in the journal */
} baton_audit_result;

/* BATON_OK means that the audit ran: look at `mismatches`. `visit`, which may be NULL, gets the
 * first 1,000. A `wait_ms` of 0 is ten minutes. */
BATON_API baton_status baton_audit(baton_client *client, int64_t wait_ms,
                                   baton_mismatch_visitor *visit, void *context,
                                   baton_audit_result *result);

#ifdef __cplusplus
}
#endif

#endif
