#include "daemon/store/redis/link.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/observe/log.h"
#include "daemon/store/redis/info.h"
#include "daemon/store/redis/refusal.h"
#include "daemon/store/timer.h"

enum { CHECK_PERIOD_MS = 1000, DOUBT_MS = 20, RUN_ID_SIZE = 64 };

struct redis_link {
    const redis_settings *settings;
    int64_t ttl_ms;
    int64_t period_ms;
    redis_dialing how;
    redis_listener listener;
    jury *jury;
    size_t partition;
    char *prefix;
    char *private_prefix;
    char *channel;
    char *guard_keys[2];
    const char *daemon_id;

    redis_connection *commands;
    redis_connection *subscriber;
    redis_connection *peek; /* only to see the server's certificate */
    bool vetted;
    bool subscribed;
    char run_id[RUN_ID_SIZE];
    int64_t certificate_end;
    jury_verdict named;
    int64_t unconfirmed_ms; /* since its confirmed_ms last rose, as the timer has counted it */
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
int64_t redis_link_period_ms(const settings *config)
{
    return MIN(MAX(config->lease_ttl_ms / 12, 10), 250);
}

static partition_label label(const redis_link *self)
{
    return redis_partition_label(self->settings, self->partition);
}

static void end_peek(redis_link *self)
{
    redis_connection *ended = self->peek;
    self->peek = NULL;
    redis_connection_close(ended);
}

static void on_peek_failed(void *owner, const char *reason)
{
    redis_link *self = owner;
    log_event(LEVEL_WARNING, "redis_tls_unusable",
              "%sa new connection to Redis at %s fails with the reloaded TLS files, so this daemon "
              "may not get back in once its present ones end: %s%s",
              label(self).text, address_format(&self->how.to).text, reason,
              redis_failure_hint(self->settings, reason));
    end_peek(self);
}

static void on_peeked(void *context, const redisReply *reply)
{
    redis_link *self = context;
    if (!reply)
        return;
    self->certificate_end = redis_connection_certificate_end(self->peek);
    end_peek(self);
}

/* The link keeps the certificate that it began with, also after the server has got a new one. */
static void peek(redis_link *self)
{
    redis_dialing how = self->how;
    how.failed = on_peek_failed;
    how.message = NULL;
    end_peek(self);
    self->peek = redis_connection_open(&how);
    redis_connection_send(self->peek, (const char *[]){"TIME", NULL}, NULL, on_peeked, self);
}

static void close_connections(redis_link *self)
{
    end_peek(self);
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
        log_event(LEVEL_WARNING, "redis_down", "%s%s", label(self).text, why->text);
    self->fault = *why;
    close_connections(self);
    timer_start(self->timer, self->retry_ms);
    self->retry_ms = MIN(self->retry_ms * 2 + 5, self->period_ms);
}

static void on_failed(void *owner, const char *reason)
{
    redis_link *self = owner;
    failure why;
    fail(&why, "cannot use Redis at %s: %s%s", address_format(&self->how.to).text, reason,
         redis_failure_hint(self->settings, reason));
    go_down(self, &why);
    if (strncmp(reason, "MOVED ", 6) == 0)
        redis_link_doubt(self);
}

static void consider_up(redis_link *self)
{
    if (!redis_link_is_up(self))
        return;
    log_event(LEVEL_INFO, "redis_up", "%sconnected to Redis at %s", label(self).text,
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
    if (!redis_info_is_usable(info->str, redis_is_cluster(self->settings), why))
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
        fail(&why, "Redis at %s refuses new locks: %s%s", address_format(&self->how.to).text,
             reply->str, redis_refusal_hint(reply->str));
    if (*why.text && self->vetted && strcmp(why.text, self->write_fault.text) != 0)
        log_event(LEVEL_WARNING, "redis_unwritable", "%s%s", label(self).text, why.text);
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

/* The majority has named a node, and its address may have gone to another since. */
static void on_identified(void *context, const redisReply *reply)
{
    redis_link *self = context;
    if (reply && reply->type == REDIS_REPLY_ERROR)
        on_failed(self, reply->str);
    else if (reply &&
             (reply->type != REDIS_REPLY_STRING || strcmp(reply->str, self->named.id) != 0))
        on_failed(self, "it is not the node that the others expect there");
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
    bool is_cluster = redis_is_cluster(self->settings);
    if (is_cluster)
        redis_connection_send(self->commands, (const char *[]){"CLUSTER", "MYID", NULL}, NULL,
                              on_identified, self);
    examine(self);
    self->how.message = on_message;
    self->subscriber = redis_connection_open(&self->how);
    redis_connection_send(
        self->subscriber,
        (const char *[]){is_cluster ? "SSUBSCRIBE" : "SUBSCRIBE", self->channel, NULL}, NULL,
        on_subscribed, self);
}

static bool is_same_server(const jury_verdict *one, const jury_verdict *other)
{
    if (*one->id)
        return strcmp(one->id, other->id) == 0;
    return one->primary.port == other->primary.port &&
           strcmp(one->primary.host, other->primary.host) == 0;
}

/* Follows the jury. False, with the link down, while no majority names a primary. */
static bool find_primary(redis_link *self)
{
    if (!self->jury)
        return true;
    jury_verdict verdict;
    failure why;
    if (!self->jury->verdict(self->jury, self->partition, clock_now_ms() - self->ttl_ms / 2,
                             &verdict, &why)) {
        go_down(self, &why);
        return false;
    }
    bool is_same = is_same_server(&verdict, &self->named);
    if (self->commands && !is_same) {
        fail(&why,
             *verdict.id ? "the cluster's nodes name another primary, %s"
                         : "the Sentinels moved the Redis primary to %s",
             address_format(&verdict.primary).text);
        go_down(self, &why);
    }
    if (*verdict.id && is_same) /* the next majority may be of nodes that have yet to hear of it */
        verdict.term = MAX(verdict.term, self->named.term);
    if (verdict.confirmed_ms > self->named.confirmed_ms)
        self->unconfirmed_ms = 0;
    if (!self->commands)
        self->how.to = verdict.primary;
    self->named = verdict;
    return true;
}

void redis_link_follow_jury(redis_link *self)
{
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
        const char *publish = redis_is_cluster(self->settings) ? "SPUBLISH" : "PUBLISH";
        redis_connection_send(self->commands, (const char *[]){publish, self->channel, "", NULL},
                              NULL, NULL, NULL);
        examine(self);
    }
}

static void on_timer(void *context)
{
    redis_link *self = context;
    timer_start(self->timer, self->jury ? self->period_ms : CHECK_PERIOD_MS);
    int64_t now_ms = clock_now_ms();
    if (self->jury)
        self->unconfirmed_ms += MIN(now_ms - self->ticked_ms, self->period_ms);
    self->ticked_ms = now_ms;
    if (!find_primary(self))
        return;
    if (!self->commands)
        open_connections(self);
    else if (redis_link_is_up(self))
        check(self);
}

/* Neither a lock name nor a key prefix may contain a control character. */
char *redis_private_prefix(const redis_settings *config, size_t partition)
{
    char *prefix = redis_partition_prefix(config, partition);
    char *private = xprintf("%s\001", prefix);
    free(prefix);
    return private;
}

static void name_keys(redis_link *self)
{
    self->prefix = redis_partition_prefix(self->settings, self->partition);
    self->private_prefix = redis_private_prefix(self->settings, self->partition);
    self->channel = xprintf("%sdaemon:%s", self->private_prefix, self->daemon_id);
    if (!redis_is_cluster(self->settings))
        return;
    self->guard_keys[0] = xprintf("%smarker", self->private_prefix);
    self->guard_keys[1] = xprintf("%snever:%u", self->private_prefix,
                                  slot_of_key(self->prefix, strlen(self->prefix)));
}

redis_link *redis_link_new(const redis_link_setup *setup)
{
    const redis_settings *redis = &setup->config->redis;
    redis_link *self = xcalloc(1, sizeof *self);
    *self = (redis_link){
        .settings = redis,
        .ttl_ms = setup->config->lease_ttl_ms,
        .period_ms = redis_link_period_ms(setup->config),
        .jury = setup->jury,
        .partition = setup->partition,
        .daemon_id = setup->daemon_id,
        .named.confirmed_ms = setup->jury ? 0 : CLOCK_NEVER,
        .timer = timer_new(setup->base, on_timer, self),
        .retry_ms = 1,
    };
    self->how = (redis_dialing){
        .base = setup->base,
        .to.port = (int)redis->port,
        .tls = setup->tls,
        .user = redis->user,
        .password = redis->password,
        .timeout_ms = redis->timeout_ms,
        .failed = on_failed,
        .owner = self,
    };
    snprintf(self->how.to.host, sizeof self->how.to.host, "%s", redis->host);
    name_keys(self);
    fail(&self->fault, "not connected to Redis yet");
    timer_start(self->timer, self->jury ? self->period_ms : 0);
    return self;
}

void redis_link_stop(redis_link *self)
{
    fail(&self->fault, "the daemon is stopping");
    self->jury = NULL;
    close_connections(self);
    timer_stop(self->timer);
}

void redis_link_free(redis_link *self)
{
    timer_free(self->timer);
    free(self->guard_keys[1]);
    free(self->guard_keys[0]);
    free(self->channel);
    free(self->private_prefix);
    free(self->prefix);
    free(self);
}

void redis_link_set_tls(redis_link *self, SSL_CTX *tls)
{
    self->how.tls = tls;
    if (tls && redis_link_is_up(self))
        peek(self);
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

redis_sight redis_link_sight(const redis_link *self, int64_t now_ms)
{
    return (redis_sight){
        .up = redis_link_is_up(self),
        .fault = self->fault.text,
        .run_id = self->run_id,
        .term = self->named.term,
        .confirmed_ms = self->named.confirmed_ms,
        .unconfirmed_ms = MAX(self->unconfirmed_ms - self->period_ms, 0),
        .silence_ms = self->commands ? redis_connection_silence_ms(self->commands, now_ms) : 0,
    };
}

redis_connection *redis_link_connection(const redis_link *self)
{
    return redis_link_is_up(self) ? self->commands : NULL;
}

address_text redis_link_server(const redis_link *self)
{
    bool is_unknown = redis_is_cluster(self->settings) && !*self->named.id;
    return is_unknown ? (address_text){""} : address_format(&self->how.to);
}

int64_t redis_link_certificate_end(const redis_link *self)
{
    return self->certificate_end;
}

const char *redis_link_prefix(const redis_link *self)
{
    return self->prefix;
}

const char *redis_link_private_prefix(const redis_link *self)
{
    return self->private_prefix;
}

const char *redis_link_daemon_id(const redis_link *self)
{
    return self->daemon_id;
}

const char *const *redis_link_guard_keys(const redis_link *self)
{
    return self->guard_keys[0] ? (const char *const *)self->guard_keys : NULL;
}

void redis_link_confirm(redis_link *self, int64_t since_ms)
{
    if (self->jury)
        self->jury->hurry(self->jury, self->partition, self->named.id, since_ms);
}

void redis_link_doubt(redis_link *self)
{
    if (self->jury)
        self->jury->hurry(self->jury, self->partition, NULL, clock_now_ms() - DOUBT_MS);
}
