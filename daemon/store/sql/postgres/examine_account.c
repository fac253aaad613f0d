/* The part of examine.h about baton's account and its tables. */
#include <string.h>

#include "daemon/store/sql/postgres/dialect.h"
#include "daemon/store/sql/statements/examining.h"

/* Of the table that the daemons' statements would find, if there is one yet. */
#define SELECT_PRIVILEGES                                                                          \
    "SELECT 'account', quote_ident(current_user); "                                                \
    "SELECT 'schema', quote_ident(current_schema()); "                                             \
    "SELECT 'may_create', has_schema_privilege(current_schema(), 'CREATE'); "                      \
    "SELECT 'has_tables', to_regclass('baton_daemons') IS NOT NULL; "                              \
    "SELECT 'lacking', string_agg(name, ', ') FROM "                                               \
    "unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS name "                               \
    "WHERE NOT has_table_privilege(to_regclass('baton_daemons'), name)"

static void judge_privileges(const examination *self, const text_list *pairs)
{
    size_t before = self->found->troubles;
    const char *account = value_of(pairs, "account");
    const char *schema = *value_of(pairs, "schema") ? value_of(pairs, "schema") : "public";
    const char *lacking = value_of(pairs, "lacking");
    if (*lacking)
        findings_cure(
            findings_add(self->found, FINDING_DANGER, "grants", "on %s, the account %s lacks %s",
                         self->name, account, lacking),
            "Check postgres.database, or run there: GRANT %s ON ALL TABLES IN SCHEMA %s TO %s;",
            lacking, schema, account);
    if (!number_of(pairs, "may_create")) /* with the tables it works until the next upgrade */
        findings_cure(
            findings_add(self->found,
                         number_of(pairs, "has_tables") ? FINDING_WARNING : FINDING_DANGER,
                         "grants", "on %s, the account %s lacks CREATE", self->name, account),
            "Check postgres.database, or run there: GRANT USAGE, CREATE ON SCHEMA %s TO %s;",
            schema, account);
    if (self->found->troubles == before)
        findings_add(self->found, FINDING_OK, "grants", "on %s, the account %s has what it needs",
                     self->name, account);
}

bool on_postgres_examine_account(const examination *self)
{
    text_list pairs = {0};
    bool is_read = db_query(self->connection, SELECT_PRIVILEGES, take_pair, &pairs) == DB_OK;
    if (is_read)
        judge_privileges(self, &pairs);
    else
        note_unshown(self, "grants", "baton's privileges");
    bool may_read = is_read && !strstr(value_of(&pairs, "lacking"), "SELECT");
    text_list_free(&pairs);
    return may_read;
}

static void take_unlogged(void *context, const db_row *row)
{
    const examination *self = context;
    const char *name = db_row_text(row, 0);
    findings_cure(findings_add(self->found, FINDING_DANGER, "durability",
                               "the table %s is unlogged, so a crash or a failover empties it (P6)",
                               name),
                  "Stop the daemons, and run: ALTER TABLE %s SET LOGGED;", name);
}

void on_postgres_examine_tables(const examination *self)
{
    int64_t journal_bytes = 0;
    int64_t memory_bytes = 0;
    if (db_query(self->connection,
                 "SELECT oid::regclass FROM pg_class WHERE LEFT(relname, 6) = 'baton_' AND "
                 "relkind = 'r' AND relpersistence <> 'p' AND pg_table_is_visible(oid)",
                 take_unlogged, (void *)self) != DB_OK ||
        db_number(self->connection, &journal_bytes,
                  "SELECT pg_total_relation_size(to_regclass('baton_journal'))") != DB_OK ||
        db_number(self->connection, &memory_bytes,
                  "SELECT pg_size_bytes(current_setting('shared_buffers'))") != DB_OK)
        note_unshown(self, "durability", "baton's tables");
    else
        examine_memory(self, journal_bytes, memory_bytes, "shared_buffers and max_wal_size");
}
