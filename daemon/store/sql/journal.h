/* The journal and the open holds, as an attempt reads and writes them. These block. What a callback
 * gets lasts until it returns. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/ledger_rows.h"

typedef void entry_callback(void *context, const entry *stored);
typedef void hold_callback(void *context, const char *key, const char *owner, int64_t amount);
typedef void refunded_callback(void *context, const char *key, int64_t amount);

/* The entries under these keys, those of one key in the order of their parts. */
db_status store_read_entries(db *connection, const char *const *keys, size_t count,
                             entry_callback *on_entry, void *context) MUST_CHECK;
/* The opening entries of these accounts. */
db_status store_read_openings(db *connection, const char *const *ids, size_t count,
                              entry_callback *on_entry, void *context) MUST_CHECK;
/* What has been given back of those of these jobs that have refunds. */
db_status store_read_refunded(db *connection, const char *const *keys, size_t count,
                              refunded_callback *on_total, void *context) MUST_CHECK;
/* Overdue holds: a bounded number on the accounts that were read, and all under these keys. Costs
 * nothing without keys, while no funds are held. */
db_status store_read_overdue(db *connection, const account *accounts, const char *const *keys,
                             size_t count, hold_callback *on_hold, void *context) MUST_CHECK;
/* Adds a bounded number of them to `ids`. */
db_status store_find_overdue_accounts(db *connection, text_list *ids) MUST_CHECK;

/* The rest are for a transaction that is open, take at least one entry, and cost one round trip.
 * Writing an entry also opens or closes its hold, and notes its memo and its refund. A key that is
 * taken gives DB_DUPLICATE. */

db_status store_write_entries(db *connection, const entry *entries) MUST_CHECK;
db_status store_commit(db *connection) MUST_CHECK;
db_status store_commit_entries(db *connection, const entry *entries) MUST_CHECK;
/* With the new figures of accounts that are locked or new. It fails if a version is not the one
 * read.
 * `*may_resend` says that a key was taken, and that the transaction stands as before the call, with
 * its locks. */
db_status store_commit_locked(db *connection, const entry *entries, const account *accounts,
                              bool *may_resend) MUST_CHECK;
