/* Whether the statements of jobs and cron runs would be accepted. These block, and change nothing.
 */
#pragma once

#include "common/database.h"

/* Fails on a missing table or privilege, on a table that is locked, and on a read-only server. */
db_status store_try_writes(db *connection) MUST_CHECK;
/* Adds more to the journal than its pages can have to spare, and takes it back. */
db_status store_try_to_grow(db *connection) MUST_CHECK;
