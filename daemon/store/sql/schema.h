/* The database's record of which schema files it has had. These block. */
#pragma once

#include "common/database.h"
#include "common/embedded.h"

/* In the order of their versions. */
const embedded_file *store_schema_files(const db *connection);

/* `oldest` is the oldest schema whose daemons may use the database after that version. */
typedef void version_callback(void *context, int64_t version, int64_t oldest);

/* A new database has none. */
db_status store_read_versions(db *connection, version_callback *on_version,
                              void *context) MUST_CHECK;
db_status store_apply_schema_file(db *connection, const char *text) MUST_CHECK;
/* Daemons of every release see this record, and refuse a version that they do not know. Of those
 * that note one version, one `is_first`. */
db_status store_note_migration(db *connection, int version, const char *name,
                               bool *is_first) MUST_CHECK;
/* The first release does not look at this one. */
db_status store_note_upgrade(db *connection, int version, const char *name, int oldest,
                             bool *is_first) MUST_CHECK;
