#include "daemon/store/sql/session.h"

#include "daemon/store/sql/mysql/clauses.h"

static bool create_database(db *self, const char *name)
{
    buffer sql = {0};
    buffer_puts(&sql, "CREATE DATABASE IF NOT EXISTS `");
    for (const char *at = name; *at; at++)
        buffer_append(&sql, *at == '`' ? "``" : at, *at == '`' ? 2 : 1);
    buffer_puts(&sql, "`");
    bool created = db_query(self, buffer_text(&sql), NULL, NULL) == DB_OK;
    buffer_free(&sql);
    return created;
}

bool store_enter_database(db *connection, const mysql_settings *config, failure *why)
{
    return db_prepare(connection, config, NULL, why);
}

bool store_prepare_session(db *connection, const mysql_settings *config, failure *why)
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

db_status store_ping(db *connection)
{
    return db_run(connection, SQL_REFUSE_IF_READ_ONLY);
}
