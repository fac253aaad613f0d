/* Everything that happened in one trial: what each worker was told, and what the database holds. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/config/settings.h"

typedef enum {
    TOLD_NOTHING, /* never sent */
    TOLD_APPLIED,
    TOLD_REFUSED,   /* insufficient funds */
    TOLD_TIMED_OUT, /* it gave up on the lock, and did nothing */
    TOLD_FAILED,    /* an error; it did nothing */
    TOLD_UNKNOWN,
} answer;

/* One pass through read, check, write, as the daemon traced it: Attempt in baton.proto. */
typedef struct {
    int64_t locked_us;
    int64_t read_us;
    int64_t written_us;
    int64_t released_us;
    int64_t ended_us;
    int64_t balance_read;
    bool committed;
    bool stale;
} section;

/* One deduction. */
typedef struct {
    size_t worker;
    size_t instance;
    size_t account;
    int64_t sent_us;
    int64_t answered_us;

    answer told;
    bool settled; /* it was unknown at first, and was asked again by its key */
    bool has_balance;
    int64_t balance;
    int64_t retries;
    int64_t deadlocks; /* among the causes of those, as is the next */
    int64_t serialization_failures;
    int64_t stale_writes;
    int64_t received_us; /* on the daemon's clock, as the sections are; 0 if not traced */
    section *sections;
    size_t section_count;

    bool journalled; /* the database has it as applied */
    bool implicated; /* set by the checker: it took part in a violation */
} operation;

typedef enum {
    FAULT_NONE,
    FAULT_PAUSE,
    FAULT_KILL,
    FAULT_REDIS_RESTART,
    FAULT_MYSQL_DISCONNECT,
} fault_kind;

/* Faults are aimed at the first operation, which runs on the first instance. */
typedef struct {
    fault_kind kind;
    int64_t from_us;
    int64_t until_us;
    bool landed; /* between that operation's read and its write */
} fault_record;

typedef struct {
    sql_kind store;
    int64_t opening_balance; /* of each account */
    int64_t amount;          /* of each operation */
    int64_t *final_balances;
    size_t account_count;
    size_t instance_count;
    operation *operations;
    size_t operation_count;
    int64_t started_us;
    fault_record fault;
    bool one_clock; /* set by history_align: times from different instances can be compared */
} history;

/* Brings the sections onto the coordinator's clock. Call it once, when all answers are in. */
void history_align(history *self);
void history_free(history *self);

/* When the section's protection was given up, as far as that is known. */
int64_t section_end_us(const section *self);
/* The section that the operation committed, or NULL. */
const section *operation_commit(const operation *self);
