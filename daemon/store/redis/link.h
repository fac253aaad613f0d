/* The link to the Redis primary. It reconnects by itself. For the event loop's thread only.
 *
 * It is two connections, one for commands and one subscribed to this daemon's channel, and is up
 * only while both are: whoever sees it come up knows that messages may have been missed. */
#pragma once

#include "common/config/settings.h"
#include "daemon/store/redis/connection.h"

typedef struct redis_link redis_link;

/* NULL if the TLS settings are unusable. `config` must outlive the link. */
redis_link *redis_link_new(struct event_base *base, const settings *config, failure *why);
/* Takes the link down for good, which fails the commands in flight. */
void redis_link_stop(redis_link *self);
void redis_link_free(redis_link *self);
/* Reads the files for the connections to come. */
bool redis_link_reload(redis_link *self, const store_tls_settings *tls, failure *why) MUST_CHECK;

typedef struct {
    void (*changed)(void *owner);   /* it came up or went down */
    void (*confirmed)(void *owner); /* a Sentinel has answered */
    void (*message)(void *owner, const char *text);
    void *owner;
} redis_listener;

void redis_link_listen(redis_link *self, redis_listener listener);

bool redis_link_is_up(const redis_link *self);
/* Why the link is down, as a sentence. */
const char *redis_link_fault(const redis_link *self);
/* Why a Redis that is up would refuse a new lock, or NULL. */
const char *redis_link_write_fault(const redis_link *self);
/* How long a command has been waiting for any answer. */
int64_t redis_link_silence_ms(const redis_link *self);

/* Returns false, and never calls back, if the link is down. `lengths` may be NULL for C strings. */
bool redis_link_send(redis_link *self, size_t count, const char **arguments, const size_t *lengths,
                     redis_callback *callback, void *context) MUST_CHECK;
/* The commands' connection, or NULL while the link is down. */
redis_connection *redis_link_connection(const redis_link *self);

/* The server in use or last in use, and when the certificate that it showed ends, or 0. */
address_text redis_link_server(const redis_link *self);
int64_t redis_link_certificate_end(const redis_link *self);

/* Every key of baton's own starts with this, and no lock name can produce it. */
const char *redis_link_private_prefix(const redis_link *self);
/* The same without a link. The caller frees it. */
char *redis_private_prefix(const redis_settings *config);
/* Random for each start of the daemon. Its channel is the private prefix, "daemon:" and this. */
const char *redis_link_daemon_id(const redis_link *self);

/* Which server run the link leads to. If either part changes, leases may have been lost. */
const char *redis_link_run_id(const redis_link *self);
uint64_t redis_link_term(const redis_link *self);
/* Under Sentinel, the last moment at which this server was surely the primary; else CLOCK_NEVER. */
int64_t redis_link_confirmed_ms(const redis_link *self);
/* For how long the next such moment has been overdue, while the daemon was running. */
int64_t redis_link_unconfirmed_ms(const redis_link *self);
/* Asks the Sentinels without waiting for their turn, if their word is from before `since_ms`. */
void redis_link_confirm(redis_link *self, int64_t since_ms);
