/* Those whose majority says which server is the primary: the Sentinels, or the nodes of a Redis
 * Cluster. */
#pragma once

#include "common/config/settings.h"
#include "daemon/store/redis/connection.h"
#include "daemon/store/redis/nodes.h"

typedef struct {
    address primary;
    char id[NODE_ID_SIZE]; /* in a cluster; else "" */
    uint64_t term;         /* its config-epoch, which rises with each failover */
    int64_t confirmed_ms; /* a majority named this primary in answer to questions sent since then */
} jury_verdict;

typedef struct jury jury;

struct jury {
    /* False unless a majority named one primary in answer to questions sent since `since_ms`. */
    bool (*verdict)(jury *self, size_t partition, int64_t since_ms, jury_verdict *out,
                    failure *why);
    /* Asks at once those that are connected, and were last asked before `since_ms`. With an `id`,
     * it may ask only as many as could confirm that primary. */
    void (*hurry)(jury *self, size_t partition, const char *id, int64_t since_ms);
    /* For the connections to come. The caller keeps it alive. */
    void (*set_tls)(jury *self, SSL_CTX *tls);
    void (*free)(jury *self);
};

typedef struct {
    struct event_base *base;
    const redis_settings *config;
    SSL_CTX *tls;
    int64_t period_ms;             /* at which all are asked */
    void (*answered)(void *owner); /* after each answer */
    void *owner;
} jury_setup;
