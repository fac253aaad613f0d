/* The part of the ledger that one transaction has read, and the entries it is going to write.
 * No I/O: tables.h fills it and writes it out, and rules.h decides. Starts as {0}. */
#pragma once

#include <uthash.h>

#include "daemon/ledger/rules/job.h"

typedef enum {
    ACCOUNT_UNREAD,
    ACCOUNT_READ,
    ACCOUNT_MISSING,
    ACCOUNT_BUSY, /* another transaction has it locked */
} account_state;

typedef struct {
    int64_t balance;
    int64_t held;
    int64_t version;
} account_figures;

typedef struct {
    account_state state;
    unsigned scale;
    bool scratch;
    bool deferred;  /* a job on it was left undecided, so later ones must be too */
    uint64_t token; /* the fencing token that the write must find in the row, or 0 */
    account_figures read;
    account_figures now;
    UT_hash_handle hh;
    char id[];
} account;

typedef enum { PART_JOB, PART_SEQUEL, PART_OPENING } entry_part;

/* One line of the journal. */
typedef struct entry {
    const char *key;
    entry_part part;
    const char *account;
    const char *other;
    int64_t seq;
    Baton__Operation operation;
    Baton__Status status;
    int64_t amount;
    unsigned scale;
    int64_t delta;
    int64_t held_delta;
    int64_t balance;
    int64_t origin;
    int64_t expires_ms; /* of a hold that is being placed */
    bool overdue;       /* of a stored hold that was past its time, and not yet released */
    struct entry *prev, *next;
    UT_hash_handle hh;
} entry;

/* A book with this many overdue holds may not have them all. */
enum { OVERDUE_PER_COMMIT = 1000 };

typedef struct overdue_hold {
    account *account;
    int64_t amount;
    struct overdue_hold *next;
    char key[];
} overdue_hold;

typedef struct {
    account *accounts;
    entry *by_key[PART_OPENING]; /* stored and planned */
    entry *stored;
    entry *planned; /* in the order of their making */
    overdue_hold *overdue;
    size_t overdue_count;
} book;

/* Adds it as ACCOUNT_UNREAD if it is new. */
account *book_add_account(book *self, const char *id);
void book_add_accounts_of(book *self, const job *wanted);
account *book_find_account(const book *self, const char *id);
/* Walking `accounts` then follows id order. */
void book_sort_accounts(book *self);

const entry *book_find_entry(const book *self, const char *key, entry_part part);
/* An entry from the journal, with its strings copied. Only before planning, or after a reset. */
void book_add_stored(book *self, const entry *added);
/* An entry to write. Its strings are borrowed. */
const entry *book_add_planned(book *self, const entry *added);
void book_add_overdue(book *self, const char *key, account *owner, int64_t amount);

/* Forgets what was planned, and keeps what was read. */
void book_reset(book *self);
void book_free(book *self);
