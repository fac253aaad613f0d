#include "daemon/store/sql/durable.h"

#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "common/random.h"
#include "daemon/store/sql/mysql/clauses.h"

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

/* For when a backup has locked the tables: waits for the log to reach the disk by itself. */
static db_status await_flush(db *connection)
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

db_status store_make_durable(db *connection)
{
    db_rollback(connection);
    /* A row of its own, which does not last: nobody waits for another's lock, on any member of a
     * cluster, and nothing can collide with a backup that is being restored. */
    uint64_t id = 0;
    random_bytes(&id, sizeof id);
    db_status status = db_run(connection,
                              "START TRANSACTION; /*M! SET STATEMENT lock_wait_timeout = 0 FOR */ "
                              "INSERT INTO baton_flushes VALUES (%" PRIu64 "); "
                              "DELETE FROM baton_flushes WHERE id = %" PRIu64 ";" SQL_COMMIT,
                              id, id);
    if (status != DB_BUSY)
        return status;
    db_rollback(connection);
    return await_flush(connection);
}
