/* Opening a connection: the part where MariaDB's and Oracle's client libraries differ. */
#include "common/mysql/handle.h"

#include <errmsg.h>
#include <fcntl.h>
#include <mysqld_error.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/mysql/db.h"

#if defined(MARIADB_BASE_VERSION) || defined(MARIADB_PACKAGE_VERSION_ID)
#define WITH_MARIADB_CLIENT 1
#else
#define WITH_MARIADB_CLIENT 0
#endif

enum { CONNECT_TIMEOUT_S = 3, DEFAULT_TIMEOUT_MS = 30000 };

static void start_library(void)
{
    if (mysql_library_init(0, NULL, NULL) != 0)
        out_of_memory();
}

static void set_tls(MYSQL *mysql, const mysql_settings *config)
{
    if (config->tls && config->tls_ca)
        mysql_options(mysql, MYSQL_OPT_SSL_CA, config->tls_ca);
#if WITH_MARIADB_CLIENT
    /* ENFORCE alone falls back to plain text; with VERIFY the password is never sent that way. */
    my_bool wanted = config->tls ? 1 : 0;
    mysql_options(mysql, MYSQL_OPT_SSL_ENFORCE, &wanted);
    mysql_options(mysql, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &wanted);
#else
    unsigned mode = config->tls ? SSL_MODE_VERIFY_IDENTITY : SSL_MODE_DISABLED;
    bool fetch_key = !config->tls;
    mysql_options(mysql, MYSQL_OPT_SSL_MODE, &mode);
    mysql_options(mysql, MYSQL_OPT_GET_SERVER_PUBLIC_KEY, &fetch_key);
#endif
}

static int socket_of(MYSQL *mysql)
{
#if WITH_MARIADB_CLIENT
    return mysql_get_socket(mysql);
#else
    return mysql->net.fd;
#endif
}

static bool uses_socket(const mysql_settings *config)
{
    return config->socket && config->socket[0];
}

static void set_options(MYSQL *mysql, const mysql_settings *config, int64_t timeout_ms)
{
    unsigned connect_s = CONNECT_TIMEOUT_S;
    unsigned timeout_s = (unsigned)((timeout_ms + 999) / 1000);
    unsigned local_files = 0;
    /* Left alone, the library takes "localhost" to mean its built-in socket path. */
    unsigned protocol = uses_socket(config) ? MYSQL_PROTOCOL_SOCKET : MYSQL_PROTOCOL_TCP;
    mysql_options(mysql, MYSQL_OPT_CONNECT_TIMEOUT, &connect_s);
    mysql_options(mysql, MYSQL_OPT_READ_TIMEOUT, &timeout_s);
    mysql_options(mysql, MYSQL_OPT_WRITE_TIMEOUT, &timeout_s);
    mysql_options(mysql, MYSQL_OPT_LOCAL_INFILE, &local_files);
    mysql_options(mysql, MYSQL_OPT_PROTOCOL, &protocol);
    mysql_options(mysql, MYSQL_SET_CHARSET_NAME, "utf8mb4");
    set_tls(mysql, config);
}

static void explain(const db *self, const mysql_settings *config, failure *why)
{
    char *place = uses_socket(config) ? xstrdup(config->socket)
                                      : xprintf("%s:%d", config->host, (int)config->port);
    const char *said = mysql_error(self->mysql);
    switch (mysql_errno(self->mysql)) {
    case ER_ACCESS_DENIED_ERROR:
    case ER_ACCESS_DENIED_NO_PASSWORD_ERROR:
        fail(why,
             "MySQL at %s refused the user or password (%s); check mysql.user and "
             "mysql.password",
             place, said);
        break;
    case ER_DBACCESS_DENIED_ERROR:
    case ER_BAD_DB_ERROR:
        fail(why,
             "MySQL at %s has no database '%s' that this user may use (%s); create it and "
             "grant access, or check mysql.database",
             place, config->database, said);
        break;
    case CR_SSL_CONNECTION_ERROR:
        fail(why,
             "TLS to MySQL at %s failed (%s); check mysql.tls, mysql.tls_ca and the name in "
             "the server's certificate",
             place, said);
        break;
    case CR_CONNECTION_ERROR:
    case CR_CONN_HOST_ERROR:
    case CR_UNKNOWN_HOST:
    case CR_SERVER_LOST:
    case CR_SERVER_GONE_ERROR:
        fail(why, "MySQL at %s is unreachable (%s); check that it runs, and %s", place, said,
             uses_socket(config) ? "mysql.socket" : "mysql.host and mysql.port");
        break;
    default:
        fail(why, "MySQL at %s refused the connection: %s", place, said);
    }
    free(place);
}

static bool select_database(db *self, const char *name, db_creator *create)
{
    if (mysql_select_db(self->mysql, name) == 0)
        return true;
    return create && mysql_errno(self->mysql) == ER_BAD_DB_ERROR && create(self, name) &&
           mysql_select_db(self->mysql, name) == 0;
}

static bool log_in(db *self, const mysql_settings *config, failure *why)
{
    bool local = uses_socket(config);
    if (!mysql_real_connect(self->mysql, local ? "localhost" : config->host, config->user,
                            config->password, NULL, (unsigned)config->port,
                            local ? config->socket : NULL,
                            CLIENT_MULTI_STATEMENTS | CLIENT_FOUND_ROWS)) {
        explain(self, config, why);
        return false;
    }
    if (config->tls && !mysql_get_ssl_cipher(self->mysql))
        return fail(why, "mysql.tls is set, but the MySQL server does not offer TLS");

    (void)fcntl(socket_of(self->mysql), F_SETFD, FD_CLOEXEC);
    self->socket = fcntl(socket_of(self->mysql), F_DUPFD_CLOEXEC, 0);
    return self->socket >= 0 || fail(why, "no file descriptor is left for a connection to MySQL");
}

bool db_prepare(db *self, const mysql_settings *config, db_creator *create, failure *why)
{
    if ((config->database && !select_database(self, config->database, create)) ||
        db_run(self, "SET autocommit = 1, completion_type = 0, time_zone = '+00:00', "
                     "sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'") != DB_OK) {
        explain(self, config, why);
        return false;
    }
    return true;
}

db *db_dial(const mysql_settings *config, int64_t timeout_ms, failure *why)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_library);

    db *self = xcalloc(1, sizeof *self);
    self->socket = -1;
    self->mysql = mysql_init(NULL);
    if (!self->mysql)
        out_of_memory();
    set_options(self->mysql, config, timeout_ms ? timeout_ms : DEFAULT_TIMEOUT_MS);
    if (log_in(self, config, why))
        return self;
    db_close(self);
    return NULL;
}

db *db_connect(const mysql_settings *config, int64_t timeout_ms, failure *why)
{
    db *self = db_dial(config, timeout_ms, why);
    if (self && db_prepare(self, config, NULL, why))
        return self;
    db_close(self);
    return NULL;
}

void db_close(db *self)
{
    if (!self)
        return;
    mysql_close(self->mysql);
    if (self->socket >= 0)
        close(self->socket);
    free(self);
}

void db_thread_end(void)
{
    mysql_thread_end();
}
