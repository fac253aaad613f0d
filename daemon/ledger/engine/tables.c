/* Statements name the primary key: on a small table the optimizer prefers a scan, and a locking
 * scan waits for every other account's lock. */
#include "daemon/ledger/engine/tables.h"

#include <inttypes.h>

enum {
    NAMES_PER_LIST = 500,   /* MariaDB turns a list of 1,000 into a join, and loses the index */
    ACCOUNTS_PER_CASE = 32, /* each row walks the whole CASE */
};

/* Statements of the form `head name, name, ... tail`. */
typedef struct {
    buffer *sql;
    const char *head;
    const char *tail;
    size_t count;
} name_list;

static void list_end(name_list *list)
{
    if (list->count > 0)
        buffer_printf(list->sql, ")%s;", list->tail);
    list->count = 0;
}

static void list_add(name_list *list, const char *name)
{
    if (list->count == NAMES_PER_LIST)
        list_end(list);
    buffer_puts(list->sql, list->count++ == 0 ? list->head : ",");
    sql_append_text(list->sql, name);
}

static db_status run_and_free(db *connection, buffer *sql, db_row_callback *on_row, book *state)
{
    db_status status = sql->size ? db_query(connection, buffer_text(sql), on_row, state) : DB_OK;
    buffer_free(sql);
    return status;
}

/* ---- Reading ---- */

static void take_account(void *state, const db_row *row)
{
    account *found = row->count > 1 ? book_find_account(state, db_row_text(row, 0)) : NULL;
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

static void mark_busy(void *state, const db_row *row)
{
    account *found = book_find_account(state, db_row_text(row, 0));
    if (found)
        found->state = ACCOUNT_BUSY;
}

static void list_unread(name_list list, const book *state)
{
    for (const account *each = state->accounts; each; each = each->hh.next) {
        if (each->state == ACCOUNT_UNREAD)
            list_add(&list, each->id);
    }
    list_end(&list);
}

db_status tables_read_accounts(db *connection, book *state, read_mode mode, const char *before)
{
    static const char *const endings[] = {
        [READ_PLAIN] = "",
        [READ_WAITING] = " ORDER BY id FOR UPDATE",
        [READ_NOWAIT] = " ORDER BY id FOR UPDATE NOWAIT",
        [READ_SKIPPING] = " ORDER BY id FOR UPDATE SKIP LOCKED",
    };
    buffer sql = {0};
    book_sort_accounts(state);
    buffer_puts(&sql, before);
    list_unread((name_list){.sql = &sql,
                            .head = "SELECT id,balance,held,version,scale,scratch FROM "
                                    "baton_accounts FORCE INDEX (PRIMARY) WHERE id IN (",
                            .tail = endings[mode]},
                state);
    db_status status = run_and_free(connection, &sql, take_account, state);

    /* SKIP LOCKED does not tell a locked row from an absent one. */
    if (status == DB_OK && mode == READ_SKIPPING) {
        list_unread((name_list){&sql, "SELECT id FROM baton_accounts WHERE id IN (", "", 0}, state);
        status = run_and_free(connection, &sql, mark_busy, state);
    }
    for (account *each = state->accounts; each && status == DB_OK; each = each->hh.next) {
        if (each->state == ACCOUNT_UNREAD)
            each->state = ACCOUNT_MISSING;
    }
    return status;
}

static void take_entry(void *state, const db_row *row)
{
    book_add_stored(state, &(entry){.key = db_row_text(row, 0),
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
                                    .overdue = db_row_number(row, 12) != 0});
}

db_status tables_read_keys(db *connection, book *state, job *const *jobs, size_t count)
{
    buffer sql = {0};
    name_list list = {.sql = &sql,
                      .head = "SELECT job_key,part,account,other,seq,operation,status,amount,scale,"
                              "delta,balance,origin,IF(held_delta > 0,(SELECT expires_at <= "
                              "UTC_TIMESTAMP(6) FROM baton_holds h WHERE h.job_key = j.job_key),0) "
                              "FROM baton_journal j FORCE INDEX (PRIMARY) "
                              "WHERE job_key IN (",
                      .tail = " AND part < 2"};
    for (size_t i = 0; i < count; i++) {
        if (jobs[i]->key)
            list_add(&list, jobs[i]->key);
    }
    list_end(&list);
    book_reset(state);
    return run_and_free(connection, &sql, take_entry, state);
}

static void take_overdue(void *state, const db_row *row)
{
    account *owner = book_find_account(state, db_row_text(row, 1));
    if (owner && owner->state == ACCOUNT_READ)
        book_add_overdue(state, db_row_text(row, 0), owner, db_row_number(row, 2));
}

db_status tables_read_overdue(db *connection, book *state, job *const *jobs, size_t count)
{
#define OVERDUE_WHERE                                                                              \
    "SELECT job_key,account,amount FROM baton_holds WHERE expires_at <= UTC_TIMESTAMP(6) AND "
    char limit[32];
    snprintf(limit, sizeof limit, " LIMIT %d", OVERDUE_PER_COMMIT);
    buffer sql = {0};
    name_list list = {&sql, OVERDUE_WHERE "account IN (", limit, 0};
    for (const account *each = state->accounts; each; each = each->hh.next) {
        if (each->state == ACCOUNT_READ && each->read.held != 0)
            list_add(&list, each->id);
    }
    list_end(&list);

    list = (name_list){&sql, OVERDUE_WHERE "job_key IN (", "", 0};
    for (size_t i = 0; i < count; i++) {
        if (job_settles_hold(jobs[i]))
            list_add(&list, jobs[i]->key);
    }
    list_end(&list);
    return run_and_free(connection, &sql, take_overdue, state);
}

/* ---- Writing ---- */

static void append_lock(buffer *sql, const account *subject, const char *ending)
{
    buffer_puts(sql, "SELECT 1 FROM baton_accounts WHERE id = ");
    sql_append_text(sql, subject->id);
    buffer_printf(sql, " FOR UPDATE%s;", ending);
}

void tables_append_begin(buffer *sql, const book *state, bool may_wait)
{
    const account *first = state->accounts;
    const account *second = first->hh.next;
    /* Waiting for the second account with the first one locked would pass a stall on to the first.
     * So wait until the second has been free once, with nothing locked. */
    if (may_wait && second)
        append_lock(sql, second, "");
    buffer_puts(sql, "START TRANSACTION;");
    for (const account *each = first; each && !may_wait; each = each->hh.next)
        append_lock(sql, each, " NOWAIT");
}

/* printf would take most of the time that a large batch spends in the daemon. */
static void append_number(buffer *sql, int64_t number)
{
    buffer_puts(sql, ",");
    buffer_puts(sql, amount_format(number, 0).text);
}

static void append_word(buffer *sql, const char *word)
{
    buffer_puts(sql, ",");
    sql_append_text(sql, word);
}

/* MySQL parses every value while the accounts are locked, so defaults are left out. */
static bool has_only_defaults(const entry *rows)
{
    for (const entry *row = rows; row; row = row->next) {
        if (row->part != PART_JOB || row->status != BATON__STATUS__STATUS_OK ||
            row->held_delta != 0 || *row->other)
            return false;
    }
    return true;
}

static void append_entry(buffer *sql, const entry *row, bool brief)
{
    buffer_puts(sql, "(");
    sql_append_text(sql, row->key);
    append_word(sql, row->account);
    append_number(sql, row->seq);
    append_word(sql, operation_word(row->operation));
    append_number(sql, row->amount);
    append_number(sql, row->scale);
    append_number(sql, row->delta);
    append_number(sql, row->balance);
    append_number(sql, row->origin);
    if (!brief) {
        append_number(sql, row->part);
        append_word(sql, status_word(row->status));
        append_number(sql, row->held_delta);
        append_word(sql, row->other);
    }
    buffer_puts(sql, row->next ? ")," : ");");
}

static void append_hold_change(buffer *sql, const entry *row)
{
    if (row->held_delta > 0)
        buffer_printf(sql,
                      "INSERT INTO baton_holds (job_key,account,amount,expires_at) VALUES (%s,%s,"
                      "%" PRId64 ",UTC_TIMESTAMP(6) + INTERVAL %" PRId64 " MICROSECOND);",
                      sql_name(row->key).text, sql_name(row->account).text, row->amount,
                      row->expires_ms * 1000);
    else if (row->held_delta < 0)
        buffer_printf(sql, "DELETE FROM baton_holds WHERE job_key = %s;", sql_name(row->key).text);
}

void tables_append_journal(buffer *sql, const book *state)
{
    if (!state->planned)
        return;
    bool brief = has_only_defaults(state->planned);
    buffer_puts(sql, "INSERT INTO baton_journal (job_key,account,seq,operation,amount,scale,delta,"
                     "balance,origin");
    buffer_puts(sql, brief ? ") VALUES " : ",part,status,held_delta,other) VALUES ");
    for (const entry *row = state->planned; row; row = row->next)
        append_entry(sql, row, brief);
    for (const entry *row = state->planned; row; row = row->next)
        append_hold_change(sql, row);
}

static bool has_changed(const account *subject)
{
    return subject->now.version != subject->read.version;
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
    buffer_puts(sql, "UPDATE baton_accounts FORCE INDEX (PRIMARY) SET balance = CASE id");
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
        buffer_printf(sql, "IF(version = %" PRId64 ",%" PRId64 ",NULL)", group[i]->read.version,
                      group[i]->now.version);
    }
    name_list list = {sql, " END WHERE id IN (", "", 0};
    for (size_t i = 0; i < count; i++)
        list_add(&list, group[i]->id);
    list_end(&list);
}

void tables_append_locked_updates(buffer *sql, const book *state)
{
    const account *group[ACCOUNTS_PER_CASE];
    size_t count = 0;
    bool held_changed = false;
    for (const account *each = state->accounts; each; each = each->hh.next) {
        if (has_changed(each)) {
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

uint64_t tables_append_guarded_updates(buffer *sql, const book *state, bool versioned)
{
    uint64_t count = 0;
    for (const account *each = state->accounts; each; each = each->hh.next) {
        if (!has_changed(each))
            continue;
        count++;
        buffer_puts(sql, "UPDATE baton_accounts SET ");
        if (each->now.balance != each->read.balance)
            buffer_printf(sql, "balance = %" PRId64 ", ", each->now.balance);
        if (each->now.held != each->read.held)
            buffer_printf(sql, "held = %" PRId64 ", ", each->now.held);
        buffer_printf(sql, "version = version + %" PRId64 " WHERE id = %s",
                      each->now.version - each->read.version, sql_name(each->id).text);
        if (versioned || !each->scratch)
            buffer_printf(sql, " AND version = %" PRId64, each->read.version);
        /* It may have been removed and opened anew, which starts at this version again. */
        if (each->read.version == 1 && !each->scratch)
            buffer_printf(sql, " AND balance = %" PRId64 " AND scale = %u AND NOT scratch",
                          each->read.balance, each->scale);
        if (each->token)
            buffer_printf(sql, " AND fence = %" PRIu64, each->token);
        buffer_puts(sql, ";");
    }
    return count;
}
