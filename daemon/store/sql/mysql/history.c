#include "daemon/store/sql/history.h"

#include <inttypes.h>

#include "daemon/store/sql/ledger_rows.h"
#include "daemon/store/sql/mysql/clauses.h"

typedef struct {
    history_callback *on_entry;
    recorded_job_callback *on_job;
    void *context;
} reader;

static void take_entry(void *context, const db_row *row)
{
    const reader *to = context;
    Baton__Entry found = BATON__ENTRY__INIT;
    found.seq = (uint64_t)db_row_number(row, 0);
    found.key = cell_bytes(row, 1);
    found.operation = operation_of_word(db_row_text(row, 2));
    found.status = (uint32_t)status_of_word(db_row_text(row, 3));
    found.amount = db_row_number(row, 4);
    found.delta = db_row_number(row, 5);
    found.balance = db_row_number(row, 6);
    found.scale = (uint32_t)db_row_number(row, 7);
    found.other = cell_bytes(row, 8);
    found.unix_ms = db_row_number(row, 9);
    to->on_entry(to->context, &found);
}

db_status store_read_history(db *connection, history_page page, history_callback *on_entry,
                             void *context)
{
    bool down = page.newest_first;
    return db_queryf(connection, take_entry, &(reader){.on_entry = on_entry, .context = context},
                     "SELECT seq, IF(part = 2, '', job_key), operation, status, amount, delta, "
                     "balance, scale, other, %s FROM baton_journal FORCE INDEX (by_account) "
                     "WHERE account = %s AND seq > 0 AND seq %s %" PRIu64
                     " ORDER BY seq %s LIMIT %zu",
                     UNIX_MS("created_at"), sql_name(page.account).text,
                     down && page.after ? "<" : ">", page.after, down ? "DESC" : "ASC", page.most);
}

static void take_job(void *context, const db_row *row)
{
    enum { KEY, VISIBLE, OPERATION, ACCOUNT, OTHER, AMOUNT, SCALE, STATUS, TIME };
    const reader *to = context;
    Baton__RecordedJob found = BATON__RECORDED_JOB__INIT;
    found.hidden = !db_row_number(row, VISIBLE);
    if (!found.hidden) {
        found.operation = operation_of_word(db_row_text(row, OPERATION));
        found.account = cell_bytes(row, ACCOUNT);
        found.to = cell_bytes(row, OTHER);
        found.amount = db_row_number(row, AMOUNT);
        found.scale = (uint32_t)db_row_number(row, SCALE);
        found.status = (uint32_t)status_of_word(db_row_text(row, STATUS));
        found.unix_ms = db_row_number(row, TIME);
    }
    to->on_job(to->context, cell_bytes(row, KEY), &found);
}

db_status store_find_jobs(db *connection, const ProtobufCBinaryData *keys, size_t count,
                          const text_list *permitted, recorded_job_callback *on_job, void *context)
{
    buffer head = {0};
    buffer_puts(&head, "SELECT job_key, TRUE");
    clause_permitted(&head, "account", permitted);
    clause_permitted(&head, "IF(other = '', account, other)", permitted);
    buffer_puts(&head,
                ", operation, account, other, amount, scale, status, " UNIX_MS("created_at"));
    buffer_puts(&head, " FROM baton_journal FORCE INDEX (PRIMARY) WHERE part = 0 AND job_key IN (");

    buffer sql = {0};
    name_list list = {&sql, buffer_text(&head), "", 0};
    for (size_t i = 0; i < count; i++)
        name_list_add_bytes(&list, keys[i].data, keys[i].len);
    name_list_end(&list);
    buffer_free(&head);
    return statements_send(connection, &sql, take_job,
                           &(reader){.on_job = on_job, .context = context});
}

db_status store_find_hold_account(db *connection, const char *key, text_list *ids)
{
    return db_queryf(connection, cell_collect, ids,
                     "SELECT account FROM baton_journal WHERE job_key = %s AND part = 0 "
                     "AND operation = 'hold' AND status = 'applied'",
                     sql_name(key).text);
}
