#include "daemon/doctor/database.h"

#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "daemon/store/sql/advice.h"
#include "daemon/store/sql/examine.h"
#include "daemon/store/sql/migrate.h"
#include "daemon/store/sql/session.h"
#include "daemon/store/sql/tls_copy.h"
#include "daemon/store/sql/writable.h"

enum { SLOW_LOGIN_MS = 1000 /* for which a daemon that starts waits, before it goes on without */ };

typedef struct {
    examination of; /* without a connection if it could not be reached */
    failure name;
    failure why; /* it takes no writes */
    db_role role;
} server;

struct database_survey {
    size_t count;
    server servers[];
};

static void reach_server(visit *self, size_t index, server *out)
{
    const sql_settings *config = &self->config->sql;
    /* As a daemon does: a client library may refuse a key for the mode of its file. */
    tls_copy *files = tls_copy_new(&config->tls, &out->why);
    sql_settings copied = *config;
    copied.tls = files ? tls_copy_settings(files) : config->tls;
    db_dialing how = {&copied, settings_sql_server(config, index), STATEMENT_TIMEOUT_MS,
                      STATEMENT_TIMEOUT_MS};
    db_dial_end end = DIAL_CONNECTED;
    int64_t began_ms = clock_now_ms();
    db *connection = db_dial(&how, &end, &out->why);
    tls_copy_free(files);
    if (connection && !db_read_role(connection, &out->role, &out->why)) {
        db_close(connection);
        connection = NULL;
    }
    fail(&out->name, "%s at %s", sql_product(config), address_format(&how.to).text);
    out->of = (examination){connection, config, out->name.text,
                            connection && out->role.takes_writes, &self->found};
    int64_t took_ms = clock_now_ms() - began_ms;
    if (connection && took_ms > SLOW_LOGIN_MS)
        findings_cure(findings_add(&self->found, FINDING_WARNING, "mysql",
                                   "a login to %s took %s, so a daemon that starts serves locks "
                                   "before it has compared its stores (P8)",
                                   out->name.text, duration_format(took_ms).text),
                      "%s", sql_advice_for(config)->slow_login);
}

static void judge_writers(visit *self, const database_survey *all, const server *writer)
{
    const sql_advice *advice = sql_advice_for(&self->config->sql);
    size_t before = self->found.troubles;
    for (const server *each = all->servers; each < all->servers + all->count; each++) {
        bool is_fellow =
            writer && *each->role.cluster && strcmp(each->role.cluster, writer->role.cluster) == 0;
        if (!each->of.connection)
            findings_cure(findings_add(&self->found, writer ? FINDING_WARNING : FINDING_DANGER,
                                       "mysql", "%s was not examined: %s", each->name.text,
                                       each->why.text),
                          "See that it runs, and check the group '%s' of the settings: its "
                          "address, user, password and TLS.",
                          sql_group(&self->config->sql));
        else if (!writer)
            findings_cure(findings_add(&self->found, FINDING_DANGER, "writers",
                                       "%s, and no other server takes writes", each->why.text),
                          "Promote one, or name the primary in the settings.");
        else if (each != writer && each->of.is_writer && !is_fellow)
            findings_cure(
                findings_add(&self->found, FINDING_DANGER, "writers",
                             "%s and %s both take writes%s, so one is a stale copy (P6, P7)",
                             writer->name.text, each->name.text, advice->two_writers),
                "List each server once, and %s.", advice->one_writer);
    }
    if (writer && self->found.troubles == before)
        findings_add(&self->found, FINDING_OK, "writers",
                     "%s takes writes, and no server that is listed does so apart from it",
                     writer->name.text);
    if (all->count > 1 && writer && !db_is_in_cluster(writer->of.connection))
        findings_cure(findings_add(&self->found, FINDING_ASSUMED, "writers", "%s (P6, P7)",
                                   advice->returning_primary),
                      "%s", advice->fencing);
}

static void enter(visit *self, const server *writer)
{
    failure why;
    bool is_done = false;
    self->mysql = writer->of.connection;
    if (!store_examine_account(&writer->of))
        return;
    if (!store_prepare_session(self->mysql, writer->of.config, &why) ||
        !migrate_look(self->mysql, &is_done, &why)) {
        findings_cure(findings_add(&self->found, FINDING_DANGER, "versions",
                                   "a daemon cannot use %s: %s", writer->name.text, why.text),
                      "Mend that, and ask again.");
        return;
    }
    self->may_read_mysql = true;
    store_examine_tables(&writer->of);
    if (!is_done)
        findings_cure(findings_add(&self->found, FINDING_NOTE, "versions",
                                   "the database lacks tables of baton " BATON_BUILD_VERSION),
                      "Start a daemon of this version, which adds them.");
    else if (store_try_writes(self->mysql) != DB_OK)
        findings_cure(
            findings_add(&self->found, FINDING_DANGER, "grants",
                         "baton cannot write to its tables: %s", db_error(self->mysql)),
            "Give back the privilege or the table, or end the backup that has locked it.");
    db_rollback(self->mysql);
}

database_survey *database_reach(visit *self)
{
    size_t count = settings_sql_server_count(&self->config->sql);
    database_survey *all = xcalloc(1, sizeof *all + count * sizeof(server));
    const server *writer = NULL;
    for (; all->count < count; all->count++) {
        server *next = &all->servers[all->count];
        reach_server(self, all->count, next);
        writer = writer || !next->of.is_writer ? writer : next;
    }
    judge_writers(self, all, writer);
    if (writer)
        enter(self, writer);
    return all;
}

void database_examine(visit *self, const database_survey *all, size_t daemons)
{
    for (const server *each = all->servers; each < all->servers + all->count; each++) {
        db *connection = each->of.connection;
        int64_t end_unix_s = 0;
        if (!connection)
            continue;
        store_examine_server(&each->of, daemons);
        if (connection != self->mysql)
            store_examine_account(&each->of);
        if (store_read_certificate_end(connection, &end_unix_s) == DB_OK && each->of.config->tls.on)
            visit_judge_certificate(self, each->name.text, end_unix_s);
    }
}

void database_leave(database_survey *all)
{
    for (size_t i = 0; i < all->count; i++)
        db_close(all->servers[i].of.connection);
    free(all);
}
