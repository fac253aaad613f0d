/* One try at read, check, write, as the steps that strategies are made of. On a worker.
 *
 * Each step returns true to go on. One that returns false has set `result`, and whoever runs the
 * attempt rolls back. So a strategy is a chain of steps joined by &&. */
#pragma once

#include <stdatomic.h>

#include "daemon/ledger/rules/rules.h"
#include "daemon/store/sql/pool.h"

/* How long past its deadline a job waits for the answer to a COMMIT that is already on its way. */
enum { COMMIT_GRACE_MS = 200 };

typedef enum {
    ATTEMPT_DONE,      /* nothing went wrong; the decided jobs are settled if it committed */
    ATTEMPT_BUSY,      /* a lock was not won */
    ATTEMPT_CONFLICT,  /* the version had changed */
    ATTEMPT_STALE,     /* the row has a later fencing token */
    ATTEMPT_DUPLICATE, /* a key is in the journal already */
    ATTEMPT_DEADLOCK,
    ATTEMPT_UNSERIALIZABLE, /* the database could not order it among the others */
    ATTEMPT_LOST,           /* the connection */
    ATTEMPT_LATE,           /* the deadline passed before the write */
    ATTEMPT_FAILED,
    ATTEMPT_UNFIT, /* the strategy cannot work on this database */
} attempt_result;

typedef struct {
    db *connection;
    db_task *task;
    const char *database;
    job **jobs;
    size_t count;
    book book;
    int64_t deadline_ms;
    bool may_wait;  /* for a lock */
    bool read_keys; /* some key is known to be in the journal */
    uint32_t think_us;
    bool announce; /* cleared once the task has been signalled */
    _Atomic int64_t *get_lock_since_us;
    void *context; /* its bundle's, unless it is a batch */

    attempt_result result;
    bool unanswered; /* a COMMIT was sent, and may have taken effect */
    failure why;     /* for ATTEMPT_LOST, ATTEMPT_FAILED and ATTEMPT_UNFIT */
    Baton__Attempt trace;
} attempt;

/* Turns the store's status into a step's. */
bool attempt_check(attempt *self, db_status status) MUST_CHECK;
/* Sets `result` and returns false. */
bool attempt_stop(attempt *self, attempt_result result);

/* Begins a transaction and locks the book's accounts, which are those of one job, waiting if it
 * may. */
bool attempt_lock(attempt *self) MUST_CHECK;
/* Only one of them. With `begin`, in a new transaction. */
bool attempt_lock_one(attempt *self, const char *id, bool begin) MUST_CHECK;
/* Locks those of the book's unread accounts that are free. With `begin`, in a new transaction. */
bool attempt_lock_free(attempt *self, bool begin) MUST_CHECK;
/* Reads the book's accounts with no lock and no transaction. */
bool attempt_read(attempt *self) MUST_CHECK;

/* Reads what else the rules need, lets an experiment announce itself and pause, and decides. */
bool attempt_decide(attempt *self) MUST_CHECK;
/* The experiment's pause alone. Real accounts never wait for one. */
bool attempt_think(attempt *self) MUST_CHECK;

/* Writes and commits in one round trip. For accounts that are locked. */
bool attempt_commit_locked(attempt *self) MUST_CHECK;
/* attempt_lock, attempt_decide, attempt_commit_locked. */
bool attempt_under_row_lock(attempt *self) MUST_CHECK;

/* For accounts that are not locked: begins a transaction and writes their figures. The version is
 * checked on real accounts, and on scratch accounts only if `versioned`. */
bool attempt_write_accounts(attempt *self, bool versioned) MUST_CHECK;
/* Then either of these: the journal and COMMIT together, or one after the other. */
bool attempt_commit_journal(attempt *self) MUST_CHECK;
bool attempt_write_journal(attempt *self) MUST_CHECK;
bool attempt_commit(attempt *self) MUST_CHECK;
/* attempt_read, attempt_decide, attempt_write_accounts, attempt_commit_journal. */
bool attempt_without_row_lock(attempt *self, bool versioned) MUST_CHECK;

/* After a failed attempt: settles the jobs that the journal already answers. */
void attempt_replay(attempt *self);
/* Rolls back what is still open, and frees the book. */
void attempt_end(attempt *self);
