#include "daemon/server/http/api/routes/cluster.h"

#include "common/clock.h"
#include "proto/bytes.h"
#include "proto/json/health.h"

static json_object *describe_card(const Baton__Member *daemon)
{
    const Baton__Card *card = daemon->card;
    const Baton__Health *health = card->health;
    json_object *out = json_document();
    json_set_flag(out, "ready", health->ready);
    json_set_told(out, "redis_server", card->redis_server);
    json_set_told(out, "redis_fault", health->redis_fault);
    json_set_told(out, "mysql_server", health->mysql_server);
    json_set_told(out, "mysql_database", card->mysql_database);
    json_set_told(out, "mysql_fault", health->mysql_fault);
    json_set_told(out, "lock_fault", health->lock_fault);
    json_set_number(out, "epoch", (int64_t)health->epoch);
    json_set_number(out, "recovery_ms", (int64_t)health->recovery_ms);
    json_set_number(out, "lease_ttl_ms", (int64_t)card->lease_ttl_ms);
    json_set_number(out, "uptime_ms", (int64_t)card->uptime_ms);
    json_set_number(out, "connections", (int64_t)health->connections);
    json_set_number(out, "leases", (int64_t)health->leases);
    json_set_number(out, "waiters", (int64_t)health->waiters);
    bool has_end = card->certificate_unix_s > 0 && card->certificate_unix_s < INT64_MAX / 1000;
    json_set_told(out, "certificate", card->certificate);
    json_set_text(out, "certificate_ends",
                  has_end ? time_format(1000 * card->certificate_unix_s).text : NULL);
    partitions_to_json(out, health);
    return out;
}

static json_object *describe_row(const Baton__Member *daemon)
{
    json_object *out = json_document();
    json_set_text(out, "address", daemon->redis_address);
    json_set_number(out, "database", daemon->redis_database);
    json_set_text(out, "key_prefix", daemon->key_prefix);
    json_set_flag(out, "up", daemon->redis_up);
    return out;
}

static void describe_member(json_object *out, const Baton__Member *daemon)
{
    static const char *const presences[] = {"living", "silent", "stopped"};
    json_set_text(out, "id", daemon->id);
    json_set_told(out, "node", daemon->node);
    json_set_told(out, "version", daemon->version);
    json_set_text(out, "presence", presences[daemon->presence]);
    json_set_number(out, "silent_ms", (int64_t)daemon->silent_ms);
    json_set_value(out, "health", daemon->card ? describe_card(daemon) : NULL);
    json_set_value(out, "redis", *daemon->redis_address ? describe_row(daemon) : NULL);
}

static json_object *describe_pass(const access_pass *pass)
{
    json_object *out = json_document();
    json_set_text(out, "name", pass->name);
    json_object *allowed = json_set_list(out, "allow");
    for (unsigned i = 0; settings_right_names[i]; i++) {
        if (pass->rights & (1U << i))
            json_add_text(allowed, settings_right_names[i]);
    }
    json_object *prefixes = json_set_list(out, "prefixes");
    for (size_t i = 0; i < pass->prefixes.count; i++)
        json_add_text(prefixes, pass->prefixes.items[i]);
    return out;
}

static void on_roll(exchange *self, const Baton__Reply *reply)
{
    if (!exchange_goes_on(self, reply))
        return;
    json_object *document = self->document;
    json_set_text(document, "id", redis_links_daemon_id(exchange_services(self)->redis));
    json_set_text(document, "time", time_format(clock_wall_us() / 1000).text);
    json_set_value(document, "token", describe_pass(&self->caller.pass));
    json_set_told(document, "redis_fault", reply->roll->redis_fault);
    json_set_text(document, "store", sql_group(&exchange_services(self)->config->sql));
    json_set_told(document, "mysql_fault", reply->roll->mysql_fault);
    json_object *daemons = json_set_list(document, "daemons");
    for (size_t i = 0; i < reply->roll->n_members; i++)
        describe_member(json_add_object(daemons), reply->roll->members[i]);
    exchange_finish(self, BATON__STATUS__STATUS_OK, "");
}

void route_cluster(exchange *self)
{
    Baton__RollCall call = BATON__ROLL_CALL__INIT;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_ROLL_CALL;
    message.roll_call = &call;
    if (exchange_read(self, (const member[]){{0}}))
        exchange_ask(self, &message, on_roll);
}
