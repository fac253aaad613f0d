#include "daemon/store/migrate.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/embedded.h"
#include "daemon/observe/log.h"

extern const embedded_file schema_files[];

enum { MOST_VERSIONS = 1000, LOCK_WAIT_S = 2, LOCK_TRIES = 15 };
/* The release of this schema knows only baton_migrations, and refuses any later row in it. */
enum { FIRST_RELEASED = 4 };

typedef struct {
    bool applied[MOST_VERSIONS];
    int64_t oldest; /* the oldest schema whose daemons may use the database */
} schema_state;

static int version_of(const embedded_file *file)
{
    long version = strtol(file->name, NULL, 10);
    assert(version > 0 && version < MOST_VERSIONS);
    return (int)version;
}

static int oldest_of(const embedded_file *file)
{
    static const char heading[] = "-- oldest: ";
    assert(strncmp(file->text, heading, strlen(heading)) == 0);
    long oldest = strtol(file->text + strlen(heading), NULL, 10);
    assert(oldest >= FIRST_RELEASED && oldest <= version_of(file));
    return (int)oldest;
}

static void note_version(void *context, const db_row *row)
{
    schema_state *state = context;
    int64_t version = db_row_number(row, 0);
    state->oldest = MAX(state->oldest, db_row_number(row, 1));
    if (version >= 0 && version < MOST_VERSIONS)
        state->applied[version] = true;
}

static bool read_versions(db *connection, const char *sql, schema_state *state, failure *why)
{
    db_status status = db_query(connection, sql, note_version, state);
    return status == DB_OK || (status == DB_FAILED && db_error_is_missing_table(connection)) ||
           fail(why, "cannot read the schema's version: %s", db_error(connection));
}

static bool read_state(db *connection, schema_state *state, failure *why)
{
    *state = (schema_state){0};
    if (!read_versions(connection, "SELECT version, version FROM baton_migrations", state, why) ||
        !read_versions(connection, "SELECT version, oldest FROM baton_upgrades", state, why))
        return false;

    int known = 0;
    for (const embedded_file *file = schema_files; file->name; file++)
        known = MAX(known, version_of(file));
    if (state->oldest > known)
        return fail(why,
                    "the database needs schema version %lld, newer than this batond's %d; "
                    "upgrade batond",
                    (long long)state->oldest, known);
    return true;
}

static bool is_current(const schema_state *state)
{
    for (const embedded_file *file = schema_files; file->name; file++) {
        if (!state->applied[version_of(file)])
            return false;
    }
    return true;
}

static bool take_lock(db *connection, const sql_literal *lock, failure *why)
{
    int64_t won = 0;
    for (int i = 0; i < LOCK_TRIES && !won; i++) {
        if (db_number(connection, &won, "SELECT GET_LOCK(%s, %d)", lock->text, LOCK_WAIT_S) !=
            DB_OK)
            return fail(why, "cannot lock the schema: %s", db_error(connection));
    }
    return won || fail(why, "another daemon is still migrating the schema");
}

static db_status note_migration(db *connection, int version, const char *name)
{
    return db_run(connection,
                  "CREATE TABLE IF NOT EXISTS baton_migrations ("
                  "version INT NOT NULL PRIMARY KEY, name VARCHAR(255) NOT NULL, "
                  "applied_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6)) ENGINE = InnoDB; "
                  "INSERT IGNORE INTO baton_migrations (version, name) VALUES (%d, %s)",
                  version, sql_name(name).text);
}

static db_status note_upgrade(db *connection, const embedded_file *file)
{
    int oldest = oldest_of(file);
    db_status status =
        oldest > FIRST_RELEASED ? note_migration(connection, oldest, file->name) : DB_OK;
    if (status != DB_OK)
        return status;
    return db_run(connection,
                  "CREATE TABLE IF NOT EXISTS baton_upgrades ("
                  "version INT NOT NULL PRIMARY KEY, name VARCHAR(255) NOT NULL, "
                  "oldest INT NOT NULL, "
                  "applied_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6)) ENGINE = InnoDB; "
                  "INSERT INTO baton_upgrades (version, name, oldest) VALUES (%d, %s, %d)",
                  version_of(file), sql_name(file->name).text, oldest);
}

static bool apply(db *connection, const embedded_file *file, failure *why)
{
    bool is_upgrade = version_of(file) > FIRST_RELEASED;
    if (db_query(connection, file->text, NULL, NULL) != DB_OK ||
        (is_upgrade ? note_upgrade(connection, file)
                    : note_migration(connection, version_of(file), file->name)) != DB_OK)
        return fail(why, "cannot apply the migration %s: %s", file->name, db_error(connection));
    log_event(LEVEL_INFO, is_upgrade ? "schema_upgraded" : "schema_migrated", "applied %s",
              file->name);
    return true;
}

bool migrate_schema(db *connection, const char *database, failure *why)
{
    schema_state state;
    if (!read_state(connection, &state, why))
        return false;
    if (is_current(&state))
        return true;

    sql_literal lock = sql_lock_name(database, "schema", "");
    if (!take_lock(connection, &lock, why) || !read_state(connection, &state, why))
        return false;
    for (const embedded_file *file = schema_files; file->name; file++) {
        if (!state.applied[version_of(file)] && !apply(connection, file, why))
            return false;
    }
    return db_run(connection, "DO RELEASE_LOCK(%s)", lock.text) == DB_OK ||
           fail(why, "cannot unlock the schema: %s", db_error(connection));
}
