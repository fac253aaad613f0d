#include "daemon/store/redis/script.h"

#include <assert.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

typedef struct {
    const redis_script *script;
    redis_connection *connection;
    redis_arguments arguments;
    redis_callback *callback;
    void *context;
} script_call;

redis_script redis_script_join(const embedded_file *files, const char *const *names)
{
    redis_script self = {0};
    embedded_join(files, names, &self.source);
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

static void on_reply(void *context, const redisReply *reply)
{
    script_call *call = context;
    if (redis_error_is(reply, "NOSCRIPT")) {
        const char *words[] = {"EVAL", call->script->source.data, "0", NULL};
        redis_connection_send(call->connection, words, &call->arguments, on_reply, call);
        return;
    }
    call->callback(call->context, reply);
    buffer_free(&call->arguments.encoded);
    free(call);
}

void redis_script_run(const redis_script *self, redis_link *link, redis_arguments *arguments,
                      redis_callback *callback, void *context)
{
    script_call *call = xcalloc(1, sizeof *call);
    *call = (script_call){self, redis_link_connection(link), *arguments, callback, context};
    *arguments = (redis_arguments){0};
    assert(call->connection);
    redis_connection_send(call->connection, (const char *[]){"EVALSHA", self->hash, "0", NULL},
                          &call->arguments, on_reply, call);
}
