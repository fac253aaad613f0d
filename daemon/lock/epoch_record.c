#include "daemon/lock/epoch_record.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/random.h"
#include "daemon/lock/token.h"
#include "daemon/observe/log.h"

static void read_row(void *context, const db_row *row)
{
    epoch_record *record = context;
    record->epoch = db_row_number(row, 0);
    record->longest_ttl_ms = db_row_number(row, 1);
    snprintf(record->secret, sizeof record->secret, "%s", db_row_text(row, 2));
}

bool epoch_record_update(db *connection, epoch_record *record, bool raise, failure *why)
{
    char secret[EPOCH_SECRET_SIZE];
    random_hex(secret, sizeof secret);
    db_status status = db_queryf(
        connection, read_row, record,
        "INSERT INTO baton_cluster VALUES (1, 0, 0, '%s') ON DUPLICATE KEY UPDATE id = id; "
        "START TRANSACTION; "
        "UPDATE baton_cluster SET epoch = GREATEST(epoch, %" PRId64 ") + %d, "
        "longest_ttl_ms = GREATEST(longest_ttl_ms, %" PRId64 ") WHERE id = 1; "
        "SELECT epoch, longest_ttl_ms, secret FROM baton_cluster WHERE id = 1; COMMIT",
        secret, record->epoch, raise, record->longest_ttl_ms);
    if (status != DB_OK)
        return fail(why, "%s", db_error(connection));
    if (record->epoch > TOKEN_LAST_EPOCH)
        return fail(why, "all %d epochs of fencing tokens are used up", TOKEN_LAST_EPOCH);
    return true;
}

void epoch_record_warn_if_lossy(db *connection)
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
