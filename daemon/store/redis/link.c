#include "daemon/store/redis/link.h"

#include <inttypes.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/random.h"
#include "daemon/observe/log.h"
#include "daemon/store/redis/info.h"
#include "daemon/store/redis/sentinel.h"
#include "daemon/store/timer.h"
#include "daemon/store/tls.h"

enum { CHECK_PERIOD_MS = 1000, RUN_ID_SIZE = 64 };

struct redis_link {
    const redis_settings *settings;
    int64_t ttl_ms;
    redis_dialing how;
    redis_listener listener;
    sentinel_watch *sentinels;
    char *private_prefix;
    char *channel;
    char daemon_id[13];

    redis_connection *commands;
    redis_connection *subscriber;
    redis_connection *peek; /* only to see the server's certificate */
    bool vetted;
    bool subscribed;
    char run_id[RUN_ID_SIZE];
    int64_t certificate_end;
    uint64_t term;
    int64_t confirmed_ms;
    int64_t unconfirmed_ms; /* since confirmed_ms last rose, as the timer has counted it */
    int64_t ticked_ms;

    timer *timer;
    int64_t retry_ms;
    int64_t checked_ms;
    int64_t echo_due_ms; /* when a message to our own channel must have come back; 0: none is out */
    failure fault;
    failure write_fault;
};

bool redis_link_is_up(const redis_link *self)
{
    return self->vetted && self->subscribed;
}

/* Short enough that a Redis which is back within a lease's validity is found in time. */
static int64_t period_ms(const redis_link *self)
{
    return MIN(MAX(self->ttl_ms / 12, 10), 250);
}

static void end_peek(void *owner, const char *reason)
{
    (void)reason;
    redis_link *self = owner;
    redis_connection *ended = self->peek;
    self->peek = NULL;
    redis_connection_close(ended);
}

static void on_peeked(void *context, const redisReply *reply)
{
    redis_link *self = context;
    if (!reply)
        return;
    self->certificate_end = redis_connection_certificate_end(self->peek);
    end_peek(self, "");
}

/* The link keeps the certificate that it began with, also after the server has got a new one. */
static void peek(redis_link *self)
{
    redis_dialing how = self->how;
    how.failed = end_peek;
    how.message = NULL;
    end_peek(self, "");
    self->peek = redis_connection_open(&how);
    redis_connection_send(self->peek, (const char *[]){"TIME", NULL}, NULL, on_peeked, self);
}

static void close_connections(redis_link *self)
{
    end_peek(self, "");
    bool was_up = redis_link_is_up(self);
    redis_connection *commands = self->commands;
    redis_connection *subscriber = self->subscriber;
    self->commands = self->subscriber = NULL;
    self->vetted = self->subscribed = false;
    if (was_up && self->listener.changed)
        self->listener.changed(self->listener.owner);
    redis_connection_close(commands);
    redis_connection_close(subscriber);
}

static void go_down(redis_link *self, const failure *why)
{
    if (strcmp(self->fault.text, why->text) != 0)
        log_event(LEVEL_WARNING, "redis_down", "%s", why->text);
    self->fault = *why;
    close_connections(self);
    timer_start(self->timer, self->retry_ms);
    self->retry_ms = MIN(self->retry_ms * 2 + 5, period_ms(self));
}

static const char *hint_for(const redis_link *self, const char *reason)
{
    if (strncmp(reason, "WRONGPASS", 9) == 0 || strncmp(reason, "NOAUTH", 6) == 0 ||
        strncmp(reason, "ERR AUTH", 8) == 0)
        return " (check redis.user and redis.password)";
    if (self->sentinels && strstr(reason, "IP address mismatch"))
        return " (the Sentinels name it by its address: give them resolve-hostnames, "
               "announce-hostnames and host names, or put the address in the certificate)";
    return redis_certificate_hint(reason);
}

static void on_failed(void *owner, const char *reason)
{
    redis_link *self = owner;
    failure why;
    fail(&why, "cannot use Redis at %s: %s%s", address_format(&self->how.to).text, reason,
         hint_for(self, reason));
    go_down(self, &why);
}

static void consider_up(redis_link *self)
{
    if (!redis_link_is_up(self))
        return;
    log_event(LEVEL_INFO, "redis_up", "connected to Redis at %s",
              address_format(&self->how.to).text);
    self->fault.text[0] = '\0';
    self->retry_ms = 1;
    self->echo_due_ms = 0;
    self->checked_ms = clock_now_ms();
    if (self->listener.changed)
        self->listener.changed(self->listener.owner);
}

static bool vet(const redis_link *self, const redisReply *info, failure *why)
{
    if (info->type != REDIS_REPLY_STRING)
        return fail(why, "%s", info->type == REDIS_REPLY_ERROR ? info->str : "INFO gave no text");
    if (!redis_info_is_usable(info->str, why))
        return false;
    info_value policy = redis_info_field(info->str, "maxmemory_policy");
    if (strcmp(policy.text, "noeviction") == 0)
        return true;
    if (!self->settings->allow_eviction)
        return fail(why,
                    "its maxmemory-policy is '%s', which can evict a held lock; set it to "
                    "'noeviction', or accept the risk with redis.allow_eviction = true",
                    policy.text);
    if (!self->vetted)
        log_event(
            LEVEL_WARNING, "redis_evicts",
            "Redis's maxmemory-policy is '%s': under memory pressure a lock can get two holders",
            policy.text);
    return true;
}

static void on_info(void *context, const redisReply *reply)
{
    redis_link *self = context;
    failure why;
    if (!reply)
        return;
    if (!vet(self, reply, &why)) {
        on_failed(self, why.text);
    } else if (!self->vetted) {
        self->vetted = true;
        self->certificate_end = redis_connection_certificate_end(self->commands);
        snprintf(self->run_id, sizeof self->run_id, "%.63s",
                 redis_info_field(reply->str, "run_id").text);
        consider_up(self);
    }
}

static void on_write_tried(void *context, const redisReply *reply)
{
    redis_link *self = context;
    failure why = {""};
    if (reply && reply->type == REDIS_REPLY_ERROR)
        fail(&why, "Redis at %s refuses new locks: %s", address_format(&self->how.to).text,
             reply->str);
    if (*why.text && self->vetted && strcmp(why.text, self->write_fault.text) != 0)
        log_event(LEVEL_WARNING, "redis_unwritable", "%s", why.text);
    self->write_fault = why;
}

/* The key never exists, so nothing is written; but a Redis that is full refuses it all the same. */
static void examine(redis_link *self)
{
    redis_connection_send(self->commands,
                          (const char *[]){"SET", self->private_prefix, "", "XX", NULL}, NULL,
                          on_write_tried, self);
    redis_connection_send(self->commands, (const char *[]){"INFO", NULL}, NULL, on_info, self);
}

static void on_subscribed(void *context, const redisReply *reply)
{
    redis_link *self = context;
    if (reply && reply->type == REDIS_REPLY_ERROR) {
        on_failed(self, reply->str);
    } else if (reply) {
        self->subscribed = true;
        consider_up(self);
    }
}

static void on_message(void *owner, const char *text)
{
    redis_link *self = owner;
    self->echo_due_ms = 0;
    if (*text && self->listener.message)
        self->listener.message(self->listener.owner, text);
}

static void open_connections(redis_link *self)
{
    char database[24];
    snprintf(database, sizeof database, "%" PRId64, self->settings->database);
    self->how.message = NULL;
    self->commands = redis_connection_open(&self->how);
    if (self->settings->database != 0)
        redis_connection_send(self->commands, (const char *[]){"SELECT", database, NULL}, NULL,
                              NULL, NULL);
    examine(self);
    self->how.message = on_message;
    self->subscriber = redis_connection_open(&self->how);
    redis_connection_send(self->subscriber, (const char *[]){"SUBSCRIBE", self->channel, NULL},
                          NULL, on_subscribed, self);
}

/* Follows the Sentinels. False, with the link down, while no majority names a primary. */
static bool find_primary(redis_link *self)
{
    if (!self->sentinels)
        return true;
    sentinel_verdict verdict;
    failure why;
    if (!sentinel_watch_verdict(self->sentinels, clock_now_ms() - self->ttl_ms / 2, &verdict,
                                &why)) {
        go_down(self, &why);
        return false;
    }
    address_text named = address_format(&verdict.primary);
    if (self->commands && strcmp(named.text, address_format(&self->how.to).text) != 0) {
        fail(&why, "the Sentinels moved the Redis primary to %s", named.text);
        go_down(self, &why);
    }
    self->how.to = verdict.primary;
    self->term = verdict.term;
    if (verdict.confirmed_ms > self->confirmed_ms)
        self->unconfirmed_ms = 0;
    self->confirmed_ms = verdict.confirmed_ms;
    return true;
}

static void on_sentinel_answer(void *owner)
{
    redis_link *self = owner;
    if (self->commands && find_primary(self) && self->listener.confirmed)
        self->listener.confirmed(self->listener.owner);
}

/* A subscriber sends nothing, so only a message that comes back shows that it is alive. */
static void check(redis_link *self)
{
    int64_t now_ms = clock_now_ms();
    if (self->echo_due_ms != 0 && now_ms > self->echo_due_ms) {
        on_failed(self, "the subscription went silent");
    } else if (now_ms - self->checked_ms >= CHECK_PERIOD_MS) {
        self->checked_ms = now_ms;
        if (self->echo_due_ms == 0)
            self->echo_due_ms = now_ms + self->settings->timeout_ms + CHECK_PERIOD_MS;
        redis_connection_send(self->commands, (const char *[]){"PUBLISH", self->channel, "", NULL},
                              NULL, NULL, NULL);
        examine(self);
    }
}

static void on_timer(void *context)
{
    redis_link *self = context;
    timer_start(self->timer, self->sentinels ? period_ms(self) : CHECK_PERIOD_MS);
    int64_t now_ms = clock_now_ms();
    if (self->sentinels)
        self->unconfirmed_ms += MIN(now_ms - self->ticked_ms, period_ms(self));
    self->ticked_ms = now_ms;
    if (!find_primary(self))
        return;
    if (!self->commands)
        open_connections(self);
    else if (redis_link_is_up(self))
        check(self);
}

/* Neither a lock name nor a key prefix may contain a control character. */
char *redis_private_prefix(const redis_settings *config)
{
    return xprintf("%s\001", config->key_prefix);
}

redis_link *redis_link_new(struct event_base *base, const settings *config, failure *why)
{
    const redis_settings *redis = &config->redis;
    SSL_CTX *tls = NULL;
    if (!store_tls_load(&redis->tls, &tls, why))
        return NULL;
    redis_link *self = xcalloc(1, sizeof *self);
    self->settings = redis;
    self->ttl_ms = config->lease_ttl_ms;
    self->how = (redis_dialing){
        .base = base,
        .to.port = (int)redis->port,
        .tls = tls,
        .user = redis->user,
        .password = redis->password,
        .timeout_ms = redis->timeout_ms,
        .failed = on_failed,
        .owner = self,
    };
    snprintf(self->how.to.host, sizeof self->how.to.host, "%s", redis->host);
    random_hex(self->daemon_id, sizeof self->daemon_id);
    self->private_prefix = redis_private_prefix(redis);
    self->channel = xprintf("%sdaemon:%s", self->private_prefix, self->daemon_id);
    self->confirmed_ms = redis->master ? 0 : CLOCK_NEVER;
    self->retry_ms = 1;
    fail(&self->fault, "not connected to Redis yet");
    if (redis->master)
        self->sentinels =
            sentinel_watch_new(base, redis, tls, period_ms(self), on_sentinel_answer, self);
    self->timer = timer_new(base, on_timer, self);
    timer_start(self->timer, self->sentinels ? period_ms(self) : 0);
    return self;
}

void redis_link_stop(redis_link *self)
{
    fail(&self->fault, "the daemon is stopping");
    sentinel_watch_free(self->sentinels);
    self->sentinels = NULL;
    close_connections(self);
    timer_stop(self->timer);
}

void redis_link_free(redis_link *self)
{
    if (!self)
        return;
    redis_link_stop(self);
    timer_free(self->timer);
    SSL_CTX_free(self->how.tls);
    free(self->channel);
    free(self->private_prefix);
    free(self);
}

bool redis_link_reload(redis_link *self, const store_tls_settings *tls, failure *why)
{
    SSL_CTX *next = NULL;
    if (!store_tls_load(tls, &next, why))
        return false;
    if (self->sentinels)
        sentinel_watch_set_tls(self->sentinels, next);
    SSL_CTX_free(self->how.tls);
    self->how.tls = next;
    if (next && redis_link_is_up(self))
        peek(self);
    return true;
}

void redis_link_listen(redis_link *self, redis_listener listener)
{
    self->listener = listener;
}

const char *redis_link_fault(const redis_link *self)
{
    return self->fault.text;
}

const char *redis_link_write_fault(const redis_link *self)
{
    return *self->write_fault.text ? self->write_fault.text : NULL;
}

int64_t redis_link_silence_ms(const redis_link *self)
{
    return self->commands ? redis_connection_silence_ms(self->commands) : 0;
}

redis_connection *redis_link_connection(const redis_link *self)
{
    return redis_link_is_up(self) ? self->commands : NULL;
}

bool redis_link_send(redis_link *self, size_t count, const char **arguments, const size_t *lengths,
                     redis_callback *callback, void *context)
{
    if (!redis_link_is_up(self))
        return false;
    redis_arguments all = {0};
    for (size_t i = 0; i < count; i++)
        redis_add_bytes(&all, arguments[i], lengths ? lengths[i] : strlen(arguments[i]));
    redis_connection_send(self->commands, (const char *[]){NULL}, &all, callback, context);
    buffer_free(&all.encoded);
    return true;
}

address_text redis_link_server(const redis_link *self)
{
    return address_format(&self->how.to);
}

int64_t redis_link_certificate_end(const redis_link *self)
{
    return self->certificate_end;
}

const char *redis_link_private_prefix(const redis_link *self)
{
    return self->private_prefix;
}

const char *redis_link_daemon_id(const redis_link *self)
{
    return self->daemon_id;
}

const char *redis_link_run_id(const redis_link *self)
{
    return self->run_id;
}

uint64_t redis_link_term(const redis_link *self)
{
    return self->term;
}

int64_t redis_link_confirmed_ms(const redis_link *self)
{
    return self->confirmed_ms;
}

int64_t redis_link_unconfirmed_ms(const redis_link *self)
{
    return MAX(self->unconfirmed_ms - period_ms(self), 0);
}

void redis_link_confirm(redis_link *self, int64_t since_ms)
{
    if (self->sentinels)
        sentinel_watch_hurry(self->sentinels, since_ms);
}
