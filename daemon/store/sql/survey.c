#include "daemon/store/sql/survey.h"

#include <string.h>

#include "daemon/store/sql/advice.h"
#include "daemon/store/sql/cluster.h"
#include "daemon/store/sql/session.h"

typedef struct {
    db *connection; /* NULL unless it takes writes */
    size_t server;
    db_role role;
} candidate;

static address_text name_of(const sql_settings *config, size_t server)
{
    address where = settings_sql_server(config, server);
    return address_format(&where);
}

static candidate ask(db_dialer *dialer, size_t server, failure *why)
{
    candidate self = {.connection = db_dialer_dial(dialer, server, STATEMENT_TIMEOUT_MS, why),
                      .server = server};
    if (self.connection && db_read_role(self.connection, &self.role, why) && self.role.takes_writes)
        return self;
    db_close(self.connection);
    return (candidate){0};
}

/* On the same server, a commit that is gone means a restored backup, which the epoch mends. */
static bool has_commit(const candidate *self, const sql_settings *config, const own_commit *latest,
                       failure *why)
{
    if (latest->beat == 0 || latest->server == self->server)
        return true;
    int64_t beat = 0;
    if (!store_enter_database(self->connection, config, why))
        return false;
    if (store_cluster_read_beat(self->connection, latest->daemon_id, &beat) != DB_OK &&
        !db_error_is_missing_table(self->connection))
        return fail(why, "cannot read from %s at %s: %s", sql_product(config),
                    name_of(config, self->server).text, db_error(self->connection));
    return beat >= latest->beat ||
           fail(
               why,
               "%s at %s takes writes, but lacks commits that %s has acknowledged; let it catch "
               "up, or accept the loss by restarting all daemons together, without waiting for one "
               "to be ready",
               sql_product(config), name_of(config, self->server).text,
               name_of(config, latest->server).text);
}

static bool commit_together(const candidate *one, const candidate *other)
{
    return *one->role.cluster && strcmp(one->role.cluster, other->role.cluster) == 0;
}

survey_end survey_servers(db_dialer *dialer, const sql_settings *config, const own_commit *latest,
                          size_t *found, failure *why)
{
    candidate best = {0};
    survey_end end = SURVEY_FOUND;
    fail(why, "none of %s.hosts takes writes", sql_group(config));
    size_t count = settings_sql_server_count(config);
    for (size_t i = 0; i < count && end == SURVEY_FOUND; i++) {
        failure fault;
        candidate next = ask(dialer, (*found + i) % count, &fault);
        if (!next.connection) {
            fail(why, "%s. %s", why->text, fault.text);
        } else if (best.connection && !commit_together(&best, &next)) {
            fail(why, "%s at %s and at %s both take writes%s; list each server once, and %s",
                 sql_product(config), name_of(config, best.server).text,
                 name_of(config, next.server).text, sql_advice_for(config)->two_writers,
                 sql_advice_for(config)->one_writer);
            end = SURVEY_AMBIGUOUS;
        } else if (!best.connection || (best.role.lags && !next.role.lags)) {
            db_close(best.connection);
            best = next;
            continue;
        }
        db_close(next.connection);
    }
    if (end == SURVEY_FOUND && !(best.connection && has_commit(&best, config, latest, why)))
        end = SURVEY_NONE;
    if (best.connection)
        *found = (best.server + (end == SURVEY_FOUND ? 0 : 1)) % count;
    db_close(best.connection);
    return end;
}
