/* Whether this daemon's Redis and MySQL belong together, and to the same cluster as the other
 * daemons'. No I/O, no clock.
 *
 * Addresses prove nothing, so each store is known by what living daemons write to it. A member puts
 * in the marker how often it has written its row: a database that shows fewer is not that member's.
 * And its row names the run of Redis that has its epoch: a daemon that sees another run may begin
 * an epoch only once the members of the last have stopped or gone silent.
 *
 * A daemon that is found at a start may be long dead, and a short silence shows that. One that is
 * proven, by living on beside this one, is more likely cut off than dead when it goes silent. */
#pragma once

#include "common/failure.h"
#include "daemon/lock/core/epoch/facts.h"

/* As FORGET_DAEMON_MS in scripts/epoch.lua. */
enum { PROVEN_SILENCE_MS = 60000 };

typedef enum {
    EPOCH_AGREED,      /* the marker's epoch is the latest */
    EPOCH_NEEDED,      /* the marker has none, or one that is out of date */
    EPOCH_OTHER_REDIS, /* the database's daemons are on another Redis, database or prefix, or it has
                          another number of partitions */
    EPOCH_OTHER_DATABASE, /* the marker's daemons are on another database, or may be */
} epoch_finding;

typedef struct {
    epoch_finding finding;
    bool knock;            /* to learn whether daemons of 0.1.0 serve the marker */
    bool proven;           /* the member behind EPOCH_OTHER_DATABASE */
    bool has_rival;        /* with EPOCH_NEEDED: another Redis is in use, so none may begin here */
    failure why;           /* of a rival, or of the last two findings */
    epoch_record known;    /* with what the database has added */
    int64_t least_epoch;   /* a marker below it is void */
    int64_t own_epoch;     /* for the daemon's row */
    epoch_record to_store; /* the database is to be brought up to this; epoch 0: nothing */
} epoch_verdict;

typedef struct {
    char id[DAEMON_ID_SIZE];
    int64_t beat;
    int64_t found_ms;
    int64_t heard_ms; /* when its beat last moved */
    bool proven;
} watched_daemon;

/* What one judgement leaves for the next. Starts as {0}. */
typedef struct {
    int64_t judged_ms; /* 0 after a failure: silence counts only while this daemon is heard */
    watched_daemon *rivals;
    size_t rival_count;
    int64_t proven_ms;     /* when a proven rival last counted, or 0 */
    int64_t replaced_ms;   /* when the database was last seen to have gone back */
    watched_daemon unseen; /* the marker's witness, while the database does not bear it out */
    int64_t first_unseen_beat;
} epoch_memory;

void epoch_memory_free(epoch_memory *self);

epoch_verdict epoch_judge(const cluster_facts *facts, int64_t own_ttl_ms, epoch_memory *memory,
                          int64_t now_ms);

/* Takes in what another source knows. The longest TTL is the later epoch's, so it can be lowered.
 */
void epoch_record_learn(epoch_record *self, const epoch_record *other);
/* NULL if there is none. */
const daemon_row *facts_find_row(const cluster_facts *facts, const char *id);
