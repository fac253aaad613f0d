/* InnoDB shows a commit to other sessions before it is on disk. PostgreSQL shows one that no
 * standby has, after a restart or a cancelled wait. So a crash or a failover can take back what a
 * SELECT has returned. The log is sequential: a later commit that really writes secures everything
 * before it. An answer that follows no such commit of its own must wait for this one. */
#pragma once

#include "common/database.h"

/* Rolls back what is open, and returns DB_OK once all that the connection has read would survive a
 * crash of the server. It fails on a server that has turned read-only, which may be a stale copy by
 * now. Blocks. */
db_status store_make_durable(db *connection) MUST_CHECK;
