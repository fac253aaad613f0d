/* The store_ functions that have no statement in common, passed on to mysql/ or postgres/. */
#include "daemon/store/sql/mysql/dialect.h"

#include "common/sql/db.h"
#include "daemon/store/sql/cluster.h"
#include "daemon/store/sql/durable.h"
#include "daemon/store/sql/postgres/dialect.h"
#include "daemon/store/sql/schema.h"
#include "daemon/store/sql/session.h"
#include "daemon/store/sql/statements/flush.h"

#define OWN(connection, name)                                                                      \
    (db_kind(connection) == SQL_MYSQL ? on_mysql_##name : on_postgres_##name)

const embedded_file *store_schema_files(const db *connection)
{
    return db_kind(connection) == SQL_MYSQL ? mysql_schema_files : postgres_schema_files;
}

bool store_prepare_session(db *connection, const sql_settings *config, failure *why)
{
    return OWN(connection, prepare_session)(connection, config, why);
}

db_status store_read_certificate_end(db *connection, int64_t *unix_s)
{
    *unix_s = db_certificate_end(connection);
    return db_kind(connection) == SQL_MYSQL ? on_mysql_read_certificate_end(connection, unix_s)
                                            : DB_OK;
}

db_status store_make_durable(db *connection)
{
    db_rollback(connection);
    db_status status = commit_a_flush(connection);
    if (status != DB_BUSY)
        return status;
    db_rollback(connection);
    return OWN(connection, flush_without_tables)(connection);
}

void store_cluster_warn_if_lossy(db *connection)
{
    OWN(connection, warn_if_lossy)(connection);
}

void store_cluster_warn_if_unreplicated(db *connection)
{
    OWN(connection, warn_if_unreplicated)(connection);
}

void store_examine_server(const examination *self, size_t daemons)
{
    OWN(self->connection, examine_server)(self, daemons);
}

bool store_examine_account(const examination *self)
{
    return OWN(self->connection, examine_account)(self);
}

void store_examine_tables(const examination *self)
{
    OWN(self->connection, examine_tables)(self);
}
