/* The part of examine.h about baton's account and its tables. */
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/store/sql/mysql/dialect.h"
#include "daemon/store/sql/statements/clauses.h"
#include "daemon/store/sql/statements/examining.h"

/* Preparing a statement checks its privileges, also where the table is missing, and runs nothing.
 * Unlike SHOW GRANTS, that sees through roles and patterns. */
static const struct {
    const char *privilege, *head, *tail;
} trials[] = {
    {"SELECT", "SELECT id FROM", "baton_daemons"},
    {"INSERT", "INSERT INTO", "baton_daemons (id) VALUES ('')"},
    {"UPDATE", "UPDATE", "baton_daemons SET beat = 0"},
    {"DELETE", "DELETE FROM", "baton_daemons"},
    {"CREATE", "CREATE TABLE", "baton_later (id INT)"},
};

static bool is_denied(db *connection, const char *database, size_t trial)
{
    char *statement = xprintf("%s %s.%s", trials[trial].head, database, trials[trial].tail);
    buffer sql = {0};
    buffer_puts(&sql, "SET @trial = CONVERT(");
    sql_append_text(&sql, statement);
    buffer_puts(&sql, " USING utf8mb4); PREPARE trial FROM @trial");
    free(statement);
    db_take_troubles(connection);
    return statements_send(connection, &sql, NULL, NULL) != DB_OK &&
           (db_take_troubles(connection) & DB_SESSION_UNFIT);
}

static void take_account(void *account, const db_row *row)
{
    const char *whole = db_row_text(row, 0);
    const char *at = strrchr(whole, '@');
    if (at)
        fail(account, "'%.*s'@'%s'", (int)(at - whole), whole, at + 1);
}

static void note_if_mighty(void *is_mighty, const db_row *row)
{
    static const char *const words[] = {"ALL PRIVILEGES", "SUPER", "READ_ONLY ADMIN",
                                        "CONNECTION_ADMIN"};
    const char *grant = db_row_text(row, 0);
    const char *everywhere = strstr(grant, " ON *.* ");
    for (size_t i = 0; everywhere && i < COUNT_OF(words); i++) {
        const char *word = strstr(grant, words[i]);
        *(bool *)is_mighty |= word && word < everywhere;
    }
}

/* False if it may not even read. */
static bool examine_privileges(const examination *self, const char *database, const char *account)
{
    buffer lacking = {0};
    for (size_t i = 0; i < COUNT_OF(trials); i++) {
        if (is_denied(self->connection, database, i))
            buffer_printf(&lacking, "%s%s", lacking.size ? ", " : "", trials[i].privilege);
    }
    const char *names = buffer_text(&lacking);
    if (*names) /* without CREATE it works until the next upgrade */
        findings_cure(
            findings_add(self->found,
                         strcmp(names, "CREATE") == 0 ? FINDING_WARNING : FINDING_DANGER, "grants",
                         "on %s, the account %s lacks %s", self->name, account, names),
            "Check mysql.database, or run: GRANT %s ON %s.* TO %s;", names, database, account);
    bool may_read = !strstr(names, "SELECT");
    buffer_free(&lacking);
    return may_read;
}

bool on_mysql_examine_account(const examination *self)
{
    db *connection = self->connection;
    size_t before = self->found->troubles;
    failure account = {""};
    bool is_mighty = false;
    buffer database = {0};
    sql_append_identifier(&database, SQL_MYSQL, self->config->database);
    bool is_read = db_query(connection, "SELECT CURRENT_USER()", take_account, &account) == DB_OK &&
                   db_query(connection, "SHOW GRANTS", note_if_mighty, &is_mighty) == DB_OK;
    bool may_read = is_read && examine_privileges(self, buffer_text(&database), account.text);
    bool exists = may_read && db_run(connection, "USE %s", buffer_text(&database)) == DB_OK;
    if (!is_read || db_is_broken(connection))
        note_unshown(self, "grants", "baton's privileges");
    else if (may_read && !exists)
        findings_cure(findings_add(self->found, FINDING_WARNING, "grants", "%s has no database %s",
                                   self->name, buffer_text(&database)),
                      "Check mysql.database. If it is right, the first daemon creates it.");
    if (is_mighty)
        findings_cure(
            findings_add(self->found, FINDING_WARNING, "grants",
                         "on %s, read_only does not bind the account %s, which leaves it a short "
                         "gap to write to a demoted primary (P7)",
                         self->name, account.text),
            "Give baton an account with only SELECT, INSERT, UPDATE, DELETE and CREATE on %s.*.",
            buffer_text(&database));
    if (self->found->troubles == before)
        findings_add(self->found, FINDING_OK, "grants", "on %s, the account %s has what it needs",
                     self->name, account.text);
    buffer_free(&database);
    return exists;
}

typedef struct {
    const examination *of;
    int64_t journal_bytes;
} table_reader;

static void take_table(void *context, const db_row *row)
{
    table_reader *self = context;
    const char *name = db_row_text(row, 0);
    if (strcmp(name, "baton_journal") == 0)
        self->journal_bytes = db_row_number(row, 2);
    if (row->cells[1] && strcmp(db_row_text(row, 1), "InnoDB") != 0)
        findings_cure(
            findings_add(self->of->found, FINDING_DANGER, "durability",
                         "the table %s has the engine %s, so a job can be half applied (P6)", name,
                         db_row_text(row, 1)),
            "Stop the daemons, and run: ALTER TABLE %s ENGINE = InnoDB;", name);
}

void on_mysql_examine_tables(const examination *self)
{
    table_reader reader = {self, 0};
    int64_t pool_bytes = 0;
    if (db_query(
            self->connection,
            "SELECT table_name, engine, data_length + index_length FROM information_schema.tables "
            "WHERE table_schema = DATABASE() AND LEFT(table_name, 6) = 'baton_'",
            take_table, &reader) != DB_OK ||
        db_number(self->connection, &pool_bytes, "SELECT @@innodb_buffer_pool_size") != DB_OK)
        note_unshown(self, "durability", "baton's tables");
    else
        examine_memory(self, reader.journal_bytes, pool_bytes,
                       "innodb_buffer_pool_size and the size of InnoDB's log");
}
