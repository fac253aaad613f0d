/* What the database holds about accounts and their journal, as plain data. No I/O. */
#pragma once

#include <baton.pb-c.h>
#include <stdbool.h>
#include <uthash.h>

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

/* A set of accounts is a uthash table, by id. */
typedef struct {
    account_state state;
    unsigned scale;
    bool scratch;
    bool is_new;    /* it was missing, and is being opened */
    bool deferred;  /* a job on it was left undecided, so later ones must be too */
    uint64_t token; /* the fencing token that the write must find in the row, or 0 */
    account_figures read;
    account_figures now;
    UT_hash_handle hh;
    char id[];
} account;

/* Leg i of a multi or a refund is PART_LEGS + 2i, and the receiving side of a transfer one more. */
typedef enum { PART_JOB, PART_SEQUEL, PART_OPENING, PART_LEGS } entry_part;

/* One line of the journal. Several are a list, by `next`.
 *
 * A multi or a refund is a head, with its legs behind it in the list. The head takes the job's key,
 * and is in no account's history. Its `other` is the key that a refund gives back. */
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
    const char *memo;   /* of an entry that is to be written; or NULL */
    struct {
        unsigned legs;
        unsigned refused_leg; /* from 1; 0 if the job is applied */
        bool has_amount;      /* a refund that named its amount */
    } head;
    struct entry *prev, *next;
    UT_hash_handle hh;
} entry;

/* A read that gives this many overdue holds may not have them all. */
enum { OVERDUE_PER_COMMIT = 1000 };

account *account_find(account *set, const char *id);
bool account_has_changed(const account *self);

bool entry_is_head(const entry *self);

/* The words that the journal stores. */
const char *operation_word(Baton__Operation operation);
Baton__Operation operation_of_word(const char *word);
const char *status_word(Baton__Status status);
Baton__Status status_of_word(const char *word);
