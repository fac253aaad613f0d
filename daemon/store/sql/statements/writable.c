#include "daemon/store/sql/writable.h"

#include "common/random.h"
#include "daemon/store/sql/statements/clauses.h"

enum { ADDS = 1, CHANGES = 2, REMOVES = 4, LOCKS = 8, GROWTH_ROWS = 400 };

/* Spelled unlike the real statements, which a log or a proxy may be searched for. */
#define INSERT SQL_EITHER("INSERT ", "INSERT INTO ")
#define QUOTED(table) SQL_EITHER("`", "\"") table SQL_EITHER("`", "\"")
#define NO_ROW " WHERE FALSE" SQL_ON_MYSQL(" LIMIT 1") ";"
#define PADDED(text) "LPAD('" text "', 255, " SQL_EITHER("x'01')", "chr(1))::bytea")

/* No more than everyday work needs, so that the journal can be kept append-only. */
static const struct {
    const char *name;
    const char *column;
    unsigned uses;
} tables[] = {
    {"baton_accounts", "version", ADDS | CHANGES},
    {"baton_journal", "seq", ADDS},
    {"baton_holds", "amount", ADDS | REMOVES},
    {"baton_refunds", "amount", ADDS},
    {"baton_memos", "part", ADDS},
    {"baton_flushes", "id", ADDS | REMOVES},
    {"baton_submissions", "uploaded", ADDS | CHANGES},
    {"baton_submission_rows", "first_row", ADDS | REMOVES | LOCKS},
    {"baton_submission_contents", "contents", ADDS | REMOVES},
    {"baton_cron_jobs", "last_token", ADDS | CHANGES},
    {"baton_cron_job_details", "every_ms", ADDS | CHANGES},
    {"baton_cron_runs", "token", ADDS | CHANGES | REMOVES},
    {"baton_cron_run_details", "token", ADDS | CHANGES | REMOVES},
    {"baton_cron_outputs", "token", ADDS | CHANGES | REMOVES},
};

db_status store_try_writes(db *connection)
{
    buffer sql = {0};
    buffer_puts(&sql, SQL_REFUSE_IF_READ_ONLY "BEGIN;");
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        const char *name = tables[i].name;
        const char *column = tables[i].column;
        buffer_printf(&sql, INSERT QUOTED("%s") " SELECT * FROM %s WHERE FALSE;", name, name);
        if (tables[i].uses & CHANGES)
            buffer_printf(&sql, "UPDATE " QUOTED("%s") " SET %s = %s" NO_ROW, name, column, column);
        if (tables[i].uses & REMOVES)
            buffer_printf(&sql, "DELETE FROM " QUOTED("%s") NO_ROW, name);
        if (tables[i].uses & LOCKS) /* which takes the right to update there */
            buffer_printf(&sql, SQL_ON_POSTGRES("SELECT FROM %s WHERE FALSE FOR UPDATE;"), name);
    }
    buffer_puts(&sql, "ROLLBACK");
    return statements_send(connection, &sql, NULL, NULL);
}

db_status store_try_to_grow(db *connection)
{
    char unique[17];
    random_hex(unique, sizeof unique);
    buffer sql = {0};
    buffer_puts(&sql, "BEGIN; " INSERT QUOTED(
                          "baton_journal") " (job_key, account, seq, operation, amount, "
                                           "scale, delta, balance, origin) VALUES ");
    /* No key or account of a user's has a control character. */
    for (int i = 0; i < GROWTH_ROWS; i++)
        buffer_printf(&sql, "%s(" PADDED("%s%d") ", " PADDED("") ", 0, 'credit', 0, 0, 0, 0, 0)",
                      i ? "," : "", unique, i);
    buffer_puts(&sql, "; ROLLBACK");
    return statements_send(connection, &sql, NULL, NULL);
}
