/* A connection's life in the pool. These block. */
#pragma once

#include "common/database.h"

enum { STATEMENT_TIMEOUT_MS = 3000 };

/* After db_read_role, for a look at a database that must be there already. */
bool store_enter_database(db *connection, const sql_settings *config, failure *why) MUST_CHECK;
/* After db_read_role: creates MySQL's database if it is missing, and sets the isolation level and
 * the timeouts that pool.h promises. */
bool store_prepare_session(db *connection, const sql_settings *config, failure *why) MUST_CHECK;
/* Narrows `ids` to the sessions that are still in the middle of a commit. */
db_status store_keep_committing(db *connection, uint64_t *ids, size_t *count) MUST_CHECK;
/* A round trip that fails only on a server that is gone or read-only. */
db_status store_ping(db *connection) MUST_CHECK;
/* When the server's certificate ends, in seconds since 1970; 0 without TLS. */
db_status store_read_certificate_end(db *connection, int64_t *unix_s) MUST_CHECK;
