#include "daemon/store/sql/schema.h"

#include "daemon/store/sql/statements/clauses.h"

/* CREATE looks only at the first schema of the path, and its empty tables would hide those that
 * are in a later one. */
#define BESIDE_THE_JOURNAL                                                                         \
    "SELECT set_config('search_path', relnamespace::regnamespace::text, TRUE) FROM pg_class "      \
    "WHERE oid = to_regclass('baton_journal');"
/* On PostgreSQL, one of two who create a table at once fails, in spite of IF NOT EXISTS. The lock
 * lasts until the end of the statements that are sent with it, which commit together. */
#define ONE_AT_A_TIME                                                                              \
    SQL_ON_POSTGRES("SELECT pg_advisory_xact_lock(1650553967, 1);" BESIDE_THE_JOURNAL)
#define APPLIED_AT                                                                                 \
    SQL_EITHER("applied_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6)) ENGINE = InnoDB;",   \
               "applied_at TIMESTAMPTZ NOT NULL DEFAULT now());")

typedef struct {
    version_callback *on_version;
    void *context;
} version_reader;

static void take_version(void *context, const db_row *row)
{
    const version_reader *reader = context;
    reader->on_version(reader->context, db_row_number(row, 0), db_row_number(row, 1));
}

static db_status read_table(db *connection, const char *sql, version_reader *reader)
{
    db_status status = db_query(connection, sql, take_version, reader);
    return status == DB_FAILED && db_error_is_missing_table(connection) ? DB_OK : status;
}

db_status store_read_versions(db *connection, version_callback *on_version, void *context)
{
    version_reader reader = {on_version, context};
    db_status status =
        read_table(connection, "SELECT version, version FROM baton_migrations", &reader);
    if (status != DB_OK)
        return status;
    return read_table(connection, "SELECT version, oldest FROM baton_upgrades", &reader);
}

db_status store_apply_schema_file(db *connection, const char *text)
{
    return db_run(connection, ONE_AT_A_TIME "%s", text);
}

db_status store_note_migration(db *connection, int version, const char *name, bool *is_first)
{
    db_status status = db_run(
        connection,
        ONE_AT_A_TIME
        "CREATE TABLE IF NOT EXISTS baton_migrations ("
        "version INT NOT NULL PRIMARY KEY, name VARCHAR(255) NOT NULL, " APPLIED_AT INSERT_IF_NEW
        "baton_migrations (version, name) VALUES (%d, %s)" END_IF_NEW,
        version, sql_name(name).text);
    *is_first = db_affected(connection) == 1;
    return status;
}

db_status store_note_upgrade(db *connection, int version, const char *name, int oldest,
                             bool *is_first)
{
    db_status status = db_run(
        connection,
        ONE_AT_A_TIME "CREATE TABLE IF NOT EXISTS baton_upgrades ("
                      "version INT NOT NULL PRIMARY KEY, name VARCHAR(255) NOT NULL, "
                      "oldest INT NOT NULL, " APPLIED_AT INSERT_IF_NEW
                      "baton_upgrades (version, name, oldest) VALUES (%d, %s, %d)" END_IF_NEW,
        version, sql_name(name).text, oldest);
    *is_first = db_affected(connection) == 1;
    return status;
}
