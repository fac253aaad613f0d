#include "daemon/store/sql/migrate.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/embedded.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/named_lock.h"
#include "daemon/store/sql/schema.h"

enum { MOST_VERSIONS = 1000, LOCK_WAIT_S = 2, MOST_TRIES = 5 };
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

static void note_version(void *context, int64_t version, int64_t oldest)
{
    schema_state *state = context;
    state->oldest = MAX(state->oldest, oldest);
    if (version >= 0 && version < MOST_VERSIONS)
        state->applied[version] = true;
}

static bool read_state(db *connection, schema_state *state, failure *why)
{
    *state = (schema_state){0};
    if (store_read_versions(connection, note_version, state) != DB_OK)
        return fail(why, "cannot read the schema's version: %s", db_error(connection));

    int known = 0;
    for (const embedded_file *file = store_schema_files(connection); file->name; file++)
        known = MAX(known, version_of(file));
    if (state->oldest > known)
        return fail(why,
                    "the database needs schema version %lld, newer than this batond's %d; "
                    "upgrade batond",
                    (long long)state->oldest, known);
    return true;
}

static bool is_current(const db *connection, const schema_state *state)
{
    for (const embedded_file *file = store_schema_files(connection); file->name; file++) {
        if (!state->applied[version_of(file)])
            return false;
    }
    return true;
}

static db_status note(db *connection, const embedded_file *file, bool *is_first)
{
    int version = version_of(file);
    if (version <= FIRST_RELEASED)
        return store_note_migration(connection, version, file->name, is_first);
    int oldest = oldest_of(file);
    db_status status = oldest > FIRST_RELEASED
                           ? store_note_migration(connection, oldest, file->name, is_first)
                           : DB_OK;
    return status == DB_OK ? store_note_upgrade(connection, version, file->name, oldest, is_first)
                           : status;
}

static bool apply(db *connection, const embedded_file *file, failure *why)
{
    bool is_first = false;
    db_status status = DB_BUSY;
    for (int i = 0; i < MOST_TRIES && (status == DB_BUSY || status == DB_DEADLOCK); i++) {
        status = store_apply_schema_file(connection, file->text);
        status = status == DB_OK ? note(connection, file, &is_first) : status;
    }
    if (status != DB_OK)
        return fail(why, "cannot apply the migration %s: %s", file->name, db_error(connection));
    if (is_first)
        log_event(LEVEL_INFO,
                  version_of(file) > FIRST_RELEASED ? "schema_upgraded" : "schema_migrated",
                  "applied %s", file->name);
    return true;
}

bool migrate_look(db *connection, bool *is_done, failure *why)
{
    schema_state state;
    bool is_usable = read_state(connection, &state, why);
    *is_done = is_usable && is_current(connection, &state);
    return is_usable;
}

bool migrate_schema(db *connection, const char *database, failure *why)
{
    schema_state state;
    if (!read_state(connection, &state, why))
        return false;
    if (is_current(connection, &state))
        return true;

    /* The lock only saves doing the work twice. */
    named_lock_id lock = {database, "schema", ""};
    bool locked = false;
    if (store_take_named_lock(connection, lock, LOCK_WAIT_S, &locked) == DB_LOST)
        return fail(why, "cannot lock the schema: %s", db_error(connection));
    if (!read_state(connection, &state, why))
        return false;
    for (const embedded_file *file = store_schema_files(connection); file->name; file++) {
        if (!state.applied[version_of(file)] && !apply(connection, file, why))
            return false;
    }
    return !locked || store_release_named_lock(connection, lock) == DB_OK ||
           fail(why, "cannot unlock the schema: %s", db_error(connection));
}
