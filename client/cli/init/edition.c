#include "client/cli/init/edition.h"

#include <stdlib.h>
#include <string.h>

#include "client/cli/init/host.h"
#include "client/cli/init/script.h"
#include "client/cli/init/secrets.h"
#include "client/cli/init/settings.h"
#include "common/memory.h"

static bool keep_certificate(const edition *self, const char *host, file_set *files, failure *why)
{
    char *earlier = xprintf("%s/%d/%s", self->folder, self->number - 1, host);
    bool good = file_set_read_in(files, "cert.pem", earlier, why) &&
                file_set_read_in(files, "key.pem", earlier, why) &&
                (certificate_end_ms(file_set_text(files, "cert.pem")) > 0 ||
                 fail(why, "%s/cert.pem is not a certificate", earlier));
    free(earlier);
    return good || fail(why, "%s; add --renew to make new certificates", why->text);
}

static bool add_certificate(const edition *self, const authority *issuer, const char *host,
                            file_set *files, failure *why)
{
    if (!self->renews && !plan_lists(&self->added, host))
        return keep_certificate(self, host, files, why);
    text_list names = {0};
    text_list_add(&names, host);
    for (size_t i = 0; plan_lists(&self->plan.hosts, host) && i < self->plan.aliases.count; i++)
        text_list_add(&names, self->plan.aliases.items[i]);
    buffer *cert = file_set_add(files, "cert.pem");
    bool good =
        authority_issue(issuer, &names, self->days, cert, file_set_add(files, "key.pem"), why);
    text_list_free(&names);
    return good;
}

static void write_grants(const edition *self, buffer *out)
{
    secrets_write_grants(&self->shared, "%", self->plan.stores[MYSQL].kind != STORE_PLAIN, out);
}

static void add_daemon_files(const edition *self, const char *host, file_set *files)
{
    settings_write_daemon(&self->plan, host, file_set_add(files, "batond.conf"));
    settings_write_client(&self->plan, host, file_set_add(files, "client.conf"));
    for (const char *const *name = daemon_secrets; *name; name++)
        file_set_copy(files, &self->shared, *name);
    file_set_copy(files, &self->shared, "redis-ca.pem");
    file_set_copy(files, &self->shared, "mysql-ca.pem");
}

/* A host gets only what its roles need. */
static void add_role_files(const edition *self, const char *host, file_set *files, buffer *roles)
{
    file_set_copy(files, &self->shared, "ca.pem");
    if (plan_sets_up(&self->plan, REDIS, host)) {
        buffer_puts(roles, " redis");
        settings_write_redis(&self->plan, &self->shared, file_set_add(files, "redis.conf"));
    }
    if (plan_sets_up(&self->plan, MYSQL, host)) {
        buffer_puts(roles, " mysql");
        settings_write_mariadb(&self->plan, file_set_add(files, "mariadb.cnf"));
        write_grants(self, file_set_add(files, "grants.sql"));
    }
    if (plan_lists(&self->plan.hosts, host)) {
        buffer_puts(roles, " daemon");
        add_daemon_files(self, host, files);
    }
}

/* With each store on another daemon's host, the first of the two is set up before its MySQL. */
static const char *later_store(const edition *self, const char *host)
{
    const cluster_plan *plan = &self->plan;
    const char *mysql = plan->stores[MYSQL].where.host;
    bool comes_later = plan_sets_up(plan, REDIS, host) && plan->stores[MYSQL].kind == STORE_NEW &&
                       strcmp(mysql, host) != 0 && plan_lists(&plan->hosts, mysql);
    return comes_later ? mysql : "";
}

static bool add_host(edition *self, const authority *issuer, const char *host, file_set *out,
                     failure *why)
{
    file_set files = {0};
    if (!add_certificate(self, issuer, host, &files, why)) {
        file_set_free(&files);
        return false;
    }
    int64_t end_ms = certificate_end_ms(file_set_text(&files, "cert.pem"));
    self->expires_ms = MIN(self->expires_ms, end_ms);
    buffer roles = {0};
    add_role_files(self, host, &files, &roles);
    address_text server = host_with_port(host, PORT_WIRE);
    script_facts facts = {self->plan.id,           host,        self->number,
                          buffer_text(&roles) + 1, server.text, later_store(self, host)};
    buffer script = {0};
    script_write(&facts, &files, plan_lists(&self->plan.hosts, host) ? self->package : NULL,
                 &script);
    *file_set_add(&files, "setup.sh") = script;
    file_set_move(out, host, &files);
    buffer_free(&roles);
    return true;
}

bool edition_make(edition *self, file_set *out, failure *why)
{
    authority *issuer = authority_open(file_set_text(&self->shared, "ca.pem"),
                                       file_set_text(&self->shared, "ca.key"), why);
    if (!issuer)
        return fail(why, "in %s, %s", self->folder, why->text);
    plan_write(&self->plan, file_set_add(out, "cluster.conf"));
    settings_write_client(&self->plan, "", file_set_add(out, "client.conf"));
    secrets_write_acl(&self->shared, file_set_add(out, "redis.acl"));
    write_grants(self, file_set_add(out, "grants.sql"));
    self->expires_ms = INT64_MAX;
    text_list visits = plan_visits(&self->plan);
    bool good = true;
    for (size_t i = 0; good && i < visits.count; i++)
        good = add_host(self, issuer, visits.items[i], out, why);
    text_list_free(&visits);
    authority_close(issuer);
    return good;
}

void edition_free(edition *self)
{
    plan_free(&self->plan);
    text_list_free(&self->added);
    file_set_free(&self->shared);
}
