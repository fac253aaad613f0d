#include <string.h>

#include "common/clock.h"
#include "daemon/store/sql/mysql/dialect.h"
#include "daemon/store/sql/statements/clauses.h"

enum { LOOKS_AT_LOG = 30, LOOK_PAUSE_US = 50000 }; /* InnoDB flushes each second by itself */

typedef struct {
    int64_t written;
    int64_t flushed;
} log_position;

static void read_position(void *context, const db_row *row)
{
    log_position *position = context;
    *(strstr(db_row_text(row, 0), "current") ? &position->written : &position->flushed) =
        db_row_number(row, 1);
}

/* Waits for the log to reach the disk by itself. */
db_status on_mysql_flush_without_tables(db *connection)
{
    int64_t needed = 0;
    for (int i = 0; i < LOOKS_AT_LOG; i++, clock_sleep_us(LOOK_PAUSE_US)) {
        log_position now = {0};
        db_status status =
            db_query(connection,
                     SQL_REFUSE_IF_READ_ONLY
                     "SHOW GLOBAL STATUS WHERE Variable_name IN ('Innodb_lsn_current', "
                     "'Innodb_lsn_flushed', "
                     "'Innodb_redo_log_current_lsn', 'Innodb_redo_log_flushed_to_disk_lsn')",
                     read_position, &now);
        needed = needed ? needed : now.written;
        if (status != DB_OK || (needed > 0 && now.flushed >= needed))
            return status;
    }
    return DB_BUSY;
}
