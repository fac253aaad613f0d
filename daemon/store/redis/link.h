/* The link to the primary of one partition. It reconnects by itself. For the event loop's thread
 * only.
 *
 * It is two connections, one for commands and one subscribed to this daemon's channel, and is up
 * only while both are: whoever sees it come up knows that messages may have been missed. */
#pragma once

#include "daemon/store/redis/jury.h"
#include "daemon/store/redis/sight.h"

typedef struct redis_link redis_link;

/* The pointers outlive the link, but the jury only has to last until it is stopped. */
typedef struct {
    struct event_base *base;
    const settings *config;
    SSL_CTX *tls;
    jury *jury; /* NULL: it goes to redis.host */
    const char *daemon_id;
    size_t partition;
} redis_link_setup;

redis_link *redis_link_new(const redis_link_setup *setup);
/* Takes the link down for good, which fails the commands in flight. */
void redis_link_stop(redis_link *self);
void redis_link_free(redis_link *self);
/* For the connections to come. The caller keeps it alive. */
void redis_link_set_tls(redis_link *self, SSL_CTX *tls);

/* How often the jury is to be asked. */
int64_t redis_link_period_ms(const settings *config);
/* After each of its answers. */
void redis_link_follow_jury(redis_link *self);
/* Asks it without waiting for its turn, if its word is from before `since_ms`. */
void redis_link_confirm(redis_link *self, int64_t since_ms);
/* The server has said that another has the slot. */
void redis_link_doubt(redis_link *self);

typedef struct {
    void (*changed)(void *owner);   /* it came up or went down */
    void (*confirmed)(void *owner); /* one of the jury has answered */
    void (*message)(void *owner, const char *text);
    void *owner;
} redis_listener;

void redis_link_listen(redis_link *self, redis_listener listener);

bool redis_link_is_up(const redis_link *self);
/* Why the link is down, as a sentence. */
const char *redis_link_fault(const redis_link *self);
/* Why a Redis that is up would refuse a new lock, or NULL. */
const char *redis_link_write_fault(const redis_link *self);
redis_sight redis_link_sight(const redis_link *self, int64_t now_ms);

/* The commands' connection, or NULL while the link is down. */
redis_connection *redis_link_connection(const redis_link *self);

/* The server in use or last in use, and when the certificate that it showed ends, or 0. */
address_text redis_link_server(const redis_link *self);
int64_t redis_link_certificate_end(const redis_link *self);

/* Every key of the partition starts with the first. Those of baton's own start with the second,
 * which no lock name can produce. */
const char *redis_link_prefix(const redis_link *self);
const char *redis_link_private_prefix(const redis_link *self);
/* The second without a link. The caller frees it. */
char *redis_private_prefix(const redis_settings *config, size_t partition);
/* Its channel is the private prefix, "daemon:" and this. */
const char *redis_link_daemon_id(const redis_link *self);
/* On a cluster, the two keys that guard.lua wants declared; else NULL. */
const char *const *redis_link_guard_keys(const redis_link *self);
