/* One connection to a Redis server or a Sentinel: hiredis's reader over a stream.
 *
 * hiredis's own asynchronous client has, in the versions users have, no TLS and no timeouts, blocks
 * on DNS, and leaks its sockets into children. */
#pragma once

#include <event2/event.h>
#include <hiredis/hiredis.h>
#include <openssl/types.h>

#include "common/config/settings.h"
#include "daemon/store/redis/arguments.h"

typedef struct redis_connection redis_connection;

/* `reply` is freed after the call. NULL means that the link failed, and the outcome is unknown.
 * A callback never runs inside the function that sent its command. */
typedef void redis_callback(void *context, const redisReply *reply);

typedef struct {
    struct event_base *base;
    address to;
    SSL_CTX *tls;
    const char *user;
    const char *password;
    int64_t timeout_ms; /* for a sign of life while a command is unanswered */
    /* The owner must close the connection. */
    void (*failed)(void *owner, const char *reason);
    /* A message on a subscribed channel. */
    void (*message)(void *owner, const char *text);
    void *owner;
} redis_dialing;

/* Commands may be sent at once. */
redis_connection *redis_connection_open(const redis_dialing *how);
/* Calls back with NULL for each unanswered command. Also from a callback. Accepts NULL. */
void redis_connection_close(redis_connection *self);

/* Sends `words`, which ends with NULL, then `more`, which may be NULL. Without a callback, an error
 * fails the connection. */
void redis_connection_send(redis_connection *self, const char *const *words,
                           const redis_arguments *more, redis_callback *callback, void *context);

/* How long the oldest unanswered command has gone without any reply arriving. */
int64_t redis_connection_silence_ms(const redis_connection *self, int64_t now_ms);
/* As certificates_end_of_peer. */
int64_t redis_connection_certificate_end(const redis_connection *self);

/* What to add to a `reason` that may mean that the server wants a client certificate; or "". */
const char *redis_certificate_hint(const char *reason);
/* The same for any `reason` for which a server, and not a Sentinel, could not be used. */
const char *redis_failure_hint(const redis_settings *config, const char *reason);

/* True for an error whose first word is `word`. Only that word is the same in every server. */
bool redis_error_is(const redisReply *reply, const char *word);
/* Checked access to a reply: NULL, "" or 0 where the server sent something else. */
const redisReply *redis_item(const redisReply *list, size_t index);
const char *redis_text(const redisReply *list, size_t index);
int64_t redis_number(const redisReply *list, size_t index);
