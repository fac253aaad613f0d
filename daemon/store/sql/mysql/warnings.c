#include <inttypes.h>
#include <string.h>

#include "common/sql/db.h"
#include "daemon/observe/log.h"
#include "daemon/store/sql/mysql/dialect.h"

void on_mysql_warn_if_lossy(db *connection)
{
    int64_t flush = 1;
    if (db_number(connection, &flush, "SELECT @@innodb_flush_log_at_trx_commit") == DB_OK &&
        flush != 1 && flush != 3)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "innodb_flush_log_at_trx_commit is %" PRId64 ": a crash of MySQL can lose "
                  "acknowledged jobs and repeat fencing tokens; set it to 1",
                  flush);
    int64_t unsynced = 0;
    if (db_number(connection, &unsynced, "SELECT @@log_bin AND @@sync_binlog <> 1") == DB_OK &&
        unsynced)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "sync_binlog is not 1: after a crash of MySQL its replicas can miss commits");
}

static void note_if_on(void *found, const db_row *row)
{
    *(bool *)found |= *db_row_text(row, 1) && strcmp(db_row_text(row, 1), "OFF") != 0;
}

void on_mysql_warn_if_unreplicated(db *connection)
{
    bool waits = false;
    if (db_query(connection,
                 "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('wsrep_on', "
                 "'group_replication_group_name', 'rpl_semi_sync_master_enabled', "
                 "'rpl_semi_sync_source_enabled')",
                 note_if_on, &waits) == DB_OK &&
        !waits)
        log_event(LEVEL_WARNING, "mysql_lossy",
                  "this one of mysql.hosts waits for no replica, so a failover can lose "
                  "acknowledged jobs; turn on semi-synchronous replication");
}
