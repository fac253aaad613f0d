#include "daemon/doctor/own_settings.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "daemon/store/certificates.h"

enum { SHORT_TOKEN = 16 };

static const char *first_beyond_loopback(const text_list *addresses)
{
    for (size_t i = 0; i < addresses->count; i++) {
        address where;
        failure why;
        if (address_parse(addresses->items[i], BATON_DEFAULT_PORT, &where, &why) &&
            !address_is_local(&where))
            return addresses->items[i];
    }
    return NULL;
}

static void judge_clients(visit *self)
{
    const settings *config = self->config;
    const char *open = first_beyond_loopback(&config->listen);
    open = open ? open : first_beyond_loopback(&config->api);
    if (open && !config->tls_cert)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "access",
                                   "tokens reach %s without TLS", open),
                      "Set tls.cert and tls.key, unless the network itself is encrypted.");
    for (size_t i = 0; i < config->token_count; i++) {
        if (strlen(config->tokens[i].token) < SHORT_TOKEN)
            findings_cure(findings_add(&self->found, FINDING_WARNING, "access",
                                       "the token '%s' is short enough to guess",
                                       config->tokens[i].name),
                          "Replace it with what 'openssl rand -hex 24' prints.");
    }
    if (config->api.count > 0)
        findings_cure(
            findings_add(&self->found, FINDING_ASSUMED, "callers",
                         "an HTTP caller uses each id alone, and never renews a lease that it has "
                         "let go (P1, P2)"),
            "baton's own clients see to that; for others, see 'Writing a client' in http.md.");
}

static void judge_stores(visit *self)
{
    const settings *config = self->config;
    address redis = {0};
    snprintf(redis.host, sizeof redis.host, "%s", config->redis.host);
    const text_list *listed =
        config->redis.master ? &config->redis.sentinels : &config->redis.cluster;
    bool is_redis_far =
        listed->count > 0 ? first_beyond_loopback(listed) != NULL : !address_is_local(&redis);
    address mysql = settings_sql_server(&config->sql, 0);
    if (is_redis_far && !config->redis.password)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "access",
                                   "Redis is on another host and has no password, so whoever "
                                   "reaches it can delete a held lock (P1, P2)"),
                      "Give baton an ACL user, and turn the default user off.");
    if (is_redis_far && !config->redis.tls.on)
        findings_cure(
            findings_add(&self->found, FINDING_NOTE, "access", "the link to Redis has no TLS"),
            "Set redis.tls, unless the network itself is private.");
    if (!address_is_local(&mysql) && !config->sql.tls.on)
        findings_cure(findings_add(&self->found, FINDING_NOTE, "access",
                                   "the link to %s has no TLS", sql_product(&self->config->sql)),
                      "Set %s.tls, unless the network itself is private.",
                      sql_group(&self->config->sql));
    findings_cure(findings_add(&self->found, FINDING_ASSUMED, "eviction",
                               "no other program deletes single keys under '%s' (P1, P2)",
                               config->redis.key_prefix),
                  "Keep that prefix out of the other Redis users' ACLs.");
}

static void judge_key(visit *self, const char *path)
{
    struct stat about;
    if (path && stat(path, &about) == 0 && (about.st_mode & S_IROTH))
        findings_cure(findings_add(&self->found, FINDING_WARNING, "access",
                                   "every user of this host may read the key %s", path),
                      "Run: chmod o= %s", path);
}

void own_settings_examine(visit *self, const char *path)
{
    const settings *config = self->config;
    judge_clients(self);
    judge_stores(self);
    judge_key(self, config->tls_key);
    judge_key(self, config->redis.tls.key);
    judge_key(self, config->sql.tls.key);
    certificate_ends files = certificates_read(config);
    for (size_t i = 0; i < files.count; i++) {
        failure whose;
        fail(&whose, "%s in %s", files.items[i].use, path);
        visit_judge_certificate(self, whose.text, files.items[i].unix_s);
    }
}
