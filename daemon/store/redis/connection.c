#include "daemon/store/redis/connection.h"

#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/stream.h"
#include "daemon/store/timer.h"

typedef struct command {
    struct command *prev, *next;
    redis_callback *callback;
    void *context;
} command;

struct redis_connection {
    redis_dialing how;
    stream *stream; /* NULL once closed */
    redisReader *reader;
    command *unanswered;
    int64_t progress_ms; /* the last input, or when the wait for some began */
    timer *watch;
    bool watching;
    bool overdue;
    bool dispatching;
};

const char *redis_certificate_hint(const char *reason)
{
    return strstr(reason, " alert ") ? " (check redis.tls_cert and redis.tls_key: with TLS, Redis "
                                       "wants a client certificate unless tls-auth-clients is no)"
                                     : "";
}

const char *redis_failure_hint(const redis_settings *config, const char *reason)
{
    if (strncmp(reason, "WRONGPASS", 9) == 0 || strncmp(reason, "NOAUTH", 6) == 0 ||
        strncmp(reason, "ERR AUTH", 8) == 0)
        return " (check redis.user and redis.password)";
    if (config->master && strstr(reason, "IP address mismatch"))
        return " (the Sentinels name it by its address: give them resolve-hostnames, "
               "announce-hostnames and host names, or put the address in the certificate)";
    if (redis_is_cluster(config) && strstr(reason, "IP address mismatch"))
        return " (give each node a cluster-announce-hostname, or put its address in its "
               "certificate)";
    if (redis_is_cluster(config) && strncmp(reason, "NOPERM", 6) == 0)
        return " (on a cluster the user needs more commands; `baton doctor` lists them)";
    return redis_certificate_hint(reason);
}

bool redis_error_is(const redisReply *reply, const char *word)
{
    size_t length = strlen(word);
    return reply && reply->type == REDIS_REPLY_ERROR && strncmp(reply->str, word, length) == 0 &&
           (reply->str[length] == ' ' || reply->str[length] == '\0');
}

const redisReply *redis_item(const redisReply *list, size_t index)
{
    bool there = list && list->type == REDIS_REPLY_ARRAY && index < list->elements;
    return there ? list->element[index] : NULL;
}

const char *redis_text(const redisReply *list, size_t index)
{
    const redisReply *item = redis_item(list, index);
    return item && item->type == REDIS_REPLY_STRING ? item->str : "";
}

int64_t redis_number(const redisReply *list, size_t index)
{
    const redisReply *item = redis_item(list, index);
    if (item && item->type == REDIS_REPLY_INTEGER)
        return item->integer;
    return strtoll(redis_text(list, index), NULL, 10);
}

static void dispatch(redis_connection *self, const redisReply *reply)
{
    const char *kind = self->how.message ? redis_text(reply, 0) : "";
    if (strcmp(kind, "message") == 0 || strcmp(kind, "smessage") == 0) {
        self->how.message(self->how.owner, redis_text(reply, 2));
        return;
    }
    if (strcmp(kind, "sunsubscribe") == 0) {
        self->how.failed(self->how.owner, "the slot has left it");
        return;
    }
    command *oldest = self->unanswered;
    command answered = {0};
    if (oldest) {
        answered = *oldest;
        DL_DELETE(self->unanswered, oldest);
        free(oldest);
    }
    if (answered.callback)
        answered.callback(answered.context, reply);
    else if (reply->type == REDIS_REPLY_ERROR)
        self->how.failed(self->how.owner, reply->str);
}

static void destroy(redis_connection *self)
{
    redisReaderFree(self->reader);
    free(self);
}

static void on_received(void *owner, const char *bytes, size_t size)
{
    redis_connection *self = owner;
    self->progress_ms = clock_now_ms();
    self->dispatching = true;
    redisReaderFeed(self->reader, bytes, size);
    while (self->stream) {
        void *reply = NULL;
        if (redisReaderGetReply(self->reader, &reply) != REDIS_OK)
            self->how.failed(self->how.owner, "it does not answer as a Redis server would");
        if (!reply)
            break;
        dispatch(self, reply);
        freeReplyObject(reply);
    }
    self->dispatching = false;
    if (!self->stream)
        destroy(self);
}

static void on_closed(void *owner, const char *reason)
{
    const redis_connection *self = owner;
    self->how.failed(self->how.owner, reason);
}

static void on_watch(void *context)
{
    redis_connection *self = context;
    int64_t left_ms = self->how.timeout_ms - redis_connection_silence_ms(self, clock_now_ms());
    if (left_ms <= 0 && self->overdue) {
        failure why;
        fail(&why, "no answer within %s", duration_format(self->how.timeout_ms).text);
        self->how.failed(self->how.owner, why.text);
        return;
    }
    /* If this process was the one that stood still, the answer is waiting: read once more. */
    self->overdue = left_ms <= 0;
    self->watching = self->unanswered != NULL;
    if (self->watching)
        timer_start(self->watch, MAX(left_ms, 10));
}

redis_connection *redis_connection_open(const redis_dialing *how)
{
    static const stream_events events = {on_received, on_closed};
    redis_connection *self = xcalloc(1, sizeof *self);
    self->how = *how;
    self->reader = redisReaderCreate();
    if (!self->reader)
        out_of_memory();
    self->watch = timer_new(how->base, on_watch, self);
    self->stream = stream_dial(how->base, &how->to, how->tls, &events, self);
    const char *password = how->password ? how->password : "";
    if (how->user)
        redis_connection_send(self, (const char *[]){"AUTH", how->user, password, NULL}, NULL, NULL,
                              NULL);
    else if (how->password)
        redis_connection_send(self, (const char *[]){"AUTH", password, NULL}, NULL, NULL, NULL);
    return self;
}

void redis_connection_close(redis_connection *self)
{
    if (!self)
        return;
    stream_free(self->stream);
    self->stream = NULL;
    timer_free(self->watch);
    command *each = NULL;
    command *following = NULL;
    DL_FOREACH_SAFE (self->unanswered, each, following) {
        if (each->callback)
            each->callback(each->context, NULL);
        free(each);
    }
    if (!self->dispatching)
        destroy(self);
}

void redis_connection_send(redis_connection *self, const char *const *words,
                           const redis_arguments *more, redis_callback *callback, void *context)
{
    redis_encode_command(stream_output(self->stream), words, more);
    if (!self->unanswered)
        self->progress_ms = clock_now_ms();
    if (!self->watching)
        timer_start(self->watch, self->how.timeout_ms);
    self->watching = true;
    command *sent = xcalloc(1, sizeof *sent);
    *sent = (command){.callback = callback, .context = context};
    DL_APPEND(self->unanswered, sent);
}

int64_t redis_connection_silence_ms(const redis_connection *self, int64_t now_ms)
{
    return self->unanswered ? MAX(now_ms - self->progress_ms, 0) : 0;
}

int64_t redis_connection_certificate_end(const redis_connection *self)
{
    return self->stream ? stream_certificate_end(self->stream) : 0;
}
