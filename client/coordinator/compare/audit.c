#include "client/coordinator/compare/audit.h"

typedef struct {
    const scratch *space;
    history *events;
    size_t accounts_found;
} reading;

static void take_row(void *context, const db_row *row)
{
    reading *self = context;
    history *events = self->events;
    size_t index = scratch_index(self->space, db_row_text(row, 0));
    if (row->result == 0 && index < events->account_count) {
        events->final_balances[index] = db_row_number(row, 1);
        self->accounts_found++;
    } else if (row->result == 1 && index < events->operation_count) {
        events->operations[index].journalled = true;
    }
}

bool audit_read(db *database, const scratch *space, history *events, failure *why)
{
    buffer sql = {0};
    buffer_puts(&sql, SQL_EITHER("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; "
                                 "START TRANSACTION WITH CONSISTENT SNAPSHOT; ",
                                 "START TRANSACTION ISOLATION LEVEL REPEATABLE READ; "));
    buffer_puts(&sql, "SELECT id, balance FROM baton_accounts WHERE ");
    sql_append_starts_with(&sql, "id", space->prefix);
    buffer_puts(&sql, "; SELECT job_key FROM baton_journal "
                      "WHERE part = 0 AND status = 'applied' AND ");
    sql_append_starts_with(&sql, "job_key", space->prefix);
    buffer_puts(&sql, "; COMMIT");
    events->store = db_kind(database);
    reading self = {space, events, 0};
    db_status status = db_query(database, buffer_text(&sql), take_row, &self);
    buffer_free(&sql);
    static const char advice[] = "--config must name the database that the daemons use";
    if (status != DB_OK)
        return fail(why, "cannot read the scratch accounts: %s; %s", db_error(database), advice);
    return self.accounts_found == events->account_count ||
           fail(why, "the daemons made scratch accounts that are not in %s; %s",
                db_product(database), advice);
}
