/* The SQL that fills a book and writes it out. For worker threads. */
#pragma once

#include "common/mysql/db.h"
#include "daemon/ledger/rules/book.h"

typedef enum {
    READ_PLAIN,
    READ_WAITING,  /* FOR UPDATE */
    READ_NOWAIT,   /* FOR UPDATE NOWAIT */
    READ_SKIPPING, /* FOR UPDATE SKIP LOCKED; the accounts passed over become ACCOUNT_BUSY */
} read_mode;

/* Reads the book's unread accounts in id order, in one round trip with the statements in `before`,
 * each of which ends with ';'. Those may return rows of one column, which are ignored. */
db_status tables_read_accounts(db *connection, book *state, read_mode mode, const char *before);

/* Adds the journal rows under the jobs' keys. */
db_status tables_read_keys(db *connection, book *state, job *const *jobs, size_t count);

/* Adds overdue holds on the accounts that were read: a bounded number, and always those that the
 * jobs settle. Costs nothing when no funds are held. */
db_status tables_read_overdue(db *connection, book *state, job *const *jobs, size_t count);

/* The rest append statements that end with ';'. */

/* Starts a transaction that is going to lock the book's one or two accounts. Unless `may_wait`, it
 * fails at once if they are locked now. */
void tables_append_begin(buffer *sql, const book *state, bool may_wait);
/* The planned journal rows, in one statement, and then the changes to the open holds. */
void tables_append_journal(buffer *sql, const book *state);
/* The new figures of accounts that are locked. It fails if a version is not the one read. */
void tables_append_locked_updates(buffer *sql, const book *state);
/* The new figures of accounts that are not locked, where the version and the token still stand.
 * Scratch accounts get no version check unless `versioned`. Returns how many rows must match. */
uint64_t tables_append_guarded_updates(buffer *sql, const book *state, bool versioned);
