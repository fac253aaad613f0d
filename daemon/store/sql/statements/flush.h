/* The commit of durable.h. */
#pragma once

#include "common/database.h"

/* DB_BUSY, at once where the server can tell, if the table is locked. */
db_status commit_a_flush(db *connection) MUST_CHECK;
