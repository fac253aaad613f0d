#include "daemon/store/sql/session.h"

#include <inttypes.h>

#include "daemon/store/sql/examine.h"
#include "daemon/store/sql/statements/clauses.h"

bool store_enter_database(db *connection, const sql_settings *config, failure *why)
{
    return db_prepare(connection, config, NULL, why);
}

typedef struct {
    uint64_t *ids;
    size_t count;
    size_t room;
} id_list;

static void take_id(void *context, const db_row *row)
{
    id_list *found = context;
    if (found->count < found->room)
        found->ids[found->count++] = (uint64_t)db_row_number(row, 0);
}

/* A pooler's numbers are not the server's, so every write of baton's that has stalled counts. */
static db_status keep_as_many_as_stalled(db *connection, size_t *count)
{
    int64_t stalled = 0;
    db_status status =
        db_number(connection, &stalled,
                  "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND "
                  "application_name = 'baton' AND state = 'active' AND backend_xid IS NOT NULL AND "
                  "wait_event_type <> 'Lock' AND query_start < " SQL_NOW " - " SECONDS("0.25"));
    *count = MIN(*count, (size_t)stalled);
    return status;
}

db_status store_keep_committing(db *connection, uint64_t *ids, size_t *count)
{
    if (db_is_pooled(connection))
        return keep_as_many_as_stalled(connection, count);
    buffer sql = {0};
    buffer_puts(&sql, SQL_EITHER("SELECT id FROM information_schema.processlist WHERE id IN (",
                                 "SELECT pid FROM pg_stat_activity WHERE pid IN ("));
    for (size_t i = 0; i < *count; i++)
        buffer_printf(&sql, "%" PRIu64 ",", ids[i]);
    /* An account sees its own sessions. A write in autocommit commits too. */
    buffer_puts(&sql, "0) AND " SQL_EITHER("info NOT LIKE 'SELECT%'", "backend_xid IS NOT NULL"));
    id_list found = {.ids = ids, .room = *count};
    db_status status = statements_send(connection, &sql, take_id, &found);
    *count = found.count;
    return status;
}

db_status store_ping(db *connection)
{
    db_forget_statement(connection);
    return db_run(connection, SQL_FAIL_IF_READ_ONLY);
}

db_status store_read_clock(db *connection, int64_t *unix_us)
{
    return db_number(connection, unix_us, "SELECT " UNIX_US(SQL_NOW));
}
