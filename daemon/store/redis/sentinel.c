#include "daemon/store/redis/sentinel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/store/timer.h"

typedef struct sentinel_watch sentinel_watch;

typedef struct {
    sentinel_watch *watch;
    redis_dialing how;
    redis_connection *connection;
    char id[SENTINEL_ID_SIZE]; /* "" if it does not tell */
    bool asking;
    jury_verdict draft;
    jury_verdict vote; /* confirmed_ms is 0 before the first */
    failure fault;
} voter;

struct sentinel_watch {
    jury base;
    const char *master;
    voter *voters;
    size_t count;
    int64_t period_ms;
    timer *timer;
    void (*answered)(void *owner);
    void *owner;
};

static void hang_up(voter *self)
{
    redis_connection *connection = self->connection;
    self->connection = NULL;
    self->asking = false;
    redis_connection_close(connection);
}

static void on_failed(void *owner, const char *reason)
{
    voter *self = owner;
    bool login = strncmp(reason, "WRONGPASS", 9) == 0 || strncmp(reason, "NOAUTH", 6) == 0 ||
                 strncmp(reason, "NOPERM", 6) == 0;
    fail(&self->fault, "%s: %s%s", address_format(&self->how.to).text, reason,
         login ? " (check redis.sentinel_user and redis.sentinel_password)"
               : redis_certificate_hint(reason));
    hang_up(self);
}

static void on_address(void *context, const redisReply *reply)
{
    voter *self = context;
    if (!reply)
        return;
    address *primary = &self->draft.primary;
    snprintf(primary->host, sizeof primary->host, "%s", redis_text(reply, 0));
    primary->port = (int)redis_number(reply, 1);
    if (primary->port == 0)
        on_failed(self, reply->type == REDIS_REPLY_ERROR
                            ? reply->str
                            : "it does not know the name in redis.master");
}

static void on_details(void *context, const redisReply *reply)
{
    voter *self = context;
    if (!reply)
        return;
    if (reply->type == REDIS_REPLY_ERROR) {
        on_failed(self, reply->str);
        return;
    }
    for (size_t i = 0; redis_item(reply, i); i += 2) {
        if (strcmp(redis_text(reply, i), "config-epoch") == 0)
            self->draft.term = (uint64_t)redis_number(reply, i + 1);
    }
    self->vote = self->draft;
    self->asking = false;
    self->fault.text[0] = '\0';
    self->watch->answered(self->watch->owner);
}

/* One that is listed under two names must not have two votes. An older Sentinel, or an ACL, may
 * refuse to tell, and then the list is taken on trust. */
static void on_id(void *context, const redisReply *reply)
{
    voter *self = context;
    if (reply)
        snprintf(self->id, sizeof self->id, "%s",
                 reply->type == REDIS_REPLY_STRING ? reply->str : "");
}

static void ask(voter *self)
{
    if (self->asking)
        return;
    if (!self->connection) {
        self->connection = redis_connection_open(&self->how);
        redis_connection_send(self->connection, (const char *[]){"SENTINEL", "myid", NULL}, NULL,
                              on_id, self);
    }
    self->asking = true;
    self->draft = (jury_verdict){.confirmed_ms = clock_now_ms()};
    const char *master = self->watch->master;
    const char *address_words[] = {"SENTINEL", "get-master-addr-by-name", master, NULL};
    const char *details_words[] = {"SENTINEL", "master", master, NULL};
    redis_connection_send(self->connection, address_words, NULL, on_address, self);
    redis_connection_send(self->connection, details_words, NULL, on_details, self);
}

static void ask_all(void *context)
{
    sentinel_watch *self = context;
    for (voter *each = self->voters; each < self->voters + self->count; each++)
        ask(each);
    timer_start(self->timer, self->period_ms);
}

static void hurry(jury *base, size_t partition, const char *id, int64_t since_ms)
{
    (void)partition, (void)id;
    const sentinel_watch *self = CONTAINER_OF(base, sentinel_watch, base);
    for (voter *each = self->voters; each < self->voters + self->count; each++) {
        if (each->connection && each->vote.confirmed_ms < since_ms)
            ask(each);
    }
}

static void destroy(jury *base)
{
    sentinel_watch *self = CONTAINER_OF(base, sentinel_watch, base);
    for (size_t i = 0; i < self->count; i++)
        hang_up(&self->voters[i]);
    timer_free(self->timer);
    free(self->voters);
    free(self);
}

static void set_tls(jury *base, SSL_CTX *tls)
{
    const sentinel_watch *self = CONTAINER_OF(base, sentinel_watch, base);
    for (size_t i = 0; i < self->count; i++)
        self->voters[i].how.tls = tls;
}

static bool is_same_sentinel(const voter *one, const voter *other)
{
    return *one->id && strcmp(one->id, other->id) == 0;
}

static bool has_voted_like(const voter *self, const jury_verdict *vote)
{
    return self->vote.confirmed_ms >= vote->confirmed_ms &&
           self->vote.primary.port == vote->primary.port &&
           strcmp(self->vote.primary.host, vote->primary.host) == 0;
}

/* Whether a majority has voted like `vote`, and no earlier. Raises its term to theirs. */
static bool has_majority(const sentinel_watch *self, jury_verdict *vote)
{
    size_t count = 0;
    for (const voter *each = self->voters; each < self->voters + self->count; each++) {
        bool counts = has_voted_like(each, vote);
        for (const voter *earlier = self->voters; counts && earlier < each; earlier++)
            counts = !(is_same_sentinel(earlier, each) && has_voted_like(earlier, vote));
        if (counts) {
            count++;
            vote->term = MAX(vote->term, each->vote.term);
        }
    }
    return count > self->count / 2;
}

static bool verdict(jury *base, size_t partition, int64_t since_ms, jury_verdict *out, failure *why)
{
    (void)partition;
    const sentinel_watch *self = CONTAINER_OF(base, sentinel_watch, base);
    const char *fault = "";
    bool found = false;
    for (size_t i = 0; i < self->count; i++) {
        jury_verdict vote = self->voters[i].vote;
        if (vote.confirmed_ms >= MAX(since_ms, 1) && has_majority(self, &vote)) {
            *out = vote;
            since_ms = vote.confirmed_ms;
            found = true;
        }
        fault = *self->voters[i].fault.text ? self->voters[i].fault.text : fault;
        for (size_t j = 0; j < i && !*fault; j++)
            fault = is_same_sentinel(&self->voters[j], &self->voters[i])
                        ? "two of redis.sentinels have the same id, and so one vote"
                        : "";
    }
    return found || fail(why, "no majority of the %zu Sentinels names a primary for '%s'%s%s",
                         self->count, self->master, *fault ? "; " : "", fault);
}

jury *sentinel_jury_new(const jury_setup *setup)
{
    const redis_settings *config = setup->config;
    sentinel_watch *self = xcalloc(1, sizeof *self);
    *self = (sentinel_watch){
        .base = {verdict, hurry, set_tls, destroy},
        .master = config->master,
        .voters = xcalloc(config->sentinels.count, sizeof(voter)),
        .count = config->sentinels.count,
        .period_ms = setup->period_ms,
        .timer = timer_new(setup->base, ask_all, self),
        .answered = setup->answered,
        .owner = setup->owner,
    };
    for (size_t i = 0; i < self->count; i++) {
        voter *each = &self->voters[i];
        each->watch = self;
        each->how = (redis_dialing){
            .base = setup->base,
            .tls = setup->tls,
            .user = config->sentinel_user,
            .password = config->sentinel_password,
            .timeout_ms = config->timeout_ms,
            .failed = on_failed,
            .owner = each,
        };
        if (!address_parse(config->sentinels.items[i], SENTINEL_DEFAULT_PORT, &each->how.to,
                           &each->fault))
            abort(); /* settings_load checked it */
    }
    timer_start(self->timer, 0);
    return &self->base;
}
