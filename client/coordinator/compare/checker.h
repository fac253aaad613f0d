/* Judges a history. No I/O, and no knowledge of which strategy made it.
 *
 * The verdict rests on two things only: what the workers were told, and what the database holds.
 * The daemons' traces explain a violation and never excuse one. */
#pragma once

#include "client/coordinator/compare/history.h"

typedef struct {
    int64_t applied;
    int64_t refused;
    int64_t timed_out;
    int64_t failed;
    int64_t unknown;
    int64_t settled;
    int64_t retries;
    int64_t deadlocks;
    int64_t serialization_failures;
    int64_t stale_writes;
    int64_t final_balance; /* of all accounts together */

    /* Each of these is a violation. */
    int64_t lost_updates;   /* deductions that were applied, yet are missing from the balance */
    int64_t overcharges;    /* deductions in the balance that nobody was told of */
    int64_t overdrafts;     /* deductions applied beyond what the account could pay */
    int64_t vanished;       /* told "applied", but not in the journal */
    int64_t false_failures; /* told "not done", but in the journal */
    int64_t false_refusals; /* refused for lack of funds that were there to the end */
    bool violated;
} judgement;

/* Jobs that got no yes or no. */
int64_t judgement_unserved(const judgement *self);

/* One account's part in it. */
typedef struct {
    int64_t applied; /* counting an unknown outcome if the journal has it */
    int64_t refused;
    int64_t surplus; /* the final balance, less what it should be */
} account_tally;

/* One for each account. The caller frees them. */
account_tally *checker_tally(const history *events);

/* Also sets each operation's `implicated`. */
judgement checker_judge(history *events);

/* Two applied deductions that left one account with the same balance, so that one overwrote the
 * other: of all such pairs, the one whose later answer took longest. False if there is none. */
bool checker_find_collision(const history *events, const operation **first,
                            const operation **second);

bool operation_vanished(const operation *self);
bool operation_failed_falsely(const operation *self);
