/* Asks every Sentinel, again and again, which server is the primary, and counts their votes. */
#pragma once

#include "common/config/settings.h"
#include "daemon/store/redis/connection.h"

typedef struct sentinel_watch sentinel_watch;

enum { SENTINEL_ID_SIZE = 41 };

typedef struct {
    address primary;
    uint64_t term;        /* Sentinel's config-epoch, which rises with each failover */
    int64_t confirmed_ms; /* a majority named this primary in answer to questions sent since then */
} sentinel_verdict;

/* `answered` runs after each Sentinel's answer. */
sentinel_watch *sentinel_watch_new(struct event_base *base, const redis_settings *config,
                                   SSL_CTX *tls, int64_t period_ms, void (*answered)(void *owner),
                                   void *owner);
void sentinel_watch_free(sentinel_watch *self);
/* For the connections to come. The caller keeps it alive. */
void sentinel_watch_set_tls(sentinel_watch *self, SSL_CTX *tls);

/* Asks at once those that are connected, and were last asked before `since_ms`. */
void sentinel_watch_hurry(sentinel_watch *self, int64_t since_ms);

/* False unless a majority named one primary in answer to questions sent since `since_ms`. */
bool sentinel_watch_verdict(const sentinel_watch *self, int64_t since_ms, sentinel_verdict *out,
                            failure *why) MUST_CHECK;
