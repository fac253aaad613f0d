#include "daemon/server/http/api/routes/about.h"

#include "common/embedded.h"
#include "proto/json/health.h"

extern const embedded_file api_files[];

static const member no_members[] = {{0}};

static void set_text_or_null(json_object *document, const char *key, const char *text)
{
    json_set_text(document, key, *text ? text : NULL);
}

static void on_health(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    const Baton__Health *health = reply->health;
    json_object *document = self->document;
    json_set_text(document, "node", health->node);
    json_set_text(document, "version", health->version);
    json_set_flag(document, "ready", health->ready);
    set_text_or_null(document, "redis_fault", health->redis_fault);
    json_set_text(document, "store", health->store);
    set_text_or_null(document, "mysql_fault", health->mysql_fault);
    set_text_or_null(document, "lock_fault", health->lock_fault);
    json_set_number(document, "epoch", (int64_t)health->epoch);
    json_set_number(document, "recovery_ms", (int64_t)health->recovery_ms);
    json_set_number(document, "lease_ttl_ms", exchange_services(self)->config->lease_ttl_ms);
    partitions_to_json(document, health);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_status(exchange *self)
{
    Baton__HealthQuery query = BATON__HEALTH_QUERY__INIT;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_HEALTH;
    message.health = &query;
    if (exchange_read(self, no_members))
        exchange_ask(self, &message, on_health);
}

/* It needs no token, so it does not say why. */
void route_ready(exchange *self)
{
    if (server_is_ready(self->caller.server))
        exchange_finish(self, BATON__STATUS__STATUS_OK, "");
    else
        exchange_finish(self, BATON__STATUS__STATUS_UNAVAILABLE,
                        "the daemon is not ready; GET /v1/status says why");
}

void route_openapi(exchange *self)
{
    exchange_send_text(self, api_files[0].text);
}
