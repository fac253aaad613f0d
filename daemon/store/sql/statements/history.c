#include "daemon/store/sql/history.h"

#include <inttypes.h>
#include <stdio.h>

#include "daemon/store/sql/ledger_rows.h"
#include "daemon/store/sql/statements/clauses.h"

typedef struct {
    history_callback *on_entry;
    recorded_job_callback *on_job;
    open_hold_callback *on_hold;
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
    found.memo = cell_bytes(row, 10);
    int64_t part = db_row_number(row, 11);
    found.leg = part >= PART_LEGS ? (uint32_t)(part - PART_LEGS) / 2 + 1 : 0;
    found.original = cell_bytes(row, 12);
    to->on_entry(to->context, &found);
}

/* A capture or a void has its own memo, or else that of its hold. */
#define MEMO_OF_ENTRY                                                                              \
    "COALESCE((SELECT memo FROM baton_memos m WHERE m.job_key = j.job_key AND j.part <> 2 AND "    \
    "m.part <= CASE WHEN operation IN ('capture', 'void') THEN 1 ELSE 0 END "                      \
    "ORDER BY m.part DESC LIMIT 1), '')"

static void append_bound(buffer *sql, const char *relation, int64_t unix_ms)
{
    if (unix_ms != 0)
        buffer_printf(sql, " AND " UNIX_MS("created_at") " %s %" PRId64, relation, unix_ms);
}

db_status store_read_history(db *connection, history_page page, history_callback *on_entry,
                             void *context)
{
    bool down = page.newest_first;
    buffer sql = {0};
    buffer_printf(&sql,
                  "SELECT seq, CASE WHEN part = 2 THEN '' ELSE job_key END, operation, status, "
                  "amount, delta, "
                  "balance, scale, other, %s, " MEMO_OF_ENTRY
                  ", part, CASE WHEN part < 3 THEN '' ELSE "
                  "COALESCE((SELECT h.other FROM baton_journal h WHERE h.job_key = j.job_key AND "
                  "h.part = 0), '') END FROM baton_journal j" BY_INDEX(
                      "by_account") " "
                                    "WHERE account = %s AND seq > 0 AND seq %s %" PRIu64,
                  UNIX_MS("created_at"), sql_name(page.account).text,
                  down && page.after ? "<" : ">", page.after);
    if (page.last)
        buffer_printf(&sql, " AND seq %s %" PRIu64, down ? ">=" : "<=", page.last);
    append_bound(&sql, ">=", page.since_unix_ms);
    append_bound(&sql, "<", page.until_unix_ms);
    buffer_printf(&sql, " ORDER BY seq %s LIMIT %zu", down ? "DESC" : "ASC", page.most);
    return statements_send(connection, &sql, take_entry,
                           &(reader){.on_entry = on_entry, .context = context});
}

db_status store_read_last_seq(db *connection, const char *id, int64_t *out)
{
    *out = 0;
    return db_number(connection, out, "SELECT version FROM baton_accounts WHERE id = %s",
                     sql_name(id).text);
}

static void take_notes(void *context, const db_row *row)
{
    job_notes *out = context;
    out->unix_ms = db_row_number(row, 0);
    out->expires_unix_ms = db_row_number(row, 1);
    snprintf(out->memo, sizeof out->memo, "%s", db_row_text(row, 2));
}

db_status store_read_notes(db *connection, const char *key, job_notes *out)
{
    *out = (job_notes){0};
    return db_queryf(connection, take_notes, out,
                     "SELECT %s, COALESCE((SELECT %s FROM baton_holds h WHERE h.job_key = "
                     "j.job_key), 0), " MEMO_OF_ENTRY " FROM baton_journal j "
                     "WHERE job_key = %s AND part = 0",
                     UNIX_MS("created_at"), UNIX_MS("expires_at"), sql_name(key).text);
}

static void take_hold(void *context, const db_row *row)
{
    const reader *to = context;
    Baton__Hold found = BATON__HOLD__INIT;
    found.key = cell_bytes(row, 0);
    found.amount = db_row_number(row, 1);
    found.scale = (uint32_t)db_row_number(row, 2);
    found.unix_ms = db_row_number(row, 3);
    found.expires_unix_ms = db_row_number(row, 4);
    found.memo = cell_bytes(row, 5);
    to->on_hold(to->context, &found);
}

db_status store_list_holds(db *connection, const char *id, const char *after, size_t most,
                           open_hold_callback *on_hold, void *context)
{
    return db_queryf(
        connection, take_hold, &(reader){.on_hold = on_hold, .context = context},
        "SELECT j.job_key, j.amount, scale, %s, %s, " MEMO_OF_ENTRY " FROM (SELECT "
        "job_key, expires_at FROM baton_holds WHERE account = %s AND expires_at > " SQL_NOW
        " AND job_key > %s ORDER BY job_key LIMIT %zu) AS h "
        "JOIN baton_journal j ON j.job_key = h.job_key AND j.part = 0 "
        "ORDER BY j.job_key",
        UNIX_MS("created_at"), UNIX_MS("expires_at"), sql_name(id).text, sql_name(after).text,
        most);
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
    if (found.operation == BATON__OPERATION__OPERATION_OPEN) { /* a head */
        found.operation = found.to.len > 0 ? BATON__OPERATION__OPERATION_REFUND
                                           : BATON__OPERATION__OPERATION_MULTI;
        found.to = (ProtobufCBinaryData){0};
        found.amount = found.scale = 0;
    }
    to->on_job(to->context, cell_bytes(row, KEY), &found);
}

db_status store_find_jobs(db *connection, const ProtobufCBinaryData *keys, size_t count,
                          const text_list *permitted, recorded_job_callback *on_job, void *context)
{
    buffer head = {0};
    buffer_puts(&head, "SELECT job_key, TRUE");
    clause_permitted(&head, "account", permitted);
    clause_permitted(&head, "CASE WHEN operation = 'transfer' THEN other ELSE account END",
                     permitted);
    buffer_puts(&head,
                ", operation, account, other, amount, scale, status, " UNIX_MS("created_at"));
    buffer_puts(&head,
                " FROM baton_journal" BY_INDEX("PRIMARY") " WHERE part = 0 AND job_key IN (");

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
