#include "daemon/store/redis/script.h"

#include <assert.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/store/redis/script_text.h"

typedef struct {
    const redis_script *script;
    redis_link *link;
    redis_arguments arguments;
    redis_callback *callback;
    void *context;
} script_call;

redis_script redis_script_join(const embedded_file *files, const char *const *names,
                               const redis_settings *config)
{
    redis_script self = {0};
    redis_script_text(files, names, redis_is_cluster(config), &self.source);
    unsigned char digest[SHA_DIGEST_LENGTH];
    buffer hex = {0};
    SHA1((const unsigned char *)buffer_text(&self.source), self.source.size, digest);
    buffer_hex(&hex, digest, sizeof digest);
    memcpy(self.hash, buffer_text(&hex), sizeof self.hash);
    buffer_free(&hex);
    return self;
}

void redis_script_free(redis_script *self)
{
    buffer_free(&self->source);
}

static void on_reply(void *context, const redisReply *reply);

static void send_call(script_call *call, const char *command, const char *script)
{
    redis_connection *connection = redis_link_connection(call->link);
    const char *const *keys = redis_link_guard_keys(call->link);
    const char *words[] = {
        command, script, keys ? "2" : "0", keys ? keys[0] : NULL, keys ? keys[1] : NULL, NULL};
    assert(connection);
    redis_connection_send(connection, words, &call->arguments, on_reply, call);
}

static void on_reply(void *context, const redisReply *reply)
{
    script_call *call = context;
    if (redis_error_is(reply, "NOSCRIPT")) {
        send_call(call, "EVAL", call->script->source.data);
        return;
    }
    if (redis_error_is(reply, "MOVED"))
        redis_link_doubt(call->link);
    call->callback(call->context, reply);
    buffer_free(&call->arguments.encoded);
    free(call);
}

void redis_script_run(const redis_script *self, redis_link *link, redis_arguments *arguments,
                      redis_callback *callback, void *context)
{
    script_call *call = xcalloc(1, sizeof *call);
    *call = (script_call){self, link, *arguments, callback, context};
    *arguments = (redis_arguments){0};
    send_call(call, "EVALSHA", self->hash);
}
