/* A connection's life in the pool. These block. */
#pragma once

#include "common/database.h"

/* After db_dial: creates the database if it is missing, and sets the isolation level and the
 * timeouts that pool.h promises. */
bool store_prepare_session(db *connection, const mysql_settings *config, failure *why) MUST_CHECK;
/* A round trip that does nothing. */
db_status store_ping(db *connection) MUST_CHECK;
