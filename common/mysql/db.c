#include "common/mysql/db.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "common/mysql/handle.h"

/* By number, because each client library's header lacks the other server's codes. */
static db_status classify(unsigned number)
{
    switch (number) {
    case 1062: /* duplicate entry */
        return DB_DUPLICATE;
    case 1205: /* lock wait timeout */
    case 3572: /* NOWAIT, on MySQL */
        return DB_BUSY;
    case 1020: /* row changed since the snapshot */
    case 1213: /* deadlock, or a conflict in Galera */
    case 3058: /* GET_LOCK deadlock, on MySQL */
    case 3101: /* a conflict in group replication */
        return DB_DEADLOCK;
    case 1053: /* shutting down */
    case 1180: /* error during COMMIT */
    case 1317: /* interrupted */
    case 1927: /* killed, on MariaDB */
    case 3100: /* group replication failed during COMMIT, maybe after the others had it */
    case 3169: /* killed, on MySQL */
    case 4031: /* idle too long, on MySQL */
        return DB_LOST;
    default: {
        bool from_network = number >= 1152 && number <= 1161;
        bool from_client = number >= 2000 && number < 3000;
        return from_network || from_client ? DB_LOST : DB_FAILED;
    }
    }
}

enum { READ_ONLY_OPTION = 1290 };

static unsigned trouble_of(unsigned number, const char *said)
{
    switch (number) {
    case 1021: /* disk full */
    case 1114: /* table full */
    case 3675: /* disk full, on MySQL */
        return DB_OUT_OF_SPACE;
    case 1030: /* from the engine; 28 is ENOSPC */
        return strstr(said, " 28 ") ? DB_OUT_OF_SPACE : 0;
    case 1044: /* denied on the database */
    case 1142: /* on a table */
    case 1143: /* on a column */
    case 1665: /* binlog_format is STATEMENT */
        return DB_SESSION_UNFIT;
    default:
        return 0;
    }
}

static bool is_aborted_commit(const db *self, const char *said)
{
    enum { ERROR_DURING_COMMIT = 1180 };
    return self->cluster && self->cluster->aborts_commits &&
           self->error_number == ERROR_DURING_COMMIT && strstr(said, " 149 "); /* a deadlock */
}

static db_status note_error(db *self)
{
    enum { WRONG_VALUE_FOR_VARIABLE = 1231, WRONG_VALUE_FOR_COLUMN = 1366 };
    const char *said = mysql_error(self->mysql);
    self->error_number = mysql_errno(self->mysql);
    db_status status = is_aborted_commit(self, said) ? DB_DEADLOCK : classify(self->error_number);
    fail(&self->error, "%s: %s (error %u)",
         status == DB_LOST ? "the connection to MySQL was lost" : "MySQL said", said,
         self->error_number);
    if ((self->error_number == WRONG_VALUE_FOR_VARIABLE ||
         self->error_number == WRONG_VALUE_FOR_COLUMN) &&
        strstr(said, DB_READ_ONLY_WORD)) {
        self->error_number = READ_ONLY_OPTION;
        fail(&self->error, "MySQL at %s is read-only", self->place.text);
    }
    self->troubles |= trouble_of(self->error_number, said);
    /* A demoted primary keeps its connections open, and the address may now lead elsewhere. */
    if (status == DB_LOST || db_error_is_read_only(self))
        db_break(self);
    return status;
}

static bool read_rows(db *self, unsigned index, db_row_callback *on_row, void *context)
{
    MYSQL_RES *result = mysql_use_result(self->mysql);
    if (!result)
        return false;
    db_row row = {.result = index, .count = mysql_num_fields(result)};
    while ((row.cells = mysql_fetch_row(result))) {
        row.sizes = mysql_fetch_lengths(result);
        if (on_row)
            on_row(context, &row);
    }
    bool complete = mysql_errno(self->mysql) == 0;
    mysql_free_result(result);
    return complete;
}

typedef struct {
    db_row_callback *on_row;
    void *context;
    unsigned results;
} row_reader;

static db_status exchange(db *self, const char *sql, size_t size, row_reader *reader)
{
    /* An error does not carry the server's status flags. */
    self->maybe_in_transaction = true;
    if (mysql_real_query(self->mysql, sql, size) != 0)
        return note_error(self);

    int next = 0;
    do {
        if (mysql_field_count(self->mysql) == 0) {
            self->affected += mysql_affected_rows(self->mysql);
        } else if (!read_rows(self, reader->results++, reader->on_row, reader->context)) {
            return note_error(self);
        }
        next = mysql_next_result(self->mysql);
    } while (next == 0);
    if (next > 0)
        return note_error(self);
    self->maybe_in_transaction = (self->mysql->server_status & SERVER_STATUS_IN_TRANS) != 0;
    return DB_OK;
}

db_status db_query(db *self, const char *sql, db_row_callback *on_row, void *context)
{
    row_reader reader = {on_row, context, 0};
    self->affected = 0;
    if (self->broken)
        return DB_LOST;
    if (!self->cluster || !self->cluster->sends_singly)
        return exchange(self, sql, strlen(sql), &reader);
    db_status status = DB_OK;
    for (size_t size = 0; status == DB_OK && *(sql = sql_first_statement(sql + size, &size));)
        status = exchange(self, sql, size, &reader);
    return status;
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

void db_rollback(db *self)
{
    if (self->broken || !self->maybe_in_transaction)
        return;
    /* Galera tells of a lost conflict at the next statement, whatever it is, and has rolled back.
     */
    if (mysql_rollback(self->mysql) != 0 && classify(mysql_errno(self->mysql)) != DB_DEADLOCK)
        db_break(self);
    self->maybe_in_transaction = false;
}

int64_t db_row_number(const db_row *row, unsigned column)
{
    return strtoll(db_row_text(row, column), NULL, 10);
}

const char *db_row_text(const db_row *row, unsigned column)
{
    return row->cells[column] ? row->cells[column] : "";
}

uint64_t db_affected(const db *self)
{
    return self->affected;
}

const char *db_error(const db *self)
{
    return self->error.text[0] ? self->error.text : "the connection to MySQL was lost";
}

bool db_error_is_snapshot_conflict(const db *self)
{
    enum { ROW_CHANGED_SINCE_SNAPSHOT = 1020 }; /* MariaDB, with innodb_snapshot_isolation */
    return self->error_number == ROW_CHANGED_SINCE_SNAPSHOT;
}

bool db_error_is_unknown_connection(const db *self)
{
    enum { NO_SUCH_THREAD = 1094 };
    return self->error_number == NO_SUCH_THREAD;
}

bool db_error_is_read_only(const db *self)
{
    enum { GALERA_NOT_READY = 1047, READ_ONLY_TRANSACTION = 1792, READ_ONLY_MODE = 1836 };
    unsigned number = self->error_number;
    return number == READ_ONLY_OPTION || number == GALERA_NOT_READY ||
           number == READ_ONLY_TRANSACTION || number == READ_ONLY_MODE;
}

unsigned db_take_troubles(db *self)
{
    unsigned met = self->troubles;
    self->troubles = 0;
    return met;
}

bool db_error_is_missing_table(const db *self)
{
    enum { NO_DATABASE_SELECTED = 1046, NO_SUCH_DATABASE = 1049, NO_SUCH_TABLE = 1146 };
    return self->error_number == NO_DATABASE_SELECTED || self->error_number == NO_SUCH_DATABASE ||
           self->error_number == NO_SUCH_TABLE;
}

bool db_error_is_stall(const db *self)
{
    /* Asks the library, because selecting a database is no statement. */
    db_status last = classify(mysql_errno(self->mysql));
    return self->broken || last == DB_LOST || last == DB_BUSY;
}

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

const char *db_server_version(const db *self)
{
    return mysql_get_server_info(self->mysql);
}

uint64_t db_connection_id(const db *self)
{
    return self->id;
}
