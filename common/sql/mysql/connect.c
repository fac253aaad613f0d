/* Opening a connection: the part where MariaDB's and Oracle's client libraries differ. */
#include "common/sql/mysql/driver.h"

#include <errmsg.h>
#include <mysqld_error.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/sql/authorities.h"

#if defined(MARIADB_BASE_VERSION) || defined(MARIADB_PACKAGE_VERSION_ID)
#define WITH_MARIADB_CLIENT 1
#else
#define WITH_MARIADB_CLIENT 0
#endif

enum { TLS_REQUIRED = 3159 }; /* older headers of MariaDB's lack it */

static void start_library(void)
{
    if (mysql_library_init(0, NULL, NULL) != 0)
        out_of_memory();
}

/* Left alone, Oracle's library has no authorities, and MariaDB's from 3.4 on believes any server
 * on this host. */
static void trust_the_system(MYSQL *mysql)
{
    const char *file = system_authorities_file();
    if (access(file, R_OK) == 0)
        mysql_options(mysql, MYSQL_OPT_SSL_CA, file);
    mysql_options(mysql, MYSQL_OPT_SSL_CAPATH, system_authorities_folder());
}

static void set_tls(MYSQL *mysql, const store_tls_settings *tls)
{
    if (tls->ca)
        mysql_options(mysql, MYSQL_OPT_SSL_CA, tls->ca);
    else if (tls->on)
        trust_the_system(mysql);
    if (tls->cert) {
        mysql_options(mysql, MYSQL_OPT_SSL_CERT, tls->cert);
        mysql_options(mysql, MYSQL_OPT_SSL_KEY, tls->key);
    }
#if WITH_MARIADB_CLIENT
    /* ENFORCE alone falls back to plain text; with VERIFY the password is never sent that way. */
    my_bool wanted = tls->on ? 1 : 0;
    mysql_options(mysql, MYSQL_OPT_SSL_ENFORCE, &wanted);
    mysql_options(mysql, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &wanted);
#else
    unsigned mode = tls->on ? SSL_MODE_VERIFY_IDENTITY : SSL_MODE_DISABLED;
    bool fetch_key = !tls->on;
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

static void set_options(MYSQL *mysql, const db_dialing *how)
{
    unsigned connect_s = (unsigned)(how->login_ms / 1000);
    unsigned timeout_s = (unsigned)((how->timeout_ms + 999) / 1000);
    unsigned local_files = 0;
    /* Left alone, the library takes "localhost" to mean its built-in socket path. */
    unsigned protocol = how->to.is_unix ? MYSQL_PROTOCOL_SOCKET : MYSQL_PROTOCOL_TCP;
    mysql_options(mysql, MYSQL_OPT_CONNECT_TIMEOUT, &connect_s);
    mysql_options(mysql, MYSQL_OPT_READ_TIMEOUT, &timeout_s);
    mysql_options(mysql, MYSQL_OPT_WRITE_TIMEOUT, &timeout_s);
    mysql_options(mysql, MYSQL_OPT_LOCAL_INFILE, &local_files);
    mysql_options(mysql, MYSQL_OPT_PROTOCOL, &protocol);
    mysql_options(mysql, MYSQL_SET_CHARSET_NAME, "utf8mb4");
    set_tls(mysql, &how->config->tls);
}

/* With TLS, MariaDB's library wraps an error that comes in place of the greeting in one of its own.
 */
static unsigned login_error(MYSQL *mysql)
{
    static const char wrapper[] = "cannot be verified: ";
    const char *inner = strstr(mysql_error(mysql), wrapper);
    return inner ? (unsigned)strtoul(inner + strlen(wrapper), NULL, 10) : mysql_errno(mysql);
}

static db_dial_end judge_failure(MYSQL *mysql, bool took_long)
{
    unsigned number = login_error(mysql);
    if (number == CR_CONNECTION_ERROR || number == CR_CONN_HOST_ERROR || number == CR_UNKNOWN_HOST)
        return DIAL_UNREACHABLE;
    /* MariaDB 11.8 counts this refusal towards a ban. */
    if (number == TLS_REQUIRED)
        return DIAL_BROKEN;
    if ((number < CR_MIN_ERROR || number > CR_MAX_ERROR) && number != ER_HANDSHAKE_ERROR)
        return DIAL_REFUSED;
    if (took_long)
        return DIAL_SILENT;
    /* A proxy with no server behind it hangs up before the greeting. */
    return mysql->server_capabilities != 0 ? DIAL_BROKEN : DIAL_UNREACHABLE;
}

static void explain_unreachable(const db *self, const sql_settings *config, failure *why)
{
    fail(why, "MySQL at %s is unreachable (%s); check that it runs, and %s", self->place.text,
         mysql_error(self->library),
         config->hosts.count ? "mysql.hosts"
         : config->socket    ? "mysql.socket"
                             : "mysql.host and mysql.port");
}

static void explain(const db *self, const sql_settings *config, failure *why)
{
    const char *place = self->place.text;
    const char *said = mysql_error(self->library);
    switch (login_error(self->library)) {
    case ER_ACCESS_DENIED_ERROR:
    case ER_ACCESS_DENIED_NO_PASSWORD_ERROR:
        fail(why,
             "MySQL at %s refused the user or password (%s); check mysql.user and "
             "mysql.password, and whether the account requires %s",
             place, said, config->tls.on ? "a client certificate (mysql.tls_cert)" : "mysql.tls");
        break;
    case ER_DBACCESS_DENIED_ERROR:
    case ER_BAD_DB_ERROR:
        fail(why,
             "MySQL at %s has no database '%s' that this user may use (%s); create it and "
             "grant access, or check mysql.database",
             place, config->database, said);
        break;
    case TLS_REQUIRED:
        fail(why, "MySQL at %s requires TLS (%s); set mysql.tls, which takes a restart", place,
             said);
        break;
    case ER_HOST_IS_BLOCKED:
        fail(why,
             "MySQL at %s has banned this host, for every application on it, after too many "
             "broken handshakes (error 1129). Mend what breaks them, such as wrong TLS settings or "
             "a monitor that only opens the port, then run 'mysqladmin flush-hosts' there",
             place);
        break;
    case CR_SSL_CONNECTION_ERROR:
        fail(why,
             "TLS to MySQL at %s failed (%s); check mysql.tls, mysql.tls_ca%s and the name and "
             "dates in the server's certificate",
             place, said, config->tls.cert ? ", mysql.tls_cert" : "");
        break;
    case CR_CONNECTION_ERROR:
    case CR_CONN_HOST_ERROR:
    case CR_UNKNOWN_HOST:
    case CR_SERVER_LOST:
    case CR_SERVER_GONE_ERROR:
        explain_unreachable(self, config, why);
        break;
    default:
        fail(why, "MySQL at %s refused the connection: %s", place, said);
    }
}

static bool select_database(db *self, const char *name, db_creator *create)
{
    if (mysql_select_db(self->library, name) == 0)
        return true;
    return create && mysql_errno(self->library) == ER_BAD_DB_ERROR && create(self, name) &&
           mysql_select_db(self->library, name) == 0;
}

db_dial_end my_log_in(db *self, const db_dialing *how, failure *why)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_library);
    self->library = mysql_init(NULL);
    if (!self->library)
        out_of_memory();
    set_options(self->library, how);

    const sql_settings *config = how->config;
    const address *to = &how->to;
    int64_t began_ms = clock_now_ms();
    if (!mysql_real_connect(self->library, to->is_unix ? "localhost" : to->host, config->user,
                            config->password, NULL, (unsigned)to->port,
                            to->is_unix ? to->host : NULL,
                            CLIENT_MULTI_STATEMENTS | CLIENT_FOUND_ROWS)) {
        bool took_long = clock_now_ms() - began_ms >= how->login_ms * 9 / 10;
        db_dial_end end = judge_failure(self->library, took_long);
        explain(self, config, why);
        if (end == DIAL_BROKEN && config->tls.cert && login_error(self->library) == CR_SERVER_LOST)
            fail(why,
                 "MySQL at %s hung up during the login (%s); check that it accepts mysql.tls_cert",
                 self->place.text, mysql_error(self->library));
        return end;
    }
    if (config->tls.on && !mysql_get_ssl_cipher(self->library)) {
        fail(why, "mysql.tls is set, but MySQL at %s does not offer TLS", self->place.text);
        return DIAL_REFUSED;
    }
    self->id = mysql_thread_id(self->library);
    self->socket = socket_of(self->library);
    snprintf(self->version, sizeof self->version, "%s", mysql_get_server_info(self->library));
    return DIAL_CONNECTED;
}

bool my_prepare(db *self, const sql_settings *config, db_creator *create, failure *why)
{
    /* Whatever the server's defaults are, a write checks its keys. my_read_role has seen to reads.
     * Causal reads come first: on a member that lags, even the database may be missing. */
    if (db_run(self,
               "SET autocommit = 1, completion_type = 0, time_zone = '+00:00', "
               "sql_safe_updates = 0, sql_auto_is_null = 0, unique_checks = 1, "
               "sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'%s%s",
               self->cluster ? ", " : "",
               self->cluster ? self->cluster->causal_reads : "") != DB_OK ||
        (config->database && !select_database(self, config->database, create))) {
        self->last = my_classify(mysql_errno(self->library)); /* selecting is no statement */
        explain(self, config, why);
        return false;
    }
    return true;
}

void my_close(db *self)
{
    db_forget_statement(self);
    mysql_close(self->library);
}
