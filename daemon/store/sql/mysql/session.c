#include <time.h>

#include "daemon/store/sql/mysql/dialect.h"
#include "daemon/store/sql/statements/clauses.h"

static bool create_database(db *self, const char *name)
{
    buffer sql = {0};
    buffer_puts(&sql, "CREATE DATABASE IF NOT EXISTS ");
    sql_append_identifier(&sql, SQL_MYSQL, name);
    bool created = db_query(self, buffer_text(&sql), NULL, NULL) == DB_OK;
    buffer_free(&sql);
    return created;
}

bool on_mysql_prepare_session(db *connection, const sql_settings *config, failure *why)
{
    int idle_s = (int)((config->idle_timeout_ms + 999) / 1000);
    return db_prepare(connection, config, create_database, why) &&
           (db_run(connection,
                   "SET wait_timeout = %d, net_read_timeout = %d, net_write_timeout = %d, "
                   "innodb_lock_wait_timeout = 1, lock_wait_timeout = 1;"
                   "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
                   idle_s, idle_s, idle_s) == DB_OK ||
            fail(why, "%s", db_error(connection)));
}

/* As in "Dec  5 09:00:00 2027 GMT". */
static void take_date(void *unix_s, const db_row *row)
{
    struct tm parts = {0};
    if (strptime(db_row_text(row, 1), "%b %d %H:%M:%S %Y", &parts))
        *(int64_t *)unix_s = timegm(&parts);
}

db_status on_mysql_read_certificate_end(db *connection, int64_t *unix_s)
{
    *unix_s = 0;
    return db_query(connection, "SHOW SESSION STATUS LIKE 'Ssl_server_not_after'", take_date,
                    unix_s);
}
