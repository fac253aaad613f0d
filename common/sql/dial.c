/* Opening and closing a connection, through the driver that the settings call for. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/sql/mysql/driver.h"
#include "common/sql/postgres/driver.h"

enum { LOGIN_MS = 3000, DEFAULT_TIMEOUT_MS = 30000 };

static const db_driver drivers[SQL_POSTGRES + 1] = {
    [SQL_MYSQL] = {my_log_in, my_read_role, my_prepare, my_send, my_roll_back, my_close},
#ifdef BATON_WITH_POSTGRES
    [SQL_POSTGRES] = {pq_log_in, pq_read_role, pq_prepare, pq_send, pq_roll_back, pq_close},
#endif
};

bool db_is_built_for(const sql_settings *config, failure *why)
{
    return drivers[config->kind].log_in ||
           fail(why, "this baton was built without libpq, so it cannot use PostgreSQL; install "
                     "that library with its headers (on Debian and Ubuntu: libpq-dev), and build "
                     "again");
}

bool db_bans_hosts(const sql_settings *config)
{
    return config->kind == SQL_MYSQL;
}

static bool duplicate_socket(db *self, int socket, failure *why)
{
    (void)fcntl(socket, F_SETFD, FD_CLOEXEC);
    self->socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    return self->socket >= 0 ||
           fail(why, "no file descriptor is left for a connection to %s", db_product(self));
}

db *db_dial(const db_dialing *how, db_dial_end *end, failure *why)
{
    *end = DIAL_REFUSED;
    if (!db_is_built_for(how->config, why))
        return NULL;
    db *self = xcalloc(1, sizeof *self);
    *self = (db){.driver = &drivers[how->config->kind],
                 .kind = how->config->kind,
                 .socket = -1,
                 .place = address_format(&how->to),
                 .timeout_ms = how->timeout_ms};
    *end = self->driver->log_in(self, how, why);
    if (*end == DIAL_CONNECTED && duplicate_socket(self, self->socket, why))
        return self;
    *end = *end == DIAL_CONNECTED ? DIAL_REFUSED : *end;
    db_close(self);
    return NULL;
}

bool db_read_role(db *self, db_role *out, failure *why)
{
    return self->driver->read_role(self, out, why);
}

bool db_prepare(db *self, const sql_settings *config, db_creator *create, failure *why)
{
    return self->driver->prepare(self, config, create, why);
}

db *db_connect(const sql_settings *config, int64_t timeout_ms, failure *why)
{
    size_t count = settings_sql_server_count(config);
    for (size_t i = 0; i < count; i++) {
        db_dialing how = {config, settings_sql_server(config, i), LOGIN_MS,
                          timeout_ms ? timeout_ms : DEFAULT_TIMEOUT_MS};
        db_dial_end end = DIAL_CONNECTED;
        db_role role;
        db *self = db_dial(&how, &end, why);
        if (self && db_read_role(self, &role, why) && (role.takes_writes || count == 1) &&
            db_prepare(self, config, NULL, why))
            return self;
        db_close(self);
    }
    if (count > 1)
        fail(why, "none of %s.hosts takes writes; of the last: %s", sql_group(config), why->text);
    return NULL;
}

void db_close(db *self)
{
    if (!self)
        return;
    self->driver->close(self);
    if (self->socket >= 0)
        close(self->socket);
    buffer_free(&self->locals);
    free(self);
}

void db_thread_end(void)
{
    mysql_thread_end();
}
