/* All that the lease machine knows of the world, and all that it can do to it. */
#pragma once

#include <baton.pb-c.h>

#include "common/config/settings.h"
#include "daemon/lock/core/edge/script.h"
#include "daemon/lock/core/edge/wakeup.h"
#include "daemon/observe/log.h"
#include "daemon/observe/metrics.h"
#include "daemon/store/redis/sight.h"

#define NEVER_MS INT64_MAX

/* What comes in with every event. */
typedef struct {
    int64_t now_us;           /* on a clock that never goes back */
    const redis_sight *redis; /* one for each partition */
} lock_moment;

/* Whether the database may be used for anything else: it may not be the locks' own. */
typedef enum { DATABASE_OPEN, DATABASE_HELD, DATABASE_BARRED } database_gate;

struct epoch_comparison;

/* What goes out. A result comes back as a later event, never from inside one of these. */
typedef struct {
    void (*run_script)(void *driver, script_call *call);
    /* Asks the Sentinels or the cluster's nodes now, so that confirmed_ms may reach `since_ms`. */
    void (*confirm)(void *driver, size_t partition, int64_t since_ms);
    /* One at a time for each partition. It is the driver's until machine_compared. */
    void (*compare)(void *driver, size_t partition, struct epoch_comparison *comparison);
    /* The strictest of the partitions' holds. */
    void (*set_gate)(void *driver, size_t partition, database_gate gate, const char *reason);
    void (*log)(void *driver, log_level level, const char *event, const char *text);
    void *driver;
} lock_outputs;

/* How a reply goes out to whoever asked. It may not call the machine. */
typedef void lock_answer(void *request, Baton__Reply *reply);

typedef struct {
    const settings *config;
    metrics *meters;
    const char *daemon_id;
    lock_outputs out;

    /* Of the event in hand. */
    int64_t now_us;
    int64_t now_ms;
    const redis_sight *redis;

    wakeup_queue wakeups;

    /* What the keepers tell each other, with a bit for each partition whose Redis is in sight. */
    uint64_t uncompared; /* it has yet to be compared with the database */
    uint64_t opposed;    /* the stores disagree */
    bool has_compared_any;
} lock_edge;

static inline const char *edge_unconfirmed_fault(const redis_settings *config)
{
    return redis_is_cluster(config)
               ? "no majority of the cluster's nodes confirms the Redis primary"
               : "no majority of the Sentinels confirms the Redis primary";
}

/* With no delay it rings once the driver has passed on the events that are ready, which is how the
 * work of one turn is gathered. */
void edge_wake_in(lock_edge *self, wakeup *which, int64_t delay_ms);
/* That partition's link must be up. */
void edge_run_script(const lock_edge *self, size_t partition, script_call *call);
void edge_log(const lock_edge *self, log_level level, const char *event, const char *format, ...)
    PRINTF_LIKE(4, 5);
void answer_with_status(lock_answer *answer, void *request, Baton__Status status,
                        const char *message);
