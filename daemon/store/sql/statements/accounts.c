#include "daemon/store/sql/accounts.h"

#include <inttypes.h>

#include "daemon/store/sql/statements/clauses.h"

#define SELECT_ACCOUNTS                                                                            \
    "SELECT id, balance, held - CASE WHEN held = 0 THEN 0 ELSE (SELECT COALESCE(SUM(amount), 0) "  \
    "FROM "                                                                                        \
    "baton_holds "                                                                                 \
    "WHERE account = id AND expires_at <= " SQL_NOW ") END, scale FROM baton_accounts WHERE "

typedef struct {
    account_callback *on_account;
    void *context;
} reader;

static void take_account(void *context, const db_row *row)
{
    const reader *to = context;
    Baton__Account found = BATON__ACCOUNT__INIT;
    found.account = cell_bytes(row, 0);
    found.balance = db_row_number(row, 1);
    found.held = db_row_number(row, 2);
    found.scale = (uint32_t)db_row_number(row, 3);
    to->on_account(to->context, &found);
}

db_status store_show_account(db *connection, const char *id, account_callback *on_account,
                             void *context)
{
    return db_queryf(connection, take_account, &(reader){on_account, context},
                     SELECT_ACCOUNTS "id = %s", sql_name(id).text);
}

db_status store_list_accounts(db *connection, name_page page, bool scratch,
                              account_callback *on_account, void *context)
{
    buffer sql = {0};
    buffer_puts(&sql, scratch ? SELECT_ACCOUNTS "scratch" : SELECT_ACCOUNTS "NOT scratch");
    clause_permitted(&sql, "id", page.permitted);
    clause_page(&sql, "id", &page);
    return statements_send(connection, &sql, take_account, &(reader){on_account, context});
}

db_status store_find_accounts(db *connection, const ProtobufCBinaryData *ids, size_t count,
                              const text_list *permitted, account_callback *on_account,
                              void *context)
{
    buffer sql = {0};
    for (size_t i = 0; i < count; i++) {
        buffer_puts(&sql, i == 0 ? SELECT_ACCOUNTS "id IN (" : ",");
        sql_append_bytes(&sql, ids[i].data, ids[i].len);
    }
    buffer_puts(&sql, ")");
    clause_permitted(&sql, "id", permitted);
    return statements_send(connection, &sql, take_account, &(reader){on_account, context});
}

/* ---- Opening ---- */

db_status store_open_account(db *connection, const account_opening *wanted,
                             account_callback *on_account, void *context)
{
    sql_literal id = sql_name(wanted->id);
    int64_t balance = wanted->balance;
    /* The journal comes first: nothing locks an opening row, so a duplicate is found at once. */
    return db_queryf(
        connection, take_account, &(reader){on_account, context},
        "START TRANSACTION; INSERT INTO baton_journal (job_key, part, account, seq, operation, "
        "status, amount, scale, delta, held_delta, balance, other, origin) VALUES (%s, 2, %s, 1, "
        "'open', 'applied', %" PRId64 ", %u, %" PRId64 ", 0, %" PRId64 ", '', 0);"
        "INSERT INTO baton_accounts (id, balance, scale, version, scratch) "
        "VALUES (%s, %" PRId64 ", %u, 1, %s);" SELECT_ACCOUNTS "id = %s;" SQL_COMMIT,
        id.text, id.text, balance, wanted->scale, balance, balance, id.text, balance, wanted->scale,
        sql_flag(wanted->scratch), id.text);
}

db_status store_compare_opening(db *connection, const account_opening *wanted, opening_match *out)
{
    int64_t same = -1;
    db_status status = db_number(connection, &same,
                                 "SELECT scratch = %s AND a.scale = %u AND amount = %" PRId64
                                 " FROM baton_accounts a JOIN baton_journal ON job_key = id "
                                 "AND part = 2 WHERE id = %s",
                                 sql_flag(wanted->scratch), wanted->scale, wanted->balance,
                                 sql_name(wanted->id).text);
    *out = same < 0 ? OPENING_MISSING : same ? OPENING_SAME : OPENING_DIFFERS;
    return status;
}

/* ---- Removing ---- */

static void take_removal(void *context, const db_row *row)
{
    *(account_removal *)context = (account_removal){.found = true,
                                                    .unused = db_row_number(row, 0) != 0,
                                                    .balance = db_row_number(row, 1),
                                                    .scale = (unsigned)db_row_number(row, 2)};
}

db_status store_remove_unused_account(db *connection, const char *id, account_removal *out)
{
    sql_literal name = sql_name(id);
    *out = (account_removal){0};
    db_status status = db_queryf(connection, take_removal, out,
                                 "START TRANSACTION; SELECT version = 1, balance, scale "
                                 "FROM baton_accounts WHERE id = %s AND NOT scratch FOR UPDATE",
                                 name.text);
    if (status == DB_OK && out->unused)
        status = db_run(connection,
                        "DELETE FROM baton_journal WHERE job_key = %s AND part = 2;"
                        "DELETE FROM baton_accounts WHERE id = %s;" SQL_COMMIT,
                        name.text, name.text);
    db_rollback(connection);
    return status;
}

/* ---- Scratch accounts ---- */

db_status store_find_scratch(db *connection, const char *prefix, text_list *ids)
{
    buffer sql = {0};
    buffer_puts(&sql, "SELECT id FROM baton_accounts WHERE scratch AND ");
    sql_append_starts_with(&sql, "id", prefix);
    return statements_send(connection, &sql, cell_collect, ids);
}

/* Deletions that wait for the next commit. Each names one primary key, since a scan would wait for
 * real accounts' rows. */
typedef struct {
    buffer sql;
    size_t rows;
} deletions;

enum { DELETIONS_PER_COMMIT = 1000 };

static void delete_entry(void *context, const db_row *row)
{
    deletions *pending = context;
    sql_literal key = sql_name(db_row_text(row, 0));
    buffer_printf(&pending->sql, "DELETE FROM baton_journal WHERE job_key = %s AND part = %d;",
                  key.text, (int)db_row_number(row, 1));
    if (db_row_number(row, 2))
        buffer_printf(&pending->sql, "DELETE FROM baton_holds WHERE job_key = %s;", key.text);
    if (db_row_number(row, 3))
        buffer_printf(&pending->sql, "DELETE FROM baton_memos WHERE job_key = %s;", key.text);
    if (db_row_number(row, 4))
        buffer_printf(&pending->sql, "DELETE FROM baton_refunds WHERE original_key = %s;",
                      key.text);
    pending->rows++;
}

/* Adds as much of the account's journal as the commit has room for, and the account itself with
 * the last of it. */
static db_status delete_part(db *connection, const char *name, deletions *pending, bool *gone)
{
    sql_literal id = sql_name(name);
    int64_t scratch = 0;
    db_status status =
        db_number(connection, &scratch,
                  "SELECT scratch FROM baton_accounts WHERE id = %s FOR UPDATE", id.text);
    if (status == DB_OK && scratch)
        status =
            db_queryf(connection, delete_entry, pending,
                      "SELECT job_key, part, held_delta > 0, part = 0 AND EXISTS (SELECT 1 "
                      "FROM baton_memos m WHERE m.job_key = j.job_key), part = 0 AND EXISTS "
                      "(SELECT 1 FROM baton_refunds WHERE original_key = j.job_key) "
                      "FROM baton_journal j" BY_INDEX(
                          "by_account") " WHERE account = %s "
                                        "AND (seq > 0 OR part > 2 OR operation = 'open') LIMIT %zu",
                      id.text, DELETIONS_PER_COMMIT - pending->rows);
    *gone = pending->rows < DELETIONS_PER_COMMIT;
    if (*gone && scratch)
        buffer_printf(&pending->sql, "DELETE FROM baton_accounts WHERE id = %s;", id.text);
    return status;
}

db_status store_drop_scratch(db *connection, const text_list *ids)
{
    db_status status = DB_OK;
    for (size_t at = 0; status == DB_OK && at < ids->count;) {
        deletions pending = {0};
        status = db_run(connection, "START TRANSACTION");
        for (bool gone = true; status == DB_OK && gone && at < ids->count; at += gone ? 1 : 0)
            status = delete_part(connection, ids->items[at], &pending, &gone);
        if (status == DB_OK)
            status = db_run(connection, "%s" SQL_COMMIT, buffer_text(&pending.sql));
        buffer_free(&pending.sql);
    }
    return status;
}
