/* The part of the ledger that one transaction has read, and the entries it is going to write.
 * No I/O: attempt.h fills it and writes it out, and rules.h decides. Starts as {0}. */
#pragma once

#include "daemon/ledger/rules/job.h"
#include "daemon/store/sql/ledger_rows.h"

typedef struct overdue_hold {
    account *account;
    int64_t amount;
    struct overdue_hold *next;
    char key[];
} overdue_hold;

/* How much of one job has been given back, by the first legs of its refunds. */
typedef struct {
    int64_t read;
    int64_t now;
    UT_hash_handle hh;
    char key[];
} refund_total;

typedef struct {
    account *accounts;
    entry *by_key[PART_LEGS]; /* stored and planned; legs are found behind their head */
    entry *stored;
    entry *planned; /* in the order of their making */
    overdue_hold *overdue;
    size_t overdue_count;
    refund_total *refunds;
} book;

/* Adds it as ACCOUNT_UNREAD if it is new. */
account *book_add_account(book *self, const char *id);
void book_add_accounts_of(book *self, const job *wanted);
account *book_find_account(const book *self, const char *id);
/* Walking `accounts` then follows id order. */
void book_sort_accounts(book *self);

const entry *book_find_entry(const book *self, const char *key, entry_part part);
/* An entry from the journal, with its strings copied. Only before planning, or after a reset, and
 * those of one key in the order of their parts. */
void book_add_stored(book *self, const entry *added);
/* The same, as the store's callback. */
void book_take_stored(void *self, const entry *added);
/* An entry to write. Its strings are borrowed. */
const entry *book_add_planned(book *self, const entry *added);
void book_add_overdue(book *self, const char *key, account *owner, int64_t amount);
/* Adds it as 0 if it is new. */
refund_total *book_refund_total(book *self, const char *original);
/* The store's callback for what has been given back. */
void book_take_refunded(void *self, const char *original, int64_t amount);

/* Forgets what was planned, and keeps what was read. */
void book_reset(book *self);
void book_free(book *self);
