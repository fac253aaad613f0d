#include <string.h>

#include "common/sql/mysql/driver.h"

/* By number, because each client library's header lacks the other server's codes. */
db_status my_classify(unsigned number)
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

static error_meaning meaning_of(unsigned number)
{
    switch (number) {
    case 1047: /* Galera is not ready */
    case 1290: /* read_only */
    case 1792: /* a read-only transaction */
    case 1836: /* read-only mode */
        return MEANS_READ_ONLY;
    case 1046: /* no database is selected */
    case 1049: /* no such database */
    case 1146: /* no such table */
        return MEANS_MISSING_TABLE;
    case 1020: /* MariaDB, with innodb_snapshot_isolation */
        return MEANS_SNAPSHOT_CONFLICT;
    case 1094:
        return MEANS_UNKNOWN_CONNECTION;
    default:
        return MEANS_NO_MORE;
    }
}

static bool is_aborted_commit(const db *self, unsigned number, const char *said)
{
    enum { ERROR_DURING_COMMIT = 1180 };
    return self->cluster && self->cluster->aborts_commits && number == ERROR_DURING_COMMIT &&
           strstr(said, " 149 "); /* a deadlock */
}

db_status my_note_error(db *self, unsigned number, const char *said)
{
    enum { WRONG_VALUE_FOR_VARIABLE = 1231, WRONG_VALUE_FOR_COLUMN = 1366 };
    db_status status = is_aborted_commit(self, number, said) ? DB_DEADLOCK : my_classify(number);
    self->meaning = meaning_of(number);
    fail(&self->error, "%s: %s (error %u)",
         status == DB_LOST ? "the connection to MySQL was lost" : "MySQL said", said, number);
    if ((number == WRONG_VALUE_FOR_VARIABLE || number == WRONG_VALUE_FOR_COLUMN) &&
        strstr(said, DB_READ_ONLY_WORD)) {
        self->meaning = MEANS_READ_ONLY;
        fail(&self->error, "MySQL at %s is read-only", self->place.text);
    }
    self->troubles |= trouble_of(number, said);
    return status;
}

static db_status note_error(db *self)
{
    return my_note_error(self, mysql_errno(self->library), mysql_error(self->library));
}

static bool read_rows(db *self, unsigned index, db_row_callback *on_row, void *context)
{
    MYSQL_RES *result = mysql_use_result(self->library);
    if (!result)
        return false;
    db_row row = {.result = index, .count = mysql_num_fields(result)};
    while ((row.cells = mysql_fetch_row(result))) {
        row.sizes = mysql_fetch_lengths(result);
        if (on_row)
            on_row(context, &row);
    }
    bool complete = mysql_errno(self->library) == 0;
    mysql_free_result(result);
    return complete;
}

static db_status exchange(db *self, const char *sql, size_t size, row_reader *reader)
{
    /* An error does not carry the server's status flags. */
    self->maybe_in_transaction = true;
    if (mysql_real_query(self->library, sql, size) != 0)
        return note_error(self);

    int next = 0;
    do {
        if (mysql_field_count(self->library) == 0) {
            self->affected += mysql_affected_rows(self->library);
        } else if (!read_rows(self, reader->results++, reader->on_row, reader->context)) {
            return note_error(self);
        }
        next = mysql_next_result(self->library);
    } while (next == 0);
    if (next > 0)
        return note_error(self);
    const MYSQL *mysql = self->library;
    self->maybe_in_transaction = (mysql->server_status & SERVER_STATUS_IN_TRANS) != 0;
    return DB_OK;
}

db_status my_send(db *self, const char *sql, row_reader *reader)
{
    if (!self->cluster || !self->cluster->sends_singly)
        return exchange(self, sql, strlen(sql), reader);
    db_status status = DB_OK;
    for (size_t size = 0; status == DB_OK && *(sql = sql_first_statement(sql + size, &size));)
        status = exchange(self, sql, size, reader);
    return status;
}

/* Galera tells of a lost conflict at the next statement, whatever it is, and has rolled back. */
bool my_roll_back(db *self)
{
    return mysql_rollback(self->library) == 0 ||
           my_classify(mysql_errno(self->library)) == DB_DEADLOCK;
}
