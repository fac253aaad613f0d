#include "daemon/ledger/accounts.h"

#include <inttypes.h>

#include "daemon/ledger/rules/job.h"
#include "daemon/observe/log.h"
#include "proto/bytes.h"

/* An overdue hold counts as released, whether or not anything has got round to it. */
#define SELECT_ACCOUNTS                                                                            \
    "SELECT id, balance, held - IF(held = 0, 0, (SELECT COALESCE(SUM(amount), 0) FROM "            \
    "baton_holds "                                                                                 \
    "WHERE account = id AND expires_at <= UTC_TIMESTAMP(6))), scale FROM baton_accounts WHERE "

static Baton__Account *account_of_row(query *self, const db_row *row)
{
    Baton__Account *message = query_message(self, &baton__account__descriptor);
    message->account = query_cell(self, row, 0);
    message->balance = db_row_number(row, 1);
    message->held = db_row_number(row, 2);
    message->scale = (uint32_t)db_row_number(row, 3);
    return message;
}

static void take_account(void *context, const db_row *row)
{
    query *self = context;
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_ACCOUNT;
    self->reply.account = account_of_row(self, row);
}

db_status accounts_show(query *self, db *connection)
{
    db_status status = db_queryf(connection, take_account, self, SELECT_ACCOUNTS "id = %s",
                                 sql_name(self->name).text);
    if (status == DB_OK && !self->reply.account)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_ACCOUNT, "there is no account '%s'",
                            self->name);
    return status;
}

/* ---- Creating ---- */

Baton__Status accounts_check_opening(const Baton__CreateAccount *message, int64_t *balance,
                                     failure *why)
{
    decimal amount = {0};
    if (message->scale > AMOUNT_MAX_SCALE) {
        fail(why, "an account has at most %d decimal places", AMOUNT_MAX_SCALE);
        return BATON__STATUS__STATUS_INVALID;
    }
    bool valid = (message->balance.len == 0 ||
                  amount_parse(message->balance.data, message->balance.len, &amount, why)) &&
                 amount_to_units(amount, message->scale, balance, why);
    return valid ? BATON__STATUS__STATUS_OK : BATON__STATUS__STATUS_INVALID_AMOUNT;
}

static db_status refuse_existing(query *self, db *connection, int64_t balance)
{
    const Baton__CreateAccount *wanted = self->request->create_account;
    int64_t same = -1;
    db_status status =
        db_number(connection, &same,
                  "SELECT scratch = %d AND a.scale = %u AND amount = %" PRId64
                  " FROM baton_accounts a JOIN baton_journal ON job_key = id "
                  "AND part = 2 WHERE id = %s",
                  wanted->scratch ? 1 : 0, wanted->scale, balance, sql_name(self->name).text);
    if (status != DB_OK)
        return status;
    if (same == 1 && self->again)
        return accounts_show(self, connection);
    return query_refuse(self, BATON__STATUS__STATUS_ACCOUNT_EXISTS,
                        same < 0
                            ? "the account '%s' was added or removed by hand; run `baton audit`"
                            : "the account '%s' exists already",
                        self->name);
}

db_status accounts_create(query *self, db *connection)
{
    const Baton__CreateAccount *wanted = self->request->create_account;
    sql_literal id = sql_name(self->name);
    int64_t balance = 0;
    self->status = accounts_check_opening(wanted, &balance, &self->why);
    if (self->status != BATON__STATUS__STATUS_OK)
        return DB_OK;

    /* The journal comes first: nothing locks an opening row, so a duplicate is found at once. */
    db_status status = db_queryf(
        connection, take_account, self,
        "START TRANSACTION; INSERT INTO baton_journal (job_key, part, account, seq, operation, "
        "status, amount, scale, delta, held_delta, balance, other, origin) VALUES (%s, 2, %s, 1, "
        "'open', 'applied', %" PRId64 ", %u, %" PRId64 ", 0, %" PRId64 ", '', 0);"
        "INSERT INTO baton_accounts (id, balance, scale, version, scratch) "
        "VALUES (%s, %" PRId64 ", %u, 1, %d);" SELECT_ACCOUNTS "id = %s; COMMIT",
        id.text, id.text, balance, wanted->scale, balance, balance, id.text, balance, wanted->scale,
        wanted->scratch ? 1 : 0, id.text);
    self->is_durable = status == DB_OK;
    if (status != DB_DUPLICATE)
        return status;
    db_rollback(connection);
    return refuse_existing(self, connection, balance);
}

/* ---- Removing ---- */

typedef struct {
    bool found;
    bool unused;
    amount_text balance;
} removal;

static void take_removal(void *context, const db_row *row)
{
    *(removal *)context =
        (removal){.found = true,
                  .unused = db_row_number(row, 0) != 0,
                  .balance = amount_format(db_row_number(row, 1), (unsigned)db_row_number(row, 2))};
}

db_status accounts_remove(query *self, db *connection)
{
    sql_literal id = sql_name(self->name);
    removal subject = {0};
    db_status status = db_queryf(connection, take_removal, &subject,
                                 "START TRANSACTION; SELECT version = 1, balance, scale "
                                 "FROM baton_accounts WHERE id = %s AND NOT scratch FOR UPDATE",
                                 id.text);
    if (status == DB_OK && subject.unused)
        status = db_run(connection,
                        "DELETE FROM baton_journal WHERE job_key = %s AND part = 2;"
                        "DELETE FROM baton_accounts WHERE id = %s; COMMIT",
                        id.text, id.text);
    db_rollback(connection);
    if (status != DB_OK || (!subject.found && self->again))
        return status;
    if (!subject.found)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_ACCOUNT, "there is no account '%s'",
                            self->name);
    if (!subject.unused)
        return query_refuse(self, BATON__STATUS__STATUS_ACCOUNT_IN_USE,
                            "the account '%s' has had jobs, whose record is kept, so it cannot be "
                            "removed; `baton account history` shows them",
                            self->name);
    self->is_durable = true;
    log_event(LEVEL_INFO, "account_removed", "'%s' was removed, with its opening balance of %s",
              self->name, subject.balance.text);
    return DB_OK;
}

/* ---- Listing ---- */

static void start_list(query *self)
{
    self->reply.body_case = BATON__LEDGER_REPLY__BODY_ACCOUNTS;
    self->reply.accounts = query_message(self, &baton__accounts__descriptor);
    self->reply.accounts->accounts = query_alloc(self, self->limit, sizeof(Baton__Account *));
}

static void add_account(void *context, const db_row *row)
{
    query *self = context;
    Baton__Accounts *page = self->reply.accounts;
    if (page->n_accounts == self->limit)
        page->more = true;
    else
        page->accounts[page->n_accounts++] = account_of_row(self, row);
}

db_status accounts_list(query *self, db *connection)
{
    buffer sql = {0};
    buffer_puts(&sql, SELECT_ACCOUNTS "NOT scratch");
    query_append_permitted(self, &sql, "id");
    query_append_page(self, &sql, "id");
    start_list(self);
    return query_run(self, connection, &sql, add_account);
}

db_status accounts_find(query *self, db *connection)
{
    const Baton__FindAccounts *wanted = self->request->find_accounts;
    buffer sql = {0};
    for (size_t i = 0; i < wanted->n_accounts; i++) {
        buffer_puts(&sql, i == 0 ? SELECT_ACCOUNTS "id IN (" : ",");
        sql_append_bytes(&sql, wanted->accounts[i].data, wanted->accounts[i].len);
    }
    buffer_puts(&sql, ")");
    query_append_permitted(self, &sql, "id");
    self->limit = wanted->n_accounts;
    start_list(self);
    return query_run(self, connection, &sql, add_account);
}

static void add_entry(void *context, const db_row *row)
{
    query *self = context;
    Baton__History *page = self->reply.history;
    if (page->n_entries == self->limit) {
        page->more = true;
        return;
    }
    Baton__Entry *message = query_message(self, &baton__entry__descriptor);
    message->seq = (uint64_t)db_row_number(row, 0);
    message->key = query_cell(self, row, 1);
    message->operation = operation_of_word(db_row_text(row, 2));
    message->status = (uint32_t)status_of_word(db_row_text(row, 3));
    message->amount = db_row_number(row, 4);
    message->delta = db_row_number(row, 5);
    message->balance = db_row_number(row, 6);
    message->scale = (uint32_t)db_row_number(row, 7);
    message->other = query_cell(self, row, 8);
    message->unix_ms = db_row_number(row, 9);
    page->entries[page->n_entries++] = message;
}

db_status accounts_history(query *self, db *connection)
{
    const Baton__ShowHistory *wanted = self->request->show_history;
    db_status status = accounts_show(self, connection);
    if (status != DB_OK || self->status != BATON__STATUS__STATUS_OK)
        return status;

    self->reply.body_case = BATON__LEDGER_REPLY__BODY_HISTORY;
    self->reply.history = query_message(self, &baton__history__descriptor);
    self->reply.history->entries = query_alloc(self, self->limit, sizeof(Baton__Entry *));
    bool down = wanted->newest_first;
    return db_queryf(connection, add_entry, self,
                     "SELECT seq, IF(part = 2, '', job_key), operation, status, amount, delta, "
                     "balance, scale, other, " UNIX_MS(
                         "created_at") " FROM baton_journal FORCE INDEX (by_account) WHERE account "
                                       "= %s AND seq > 0 "
                                       "AND seq %s %" PRIu64 " ORDER BY seq %s LIMIT %zu",
                     sql_name(self->name).text, down && wanted->after ? "<" : ">", wanted->after,
                     down ? "DESC" : "ASC", self->limit + 1);
}

db_status accounts_find_hold(query *self, db *connection)
{
    db_status status =
        db_queryf(connection, query_note_found, self,
                  "SELECT account FROM baton_journal WHERE job_key = %s AND part = 0 "
                  "AND operation = 'hold' AND status = 'applied'",
                  sql_name(self->name).text);
    if (status == DB_OK && self->found.count == 0)
        return query_refuse(self, BATON__STATUS__STATUS_UNKNOWN_HOLD,
                            "no hold was placed with the key '%s'", self->name);
    self->is_durable = true; /* the job reads the hold again */
    return status;
}

/* ---- Scratch accounts ---- */

db_status accounts_find_scratch(query *self, db *connection)
{
    buffer sql = {0};
    buffer_puts(&sql, "SELECT id FROM baton_accounts WHERE scratch AND ");
    sql_append_starts_with(&sql, "id", self->name);
    return query_run(self, connection, &sql, query_note_found);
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
        status = db_queryf(connection, delete_entry, pending,
                           "SELECT job_key, part, held_delta > 0 FROM baton_journal "
                           "FORCE INDEX (by_account) WHERE account = %s AND seq > 0 LIMIT %zu",
                           id.text, DELETIONS_PER_COMMIT - pending->rows);
    *gone = pending->rows < DELETIONS_PER_COMMIT;
    if (*gone && scratch)
        buffer_printf(&pending->sql, "DELETE FROM baton_accounts WHERE id = %s;", id.text);
    return status;
}

db_status accounts_drop_scratch(query *self, db *connection)
{
    db_status status = accounts_find_scratch(self, connection);
    for (size_t at = 0; status == DB_OK && at < self->found.count;) {
        deletions pending = {0};
        status = db_run(connection, "START TRANSACTION");
        for (bool gone = true; status == DB_OK && gone && at < self->found.count;
             at += gone ? 1 : 0)
            status = delete_part(connection, self->found.items[at], &pending, &gone);
        if (status == DB_OK)
            status = db_run(connection, "%sCOMMIT", buffer_text(&pending.sql));
        buffer_free(&pending.sql);
    }
    return status;
}
