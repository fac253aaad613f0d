/* Statements name the primary key: on a small table MySQL prefers a scan, and a locking
 * scan waits for every other account's lock. */
#include "daemon/store/sql/balances.h"

#include <inttypes.h>

#include "daemon/store/sql/statements/clauses.h"

static void append_lock(buffer *sql, const account *subject, const char *ending)
{
    buffer_puts(sql, "SELECT 1 FROM baton_accounts WHERE id = ");
    sql_append_text(sql, subject->id);
    buffer_printf(sql, " FOR UPDATE%s;", ending);
}

/* Locks the account and lets it go. PostgreSQL would make that part of the next transaction. */
static void append_touch(buffer *sql, const account *subject, const char *ending)
{
    buffer_puts(sql, SQL_ON_POSTGRES("BEGIN;"));
    append_lock(sql, subject, ending);
    buffer_puts(sql, SQL_ON_POSTGRES("ROLLBACK;"));
}

static void append_locks_at_once(buffer *sql, const account *accounts)
{
    for (const account *each = accounts; each; each = each->hh.next)
        append_lock(sql, each, " NOWAIT");
}

/* Unless `may_wait`, it fails at once if any of the accounts is locked now. */
static void append_begin(buffer *sql, const account *accounts, bool may_wait)
{
    const account *first = accounts;
    /* Waiting for a later account with an earlier one locked would pass a stall on to that one. So
     * wait until each later one has been free once, with nothing locked. */
    for (const account *later = first->hh.next; later && may_wait; later = later->hh.next)
        append_touch(sql, later, "");
    buffer_puts(sql, "START TRANSACTION;");
    if (!may_wait)
        append_locks_at_once(sql, accounts);
}

/* ---- Reading ---- */

static void take_account(void *accounts, const db_row *row)
{
    account *found = row->count > 1 ? account_find(accounts, db_row_text(row, 0)) : NULL;
    if (!found)
        return;
    found->state = ACCOUNT_READ;
    found->read = (account_figures){.balance = db_row_number(row, 1),
                                    .held = db_row_number(row, 2),
                                    .version = db_row_number(row, 3)};
    found->now = found->read;
    found->scale = (unsigned)db_row_number(row, 4);
    found->scratch = db_row_number(row, 5) != 0;
}

static void mark_busy(void *accounts, const db_row *row)
{
    account *found = account_find(accounts, db_row_text(row, 0));
    if (found)
        found->state = ACCOUNT_BUSY;
}

static void list_unread(name_list list, const account *accounts)
{
    for (const account *each = accounts; each; each = each->hh.next) {
        if (each->state == ACCOUNT_UNREAD)
            name_list_add(&list, each->id);
    }
    name_list_end(&list);
}

#define SELECT_FIGURES                                                                             \
    "SELECT id,balance,held,version,scale,scratch FROM baton_accounts" BY_INDEX(                   \
        "PRIMARY") " "                                                                             \
                   "WHERE id IN ("

/* In one round trip with the statements already in `sql`, whose rows of one column are ignored. */
static db_status read_unread(db *connection, buffer *sql, account *accounts, const char *ending)
{
    list_unread((name_list){.sql = sql, .head = SELECT_FIGURES, .tail = ending}, accounts);
    return statements_send(connection, sql, take_account, accounts);
}

static db_status mark_rest_missing(account *accounts, db_status status)
{
    for (account *each = accounts; each && status == DB_OK; each = each->hh.next) {
        if (each->state == ACCOUNT_UNREAD)
            each->state = ACCOUNT_MISSING;
    }
    return status;
}

db_status store_read_accounts(db *connection, account *accounts)
{
    return mark_rest_missing(accounts, read_unread(connection, &(buffer){0}, accounts, ""));
}

db_status store_lock_accounts(db *connection, account *accounts, bool may_wait)
{
    buffer sql = {0};
    if (may_wait)
        append_begin(&sql, accounts, true);
    else
        buffer_puts(&sql, "START TRANSACTION;");
    const char *ending = may_wait ? " ORDER BY id FOR UPDATE" : " ORDER BY id FOR UPDATE NOWAIT";
    return mark_rest_missing(accounts, read_unread(connection, &sql, accounts, ending));
}

db_status store_lock_account(db *connection, account *accounts, const char *id, bool begin,
                             bool may_wait)
{
    account *wanted = account_find(accounts, id);
    wanted->state = ACCOUNT_MISSING;
    return db_queryf(connection, take_account, accounts, "%s" SELECT_FIGURES "%s) FOR UPDATE%s",
                     begin ? "START TRANSACTION;" : "", sql_name(id).text,
                     may_wait ? "" : " NOWAIT");
}

db_status store_lock_free_accounts(db *connection, account *accounts, bool begin)
{
    buffer sql = {0};
    buffer_puts(&sql, begin ? "START TRANSACTION;" : "");
    db_status status =
        read_unread(connection, &sql, accounts, " ORDER BY id FOR UPDATE SKIP LOCKED");
    if (status != DB_OK)
        return status;
    /* SKIP LOCKED does not tell a locked row from an absent one. */
    list_unread((name_list){&sql, "SELECT id FROM baton_accounts WHERE id IN (", "", 0}, accounts);
    return mark_rest_missing(accounts, statements_send(connection, &sql, mark_busy, accounts));
}

db_status store_read_serializably(db *connection, account *accounts, bool may_wait)
{
    buffer sql = {0};
    /* As in append_begin. And MySQL makes a locking read of the plain one, which has no NOWAIT. */
    for (const account *each = may_wait ? accounts->hh.next : accounts; each; each = each->hh.next)
        append_touch(&sql, each, may_wait ? "" : " NOWAIT");
    buffer_puts(&sql, SQL_EITHER("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; START TRANSACTION;",
                                 "START TRANSACTION ISOLATION LEVEL SERIALIZABLE;"));
    return mark_rest_missing(accounts, read_unread(connection, &sql, accounts, ""));
}

/* ---- Writing without a lock ---- */

static void append_guarded_update(buffer *sql, const account *subject, bool versioned)
{
    buffer_puts(sql, "UPDATE baton_accounts SET ");
    if (subject->now.balance != subject->read.balance)
        buffer_printf(sql, "balance = %" PRId64 ", ", subject->now.balance);
    if (subject->now.held != subject->read.held)
        buffer_printf(sql, "held = %" PRId64 ", ", subject->now.held);
    buffer_printf(sql, "version = version + %" PRId64 " WHERE id = %s",
                  subject->now.version - subject->read.version, sql_name(subject->id).text);
    if (versioned || !subject->scratch)
        buffer_printf(sql, " AND version = %" PRId64, subject->read.version);
    /* It may have been removed and opened anew, which starts at this version again. */
    if (subject->read.version == 1 && !subject->scratch)
        buffer_printf(sql, " AND balance = %" PRId64 " AND scale = %u AND NOT scratch",
                      subject->read.balance, subject->scale);
    if (subject->token)
        buffer_printf(sql, " AND fence = %" PRIu64, subject->token);
    buffer_puts(sql, ";");
}

/* In one round trip with the statements already in `sql`. */
static db_status write_changed(db *connection, buffer *sql, const account *accounts, bool versioned,
                               bool *all_matched)
{
    uint64_t count = 0;
    for (const account *each = accounts; each; each = each->hh.next) {
        if (account_has_changed(each)) {
            append_guarded_update(sql, each, versioned);
            count++;
        }
    }
    db_status status = statements_send(connection, sql, NULL, NULL);
    *all_matched = status == DB_OK && (count == 0 || db_affected(connection) == count);
    return status;
}

db_status store_write_guarded(db *connection, const account *accounts, bool versioned,
                              bool may_wait, bool *all_matched)
{
    buffer sql = {0};
    append_begin(&sql, accounts, may_wait);
    return write_changed(connection, &sql, accounts, versioned, all_matched);
}

db_status store_write_serializably(db *connection, const account *accounts, bool may_wait,
                                   bool *all_matched)
{
    buffer sql = {0};
    if (!may_wait)
        append_locks_at_once(&sql, accounts);
    return write_changed(connection, &sql, accounts, false, all_matched);
}

static void append_conditional_update(buffer *sql, const account *subject, int64_t change)
{
    buffer_printf(sql,
                  "UPDATE baton_accounts SET balance = balance + %" PRId64
                  ", version = version + 1 "
                  "WHERE id = %s AND scale = %u AND ",
                  change, sql_name(subject->id).text, subject->scale);
    if (change < 0)
        buffer_printf(sql, "balance - held >= %" PRId64 ";", -change);
    else
        buffer_printf(sql, "balance <= %" PRId64 ";", INT64_MAX - change);
}

db_status store_add_if_covered(db *connection, account *accounts, const int64_t *changes,
                               bool may_wait, bool *all_matched)
{
    buffer sql = {0};
    uint64_t count = 0;
    append_begin(&sql, accounts, may_wait);
    for (account *each = accounts; each; each = each->hh.next) {
        append_conditional_update(&sql, each, changes[count++]);
        each->state = ACCOUNT_UNREAD;
    }
    db_status status = read_unread(connection, &sql, accounts, "");
    *all_matched = status == DB_OK && db_affected(connection) == count;
    return mark_rest_missing(accounts, status);
}

/* ---- Fences ---- */

db_status store_raise_fences(db *connection, const account *accounts, bool may_wait,
                             bool *all_matched)
{
    buffer sql = {0};
    append_begin(&sql, accounts, may_wait);
    for (const account *each = accounts; each; each = each->hh.next)
        buffer_printf(&sql,
                      "UPDATE baton_accounts SET fence = %" PRIu64 " WHERE id = %s AND fence <= "
                      "%" PRIu64 ";",
                      each->token, sql_name(each->id).text, each->token);
    buffer_puts(&sql, SQL_COMMIT);
    db_status status = statements_send(connection, &sql, NULL, NULL);
    *all_matched = status == DB_OK && db_affected(connection) == HASH_COUNT(accounts);
    return status;
}

db_status store_read_fence(db *connection, const char *id, uint64_t *fence)
{
    int64_t stored = 0;
    db_status status = db_number(
        connection, &stored, "SELECT fence FROM baton_accounts WHERE id = %s", sql_name(id).text);
    *fence = (uint64_t)stored;
    return status;
}
