/* The accounts' figures, as an attempt reads, locks and writes them. These block.
 *
 * `accounts` is sorted by id, which is the order of locking. Where there is a `may_wait`, the
 * function begins a transaction on the accounts of one job, and without leave to wait gives DB_BUSY
 * at once if they are locked. */
#pragma once

#include "common/database.h"
#include "daemon/store/sql/ledger_rows.h"

/* These fill in the accounts that are unread, or mark them missing. */

/* With no lock and no transaction. */
db_status store_read_accounts(db *connection, account *accounts) MUST_CHECK;
db_status store_lock_accounts(db *connection, account *accounts, bool may_wait) MUST_CHECK;
/* Fills in one of them, in a transaction that it begins if told to. For experiments: a caller that
 * keeps to no order runs into deadlocks. */
db_status store_lock_account(db *connection, account *accounts, const char *id, bool begin,
                             bool may_wait) MUST_CHECK;
/* Never waits: those that others have locked become ACCOUNT_BUSY. With `begin`, in a new
 * transaction. */
db_status store_lock_free_accounts(db *connection, account *accounts, bool begin) MUST_CHECK;
/* A plain read, in a new transaction at the level SERIALIZABLE. */
db_status store_read_serializably(db *connection, account *accounts, bool may_wait) MUST_CHECK;

/* Writes the new figures of accounts that are not locked, where the version and the token still
 * stand. Scratch accounts get no version check unless `versioned`. */
db_status store_write_guarded(db *connection, const account *accounts, bool versioned,
                              bool may_wait, bool *all_matched) MUST_CHECK;
/* The same without `versioned`, in the transaction of store_read_serializably. */
db_status store_write_serializably(db *connection, const account *accounts, bool may_wait,
                                   bool *all_matched) MUST_CHECK;

/* Adds to each account its own of `changes`, in the statement that checks the scale and the funds.
 * Then reads the accounts again. */
db_status store_add_if_covered(db *connection, account *accounts, const int64_t *changes,
                               bool may_wait, bool *all_matched) MUST_CHECK;

/* Commits each account's `token` as its fence, unless it has a later one. */
db_status store_raise_fences(db *connection, const account *accounts, bool may_wait,
                             bool *all_matched) MUST_CHECK;
/* 0 for an account that is missing. */
db_status store_read_fence(db *connection, const char *id, uint64_t *fence) MUST_CHECK;
