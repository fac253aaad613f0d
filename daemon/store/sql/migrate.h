/* Brings the database up to the numbered files in mysql/schema/ or postgres/schema/.
 *
 * MySQL commits each DDL statement by itself, so a crash can leave a file half applied, and it then
 * runs again. And no named lock reaches across a cluster, or is allowed in every one. So every
 * statement in those files must be safe to repeat, also while another daemon runs the same.
 *
 * Daemons of several releases share a database. So each file after version 4 starts with the
 * line "-- oldest: N": the oldest schema whose daemons may use the database after it. */
#pragma once

#include "common/database.h"

/* Safe while other daemons do the same. Refuses a database that needs a later release. After a
 * failure the caller closes the connection, which may still hold the migration lock. */
bool migrate_schema(db *connection, const char *database, failure *why) MUST_CHECK;
/* Changes nothing. Refuses as that does, and else tells whether it would have nothing to do. */
bool migrate_look(db *connection, bool *is_done, failure *why) MUST_CHECK;
