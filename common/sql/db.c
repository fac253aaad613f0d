#include "common/sql/db.h"

#include <poll.h>
#include <sys/socket.h>

#include "common/sql/handle.h"

db_status db_end_call(db *self, db_status status)
{
    self->last = status;
    /* A demoted primary keeps its connections open, and the address may now lead elsewhere. */
    if (status == DB_LOST || (status != DB_OK && db_error_is_read_only(self)))
        db_break(self);
    return status;
}

db_status db_query(db *self, const char *sql, db_row_callback *on_row, void *context)
{
    self->affected = 0;
    if (self->broken)
        return DB_LOST;
    buffer own = {0};
    sql_choose(&own, self->kind, sql);
    db_status status =
        self->driver->send(self, buffer_text(&own), &(row_reader){on_row, context, 0});
    buffer_free(&own);
    return db_end_call(self, status);
}

PRINTF_LIKE(4, 0)
static db_status query_formatted(db *self, db_row_callback *on_row, void *context,
                                 const char *format, va_list arguments)
{
    buffer sql = {0};
    buffer_vprintf(&sql, format, arguments);
    db_status status = db_query(self, buffer_text(&sql), on_row, context);
    buffer_free(&sql);
    return status;
}

db_status db_queryf(db *self, db_row_callback *on_row, void *context, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    db_status status = query_formatted(self, on_row, context, format, arguments);
    va_end(arguments);
    return status;
}

db_status db_run(db *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    db_status status = query_formatted(self, NULL, NULL, format, arguments);
    va_end(arguments);
    return status;
}

static void keep_number(void *out, const db_row *row)
{
    if (row->cells[0])
        *(int64_t *)out = db_row_number(row, 0);
}

db_status db_number(db *self, int64_t *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    db_status status = query_formatted(self, keep_number, out, format, arguments);
    va_end(arguments);
    return status;
}

db_status db_set(db *self, const char *const *assignments)
{
    buffer sql = {0};
    for (; *assignments; assignments++)
        buffer_printf(&sql, "SET %s%s;", self->is_pooled ? "LOCAL " : "", *assignments);
    if (self->is_pooled)
        buffer_puts(&self->locals, buffer_text(&sql));
    db_status status = db_query(self, self->is_pooled ? "" : buffer_text(&sql), NULL, NULL);
    buffer_free(&sql);
    return status;
}

void db_rollback(db *self)
{
    if (self->broken || !self->maybe_in_transaction)
        return;
    if (!self->driver->roll_back(self))
        db_break(self);
    self->maybe_in_transaction = false;
}

uint64_t db_affected(const db *self)
{
    return self->affected;
}

/* ---- Errors ---- */

const char *db_error(const db *self)
{
    if (self->error.text[0])
        return self->error.text;
    return self->kind == SQL_MYSQL ? "the connection to MySQL was lost"
                                   : "the connection to PostgreSQL was lost";
}

bool db_error_is_read_only(const db *self)
{
    return self->meaning == MEANS_READ_ONLY;
}

bool db_error_is_missing_table(const db *self)
{
    return self->meaning == MEANS_MISSING_TABLE;
}

bool db_error_is_snapshot_conflict(const db *self)
{
    return self->meaning == MEANS_SNAPSHOT_CONFLICT;
}

bool db_error_is_unknown_connection(const db *self)
{
    return self->meaning == MEANS_UNKNOWN_CONNECTION;
}

bool db_error_is_stall(const db *self)
{
    return self->broken || self->last == DB_LOST || self->last == DB_BUSY;
}

unsigned db_take_troubles(db *self)
{
    unsigned met = self->troubles;
    self->troubles = 0;
    return met;
}

/* ---- The connection ---- */

bool db_is_broken(const db *self)
{
    return self->broken;
}

void db_break(db *self)
{
    self->broken = true;
    db_interrupt(self);
}

bool db_is_alive(db *self)
{
    /* The server never speaks first, except to say goodbye. */
    struct pollfd socket = {.fd = self->socket, .events = POLLIN};
    if (!self->broken && poll(&socket, 1, 0) > 0)
        db_break(self);
    return !self->broken;
}

void db_interrupt(const db *self)
{
    shutdown(self->socket, SHUT_RDWR);
}

sql_kind db_kind(const db *self)
{
    return self->kind;
}

const char *db_product(const db *self)
{
    return sql_product(&(sql_settings){.kind = self->kind});
}

const char *db_server_version(const db *self)
{
    return self->version;
}

int64_t db_certificate_end(const db *self)
{
    return self->certificate_end;
}

uint64_t db_connection_id(const db *self)
{
    return self->id;
}

bool db_is_pooled(const db *self)
{
    return self->is_pooled;
}

bool db_is_in_cluster(const db *self)
{
    return self->cluster != NULL;
}

const char *db_cluster_name(const db *self)
{
    return self->cluster ? self->cluster->name : NULL;
}
