/* The campaign's client: threads that use baton at random, and write down all that they are told.
 * history.py describes the lines. */
#pragma once

#include <baton.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "common/config/settings.h"
#include "common/name.h"
#include "common/partition.h"
#include "tests/chaos/true_time.h"

enum { ACCOUNT_COUNT = 8 };

/* From CHAOS_TAGS: a {tag} for each partition of a Redis Cluster. Without one, the first is "". */
typedef struct {
    hash_tag of[MOST_PARTITIONS];
    long count;
} tag_list;

typedef struct {
    const char *id; /* of the process */
    settings config;
    tag_list tags;
    baton_client *client;
    int history;
    atomic_bool stopping;
    atomic_bool pause_wanted; /* the process stops itself just before its next fenced write */
    atomic_int serial;
} process;

typedef struct {
    process *process;
    unsigned short seed[3];
    const char *tag; /* of the partition that it keeps to, if any */
} worker;

typedef struct {
    char text[48];
} unique_id;

tag_list read_tags(void);
unique_id new_id(worker *self);
long choose(worker *self, long count);
const char *account_name(long number);
/* Appends one line in one write, so that it survives SIGKILL whole. */
void record(worker *self, const char *format, ...) PRINTF_LIKE(2, 3);
/* Notes a finished call, which had `allowed_ms` to end in. */
void record_call(worker *self, const char *kind, int64_t began_us, int64_t allowed_ms,
                 baton_status status);

/* Each works until the process is stopping. */
void take_busy_locks(worker *self);
void take_quiet_locks(worker *self);
void take_long_locks(worker *self);
void keep_own_lock(worker *self);
void contend_in_partition(worker *self);
void relay_in_partition(worker *self);
void crowd_semaphore(worker *self);
void crowd_shared_lock(worker *self);
void write_fenced(worker *self);
void move_money(worker *self);
void deduct_slowly(worker *self);
void read_accounts(worker *self);

/* These fork, so each must be the only thread, in a process that has no client open. */
_Noreturn void breed_mortals(worker *self);
_Noreturn void breed_heirs(worker *self);

/* Prints, for each wave of claims, how many were granted and how many met a limit. */
int flood(void);
