#include "daemon/store/migrate.h"

#include <assert.h>
#include <stdlib.h>

#include "common/embedded.h"
#include "daemon/observe/log.h"

extern const embedded_file schema_files[];

enum { MOST_VERSIONS = 1000, NO_SUCH_TABLE = 1146, LOCK_WAIT_S = 2, LOCK_TRIES = 15 };

typedef struct {
    bool applied[MOST_VERSIONS];
    int64_t newest;
} schema_state;

static int version_of(const embedded_file *file)
{
    long version = strtol(file->name, NULL, 10);
    assert(version > 0 && version < MOST_VERSIONS);
    return (int)version;
}

static void note_version(void *context, const db_row *row)
{
    schema_state *state = context;
    int64_t version = db_row_number(row, 0);
    state->newest = MAX(state->newest, version);
    if (version >= 0 && version < MOST_VERSIONS)
        state->applied[version] = true;
}

static bool read_state(db *connection, schema_state *state, failure *why)
{
    *state = (schema_state){0};
    if (db_query(connection, "SELECT version FROM baton_migrations", note_version, state) !=
            DB_OK &&
        db_error_number(connection) != NO_SUCH_TABLE)
        return fail(why, "cannot read the schema's version: %s", db_error(connection));

    int known = 0;
    for (const embedded_file *file = schema_files; file->name; file++)
        known = MAX(known, version_of(file));
    if (state->newest > known)
        return fail(why,
                    "the database has schema version %lld, newer than this batond's %d; "
                    "upgrade batond",
                    (long long)state->newest, known);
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

static bool apply(db *connection, const embedded_file *file, failure *why)
{
    if (db_run(connection, "CREATE TABLE IF NOT EXISTS baton_migrations ("
                           "version INT NOT NULL PRIMARY KEY, name VARCHAR(255) NOT NULL, "
                           "applied_at DATETIME(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6)"
                           ") ENGINE = InnoDB") != DB_OK ||
        db_query(connection, file->text, NULL, NULL) != DB_OK ||
        db_run(connection, "INSERT INTO baton_migrations (version, name) VALUES (%d, %s)",
               version_of(file), sql_name(file->name).text) != DB_OK)
        return fail(why, "cannot apply the migration %s: %s", file->name, db_error(connection));
    log_event(LEVEL_INFO, "schema_migrated", "applied %s", file->name);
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
