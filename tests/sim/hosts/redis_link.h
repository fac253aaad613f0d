/* Stands in for daemon/store/redis/link.c: it connects, gives up on a silent server, follows the
 * Sentinels or the cluster's nodes, and sends a script in full when the server has forgotten it. */
#pragma once

#include "daemon/lock/core/edge/edge.h"
#include "tests/sim/hosts/redis_server.h"

typedef struct {
    void (*changed)(void *owner);
    void (*confirmed)(void *owner);
    void (*reply)(void *owner, script_call *call, const script_value *reply);
    void (*notice)(void *owner, const char *text);
    void *owner;
} link_listener;

typedef struct {
    const process *daemon;
    const settings *config;
    const char *daemon_id;
    const redis_layout *layout;
    size_t partition;
    link_listener listener;

    size_t shard, address;
    redis_server *target;
    uint64_t term;
    int64_t confirmed_ms;
    int64_t unconfirmed_periods;
    int64_t asked_ms;
    sim_event answer;        /* of the majority */
    int64_t astray_until_us; /* it reaches no majority, and so only the primary that it knows */

    redis_session *session; /* NULL while it is down */
    exchange *unanswered;
    int64_t progress_ms;
    sim_event tick;
} model_link;

/* After the first six members are set. */
void model_link_start(model_link *self);
void model_link_close(model_link *self);
redis_sight model_link_sight(const model_link *self);
void model_link_confirm(model_link *self);
void model_link_run(model_link *self, script_call *call);
