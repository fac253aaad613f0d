/* What kind of server a connection has reached, and through what. */
#include <stdlib.h>

#include "common/sql/postgres/driver.h"

typedef struct {
    bool is_standby;
    bool is_read_only;
    uint64_t process;
} findings;

static void take_role(void *context, const db_row *row)
{
    *(findings *)context = (findings){db_row_number(row, 0) != 0, db_row_number(row, 1) != 0,
                                      (uint64_t)db_row_number(row, 2)};
}

bool pq_read_role(db *self, db_role *out, failure *why)
{
    findings found = {0};
    if (db_query(self,
                 "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean, "
                 "pg_backend_pid()",
                 take_role, &found) != DB_OK)
        return fail(why, "cannot use PostgreSQL at %s: %s", self->place.text, db_error(self));
    /* A pooler greets with a number of its own. Which mode it is in cannot be asked. */
    self->is_pooled = found.process != self->id;
    *out = (db_role){.takes_writes = !found.is_standby && !found.is_read_only};
    if (!out->takes_writes)
        fail(why, "PostgreSQL at %s is read-only (%s)", self->place.text,
             found.is_standby ? "it is a standby" : "default_transaction_read_only is set");
    return true;
}

static bool allows_transactions(db *self, failure *why)
{
    bool allows = db_run(self, "START TRANSACTION") == DB_OK;
    db_rollback(self);
    return allows || fail(why,
                          "the pooler at %s ended a transaction (%s); baton needs its pool_mode to "
                          "be session or transaction",
                          self->place.text, db_error(self));
}

bool pq_prepare(db *self, const sql_settings *config, db_creator *create, failure *why)
{
    (void)config, (void)create;
    if (strtol(self->version, NULL, 10) < DB_OLDEST_POSTGRES)
        return fail(why, "PostgreSQL at %s is version %s, and baton needs %d or later",
                    self->place.text, self->version, DB_OLDEST_POSTGRES);
    if (self->is_pooled && !allows_transactions(self, why))
        return false;
    static const char *const assignments[] = {
        "client_min_messages = warning", /* only that tells of a commit that no standby has */
        "search_path = DEFAULT",         /* pg_dump leaves an empty one in a pooler's session */
        NULL,
    };
    return db_set(self, assignments) == DB_OK ||
           fail(why, "cannot use PostgreSQL at %s: %s", self->place.text, db_error(self));
}
