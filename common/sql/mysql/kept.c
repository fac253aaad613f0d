/* A connection's one prepared statement. MariaDB's bulk protocol would need no long one, but some
 * of its releases insert only the first row where the table has a trigger (MDEV-24411). */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/sql/mysql/driver.h"

/* A statement of 2,000 rows takes 8 MB of the server's, and more while it runs. */
enum { LEAST_SESSION_BYTES = 64 << 20 };

static db_status end_in_error(db *self)
{
    return db_end_call(
        self, my_note_error(self, mysql_stmt_errno(self->kept), mysql_stmt_error(self->kept)));
}

void db_forget_statement(db *self)
{
    if (self->kept)
        mysql_stmt_close(self->kept);
    self->kept = NULL;
    buffer_free(&self->kept_sql);
}

/* Preparing takes metadata locks, so it can lose a deadlock, which ends the transaction. */
static db_status end_in_refusal(db *self)
{
    db_status status = end_in_error(self);
    db_forget_statement(self);
    bool stands =
        status == DB_FAILED && db_run(self, "DO 0") == DB_OK && self->maybe_in_transaction;
    return stands ? DB_OK : status;
}

db_status db_keep_statement(db *self, const char *sql, bool *is_kept)
{
    *is_kept = false;
    if (self->kind != SQL_MYSQL || self->cluster || self->broken)
        return DB_OK;
    if (!self->kept || strcmp(buffer_text(&self->kept_sql), sql) != 0) {
        db_forget_statement(self);
        int64_t has_room = 0;
        db_status status =
            db_number(self, &has_room, "SELECT 1 /*M! AND @@max_session_mem_used >= %d */",
                      LEAST_SESSION_BYTES);
        if (status != DB_OK || !has_room)
            return status;
        self->kept = mysql_stmt_init(self->library);
        if (!self->kept)
            out_of_memory();
        if (mysql_stmt_prepare(self->kept, sql, strlen(sql)) != 0)
            return end_in_refusal(self);
        buffer_puts(&self->kept_sql, sql);
    }
    *is_kept = true;
    return DB_OK;
}

db_status db_run_kept(db *self, const db_value *values, size_t count)
{
    assert(self->kept && count == mysql_stmt_param_count(self->kept));
    MYSQL_BIND *binds = xcalloc(count, sizeof *binds);
    for (size_t i = 0; i < count; i++) {
        const char *text = values[i].text;
        binds[i].buffer_type = text ? MYSQL_TYPE_BLOB : MYSQL_TYPE_LONGLONG;
        binds[i].buffer = text ? (void *)text : (void *)&values[i].number;
        binds[i].buffer_length = text ? strlen(text) : 0;
    }
    self->maybe_in_transaction = true;
    bool good = !mysql_stmt_bind_param(self->kept, binds) && mysql_stmt_execute(self->kept) == 0;
    free(binds);
    self->affected = good ? mysql_stmt_affected_rows(self->kept) : 0;
    return good ? db_end_call(self, DB_OK) : end_in_error(self);
}
