#include "daemon/store/sql/journal.h"

#include <inttypes.h>
#include <stdio.h>

#include "daemon/store/sql/statements/clauses.h"
#include "daemon/store/sql/statements/entries.h"

enum { ACCOUNTS_PER_CASE = 32 }; /* each row walks the whole CASE */

/* ---- Reading ---- */

typedef struct {
    entry_callback *on_entry;
    hold_callback *on_hold;
    refunded_callback *on_total;
    void *context;
} reader;

static void take_entry(void *context, const db_row *row)
{
    const reader *to = context;
    entry found = {.key = db_row_text(row, 0),
                   .part = (entry_part)db_row_number(row, 1),
                   .account = db_row_text(row, 2),
                   .other = db_row_text(row, 3),
                   .seq = db_row_number(row, 4),
                   .operation = operation_of_word(db_row_text(row, 5)),
                   .status = status_of_word(db_row_text(row, 6)),
                   .amount = db_row_number(row, 7),
                   .scale = (unsigned)db_row_number(row, 8),
                   .delta = db_row_number(row, 9),
                   .balance = db_row_number(row, 10),
                   .origin = db_row_number(row, 11),
                   .overdue = db_row_number(row, 12) != 0};
    if (found.part == PART_JOB && found.operation == BATON__OPERATION__OPERATION_OPEN)
        unpack_head(&found);
    to->on_entry(to->context, &found);
}

static db_status read_by_keys(db *connection, name_list list, const char *const *keys, size_t count,
                              db_row_callback *on_row, reader to)
{
    buffer sql = {0};
    list.sql = &sql;
    for (size_t i = 0; i < count; i++)
        name_list_add(&list, keys[i]);
    name_list_end(&list);
    return statements_send(connection, &sql, on_row, &to);
}

#define SELECT_ENTRIES                                                                             \
    "SELECT job_key,part,account,other,seq,operation,status,amount,scale,delta,balance,origin,"    \
    "CASE WHEN held_delta > 0 THEN (SELECT expires_at <= " SQL_NOW " FROM baton_holds h WHERE "    \
    "h.job_key = j.job_key) END FROM baton_journal j" BY_INDEX("PRIMARY") " WHERE job_key IN ("

db_status store_read_entries(db *connection, const char *const *keys, size_t count,
                             entry_callback *on_entry, void *context)
{
    name_list list = {.head = SELECT_ENTRIES, .tail = " AND part <> 2 ORDER BY job_key,part"};
    return read_by_keys(connection, list, keys, count, take_entry,
                        (reader){.on_entry = on_entry, .context = context});
}

db_status store_read_openings(db *connection, const char *const *ids, size_t count,
                              entry_callback *on_entry, void *context)
{
    name_list list = {.head = SELECT_ENTRIES, .tail = " AND part = 2"};
    return read_by_keys(connection, list, ids, count, take_entry,
                        (reader){.on_entry = on_entry, .context = context});
}

static void take_total(void *context, const db_row *row)
{
    const reader *to = context;
    to->on_total(to->context, db_row_text(row, 0), db_row_number(row, 1));
}

db_status store_read_refunded(db *connection, const char *const *keys, size_t count,
                              refunded_callback *on_total, void *context)
{
    name_list list = {
        .head = "SELECT original_key,SUM(amount) FROM baton_refunds WHERE original_key IN (",
        .tail = " GROUP BY original_key"};
    return read_by_keys(connection, list, keys, count, take_total,
                        (reader){.on_total = on_total, .context = context});
}

static void take_hold(void *context, const db_row *row)
{
    const reader *to = context;
    to->on_hold(to->context, db_row_text(row, 0), db_row_text(row, 1), db_row_number(row, 2));
}

#define OVERDUE_WHERE                                                                              \
    "SELECT job_key,account,amount FROM baton_holds WHERE expires_at <= " SQL_NOW " AND "

db_status store_read_overdue(db *connection, const account *accounts, const char *const *keys,
                             size_t count, hold_callback *on_hold, void *context)
{
    char limit[32];
    snprintf(limit, sizeof limit, " LIMIT %d", OVERDUE_PER_COMMIT);
    buffer sql = {0};
    name_list list = {&sql, OVERDUE_WHERE "account IN (", limit, 0};
    for (const account *each = accounts; each; each = each->hh.next) {
        if (each->state == ACCOUNT_READ && each->read.held != 0)
            name_list_add(&list, each->id);
    }
    name_list_end(&list);

    list = (name_list){&sql, OVERDUE_WHERE "job_key IN (", "", 0};
    for (size_t i = 0; i < count; i++)
        name_list_add(&list, keys[i]);
    name_list_end(&list);
    return statements_send(connection, &sql, take_hold,
                           &(reader){.on_hold = on_hold, .context = context});
}

db_status store_find_overdue_accounts(db *connection, text_list *ids)
{
    return db_query(connection,
                    "SELECT DISTINCT account FROM baton_holds" BY_INDEX(
                        "by_expiry") " "
                                     "WHERE expires_at <= " SQL_NOW " LIMIT 1000",
                    cell_collect, ids);
}

/* ---- Writing ---- */

static void append_number(buffer *sql, int64_t number)
{
    buffer_printf(sql, ",%" PRId64, number);
}

static void append_word(buffer *sql, const char *word)
{
    buffer_puts(sql, ",");
    sql_append_text(sql, word);
}

static void append_hold_change(buffer *sql, const entry *each)
{
    if (each->held_delta > 0)
        buffer_printf(sql,
                      "INSERT INTO baton_holds (job_key,account,amount,expires_at) VALUES (%s,%s,"
                      "%" PRId64 "," SQL_NOW " + " MICROSECONDS("%" PRId64) ");",
                      sql_name(each->key).text, sql_name(each->account).text, each->amount,
                      each->expires_ms * 1000);
    else if (each->held_delta < 0)
        buffer_printf(sql, "DELETE FROM baton_holds WHERE job_key = %s;", sql_name(each->key).text);
}

/* One statement, whose rows are added as they are found. */
static void start_row(buffer *sql, size_t *rows, const char *head, const char *first_value)
{
    buffer_puts(sql, (*rows)++ == 0 ? head : "),");
    buffer_puts(sql, "(");
    sql_append_text(sql, first_value);
}

static void end_rows(buffer *sql, size_t rows, const char *tail)
{
    if (rows > 0)
        buffer_printf(sql, ")%s;", tail);
}

static void append_memos(buffer *sql, const entry *entries)
{
    size_t rows = 0;
    for (const entry *each = entries; each; each = each->next) {
        if (!each->memo)
            continue;
        /* One may be left of a job whose entries were deleted. */
        start_row(sql, &rows, INSERT_IF_NEW "baton_memos (job_key,part,memo) VALUES ", each->key);
        append_number(sql, each->part);
        append_word(sql, each->memo);
    }
    end_rows(sql, rows, END_IF_NEW);
}

static void append_refunds(buffer *sql, const entry *entries)
{
    size_t rows = 0;
    for (const entry *each = entries; each && each->next; each = each->next) {
        if (each->operation != BATON__OPERATION__OPERATION_REFUND ||
            each->status != BATON__STATUS__STATUS_OK)
            continue;
        start_row(sql, &rows, "INSERT INTO baton_refunds (original_key,job_key,amount) VALUES ",
                  each->other);
        append_word(sql, each->key);
        append_number(sql, each->next->amount);
    }
    end_rows(sql, rows, "");
}

static void append_new_accounts(buffer *sql, const account *accounts)
{
    size_t rows = 0;
    for (const account *each = accounts; each; each = each->hh.next) {
        if (!each->is_new)
            continue;
        start_row(sql, &rows, "INSERT INTO baton_accounts (id,balance,held,scale,version) VALUES ",
                  each->id);
        append_number(sql, each->now.balance);
        append_number(sql, each->now.held);
        append_number(sql, each->scale);
        append_number(sql, each->now.version);
    }
    end_rows(sql, rows, "");
}

/* The entries from `unsent` on in one statement, and then what goes with all of them. */
static void append_journal(buffer *sql, const db *connection, const entry *entries,
                           const entry *unsent)
{
    if (unsent)
        append_insert_of_entries(sql, db_kind(connection), unsent);
    append_memos(sql, entries);
    append_refunds(sql, entries);
    for (const entry *each = entries; each; each = each->next)
        append_hold_change(sql, each);
}

static void append_when(buffer *sql, const account *subject)
{
    buffer_puts(sql, " WHEN ");
    sql_append_text(sql, subject->id);
    buffer_puts(sql, " THEN ");
}

static void append_case_update(buffer *sql, const account *const *group, size_t count,
                               bool held_changed)
{
    buffer_puts(sql, "UPDATE baton_accounts" BY_INDEX("PRIMARY") " SET balance = CASE id");
    for (size_t i = 0; i < count; i++) {
        append_when(sql, group[i]);
        buffer_printf(sql, "%" PRId64, group[i]->now.balance);
    }
    if (held_changed)
        buffer_puts(sql, " END, held = CASE id");
    for (size_t i = 0; held_changed && i < count; i++) {
        append_when(sql, group[i]);
        buffer_printf(sql, "%" PRId64, group[i]->now.held);
    }
    /* The COMMIT travels with this statement, so a wrong version has to be an error: a NULL. */
    buffer_puts(sql, " END, version = CASE id");
    for (size_t i = 0; i < count; i++) {
        append_when(sql, group[i]);
        buffer_printf(sql, "CASE version WHEN %" PRId64 " THEN %" PRId64 " END",
                      group[i]->read.version, group[i]->now.version);
    }
    name_list list = {sql, " END WHERE id IN (", "", 0};
    for (size_t i = 0; i < count; i++)
        name_list_add(&list, group[i]->id);
    name_list_end(&list);
}

static void append_locked_updates(buffer *sql, const account *accounts)
{
    const account *group[ACCOUNTS_PER_CASE];
    size_t count = 0;
    bool held_changed = false;
    for (const account *each = accounts; each; each = each->hh.next) {
        if (account_has_changed(each) && !each->is_new) {
            group[count++] = each;
            held_changed |= each->now.held != each->read.held;
        }
        if (count == COUNT_OF(group) || (count > 0 && !each->hh.next)) {
            append_case_update(sql, group, count, held_changed);
            count = 0;
            held_changed = false;
        }
    }
}

db_status store_write_entries(db *connection, const entry *entries)
{
    buffer sql = {0};
    append_journal(&sql, connection, entries, entries);
    return statements_send(connection, &sql, NULL, NULL);
}

db_status store_commit(db *connection)
{
    return db_query(connection, SQL_COMMIT, NULL, NULL);
}

db_status store_commit_entries(db *connection, const entry *entries)
{
    buffer sql = {0};
    append_journal(&sql, connection, entries, entries);
    buffer_puts(&sql, "COMMIT");
    return statements_send(connection, &sql, NULL, NULL);
}

db_status store_commit_locked(db *connection, const entry *entries, const account *accounts,
                              bool *may_resend)
{
    /* The journal goes in before anything else: a known key then undoes that one statement. */
    const entry *unsent = entries;
    db_status status = insert_block_of_entries(connection, &unsent);
    *may_resend = status == DB_DUPLICATE;
    if (status != DB_OK)
        return status;
    buffer sql = {0};
    buffer_puts(&sql, SQL_ON_POSTGRES("SAVEPOINT entries;"));
    append_journal(&sql, connection, entries, unsent);
    /* Changing a row under a savepoint that was locked before it would cost a multixact. */
    buffer_puts(&sql, SQL_ON_POSTGRES("RELEASE entries;"));
    append_new_accounts(&sql, accounts);
    append_locked_updates(&sql, accounts);
    buffer_puts(&sql, unsent ? "COMMIT" : SQL_COMMIT);
    status = statements_send(connection, &sql, NULL, NULL);
    *may_resend = status == DB_DUPLICATE && unsent == entries && db_affected(connection) == 0;
    if (*may_resend && db_kind(connection) == SQL_POSTGRES)
        *may_resend = db_run(connection, "ROLLBACK TO entries; RELEASE entries") == DB_OK;
    return status;
}
