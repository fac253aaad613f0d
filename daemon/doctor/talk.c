#include "daemon/doctor/talk.h"

#include <stdlib.h>

#include "common/memory.h"

struct talk {
    struct event_base *base;
    redis_connection *connection; /* NULL once it has failed */
    address_text place;
    failure error;
    redis_callback *take;
    void *context;
    bool is_waiting, is_taken;
};

static void on_failed(void *owner, const char *reason)
{
    talk *self = owner;
    redis_connection *connection = self->connection;
    fail(&self->error, "%s%s", reason, redis_certificate_hint(reason));
    self->connection = NULL;
    redis_connection_close(connection);
}

talk *talk_open(redis_dialing how)
{
    talk *self = xcalloc(1, sizeof *self);
    how.failed = on_failed;
    how.owner = self;
    self->base = how.base;
    self->place = address_format(&how.to);
    self->connection = redis_connection_open(&how);
    return self;
}

void talk_close(talk *self)
{
    if (self)
        redis_connection_close(self->connection);
    free(self);
}

static void on_reply(void *context, const redisReply *reply)
{
    talk *self = context;
    if (!reply)
        return;
    self->is_waiting = false;
    self->is_taken = reply->type != REDIS_REPLY_ERROR;
    if (self->is_taken)
        self->take(self->context, reply);
    else
        fail(&self->error, "%s", reply->str);
}

bool talk_ask(talk *self, const char *const *words, redis_callback *take, void *context)
{
    self->take = take;
    self->context = context;
    self->is_waiting = true;
    self->is_taken = false;
    if (self->connection)
        redis_connection_send(self->connection, words, NULL, on_reply, self);
    while (self->connection && self->is_waiting)
        event_base_loop(self->base, EVLOOP_ONCE);
    return self->is_taken;
}

static void flatten(void *out, const redisReply *reply)
{
    for (size_t i = 0; redis_item(reply, i); i++)
        flatten(out, reply->element[i]);
    if (!out || reply->type == REDIS_REPLY_ARRAY)
        return;
    char *text = reply->type == REDIS_REPLY_INTEGER ? xprintf("%lld", reply->integer)
                                                    : xstrdup(reply->str ? reply->str : "");
    text_list_add(out, text);
    free(text);
}

bool talk_read(talk *self, const char *const *words, text_list *out)
{
    return talk_ask(self, words, flatten, out);
}

const char *talk_error(const talk *self)
{
    return self->error.text;
}

bool talk_has_ended(const talk *self)
{
    return !self->connection;
}

const char *talk_place(const talk *self)
{
    return self->place.text;
}

int64_t talk_certificate_end(const talk *self)
{
    return self->connection ? redis_connection_certificate_end(self->connection) : 0;
}
