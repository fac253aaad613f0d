#include "client/lib/call.h"

#include "client/lib/client.h"
#include "client/lib/core/calls.h"
#include "common/clock.h"
#include "proto/frame.h"

enum { HEADER_MAX_BYTES = 64 };

baton_status call_start(baton_client *client, const Baton__Request *request,
                        const call_options *options, baton_call **out)
{
    *out = NULL;
    if (!client)
        return call_error(BATON_INVALID, "the client is NULL");
    size_t size = baton__request__get_packed_size(request);
    if (size > FRAME_MAX_BYTES - HEADER_MAX_BYTES)
        return call_error(BATON_INVALID, "the request is larger than a frame of %d bytes",
                          FRAME_MAX_BYTES);
    buffer body = {0};
    char *room = buffer_reserve(&body, size);
    if (room) {
        buffer_commit(&body, baton__request__pack(request, (uint8_t *)room));
        pthread_mutex_lock(&client->mutex);
        *out = call_new(&client->core, NULL, options, clock_now_ms());
        if (*out)
            (*out)->body = body;
        pthread_mutex_unlock(&client->mutex);
    }
    if (*out)
        return BATON_OK;
    buffer_free(&body);
    return call_error(BATON_NO_RESOURCES, "out of memory");
}

void *call_context(const baton_call *call)
{
    return call->options.context;
}

baton_status call_finish(baton_call *call, Baton__Reply **reply)
{
    baton_client *client = client_of(call->client);
    pthread_mutex_lock(&client->mutex);
    client_wait(client, call);
    baton_status status = call_collect(call, reply);
    pthread_mutex_unlock(&client->mutex);
    return status;
}

baton_status call_run(baton_client *client, const Baton__Request *request,
                      const call_options *options, Baton__Reply **reply)
{
    baton_call *call = NULL;
    if (reply)
        *reply = NULL;
    baton_status status = call_start(client, request, options, &call);
    return call ? call_finish(call, reply) : status;
}

void client_stay_when_silent(baton_client *client)
{
    pthread_mutex_lock(&client->mutex);
    client->core.link.stays_when_silent = true;
    pthread_mutex_unlock(&client->mutex);
}

baton_status client_greet(baton_client *client, int64_t wait_ms)
{
    Baton__HealthQuery query = BATON__HEALTH_QUERY__INIT;
    Baton__Request request = BATON__REQUEST__INIT;
    request.body_case = BATON__REQUEST__BODY_HEALTH;
    request.health = &query;
    call_options options = {.timeout_ms = wait_ms > 0 ? MAX(wait_ms, LEAST_ANSWER_MS) : 0};
    return call_run(client, &request, &options, NULL);
}

int64_t client_default_ttl_ms(baton_client *client)
{
    pthread_mutex_lock(&client->mutex);
    int64_t ttl_ms = client->core.link.default_ttl_ms;
    pthread_mutex_unlock(&client->mutex);
    return ttl_ms;
}
