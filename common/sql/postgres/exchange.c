/* Statements go as one simple query. The server reads that whole before it runs any of it, so a
 * client that freezes half-way is still idle to it, and its timeouts apply. They would not in the
 * middle of a pipeline or a COPY. */
#include <errno.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/duration.h"
#include "common/memory.h"
#include "common/sql/postgres/driver.h"

enum { BOOLEAN_TYPE = 16, BYTEA_TYPE = 17 };

typedef struct {
    db *connection;
    row_reader *reader;
    db_status status; /* of the first error, unless the connection was lost after it */
    failure error;
    error_meaning meaning;
} exchange;

bool pq_await(int socket, short events, int64_t timeout_ms)
{
    int64_t deadline_ms = clock_now_ms() + timeout_ms;
    struct pollfd wanted = {.fd = socket, .events = events};
    int ready = 0;
    while ((ready = poll(&wanted, 1, (int)timeout_ms)) < 0 && errno == EINTR)
        timeout_ms = MAX(deadline_ms - clock_now_ms(), 0);
    return ready > 0;
}

/* ---- Errors ---- */

static const struct {
    const char *state; /* or its first characters */
    db_status status;
    error_meaning meaning;
} states[] = {
    {"23505", DB_DUPLICATE, MEANS_NO_MORE},
    {"55P03", DB_BUSY, MEANS_NO_MORE},
    {"40001", DB_DEADLOCK, MEANS_SNAPSHOT_CONFLICT},
    {"40P01", DB_DEADLOCK, MEANS_NO_MORE},
    {"40003", DB_LOST, MEANS_NO_MORE}, /* its completion is unknown */
    {"08", DB_LOST, MEANS_NO_MORE},    /* the connection, also in a pooler's words */
    {"57", DB_LOST, MEANS_NO_MORE},    /* cancelled, killed or shutting down */
    {"25006", DB_FAILED, MEANS_READ_ONLY},
    {"42P01", DB_FAILED, MEANS_MISSING_TABLE},
    {"", DB_FAILED, MEANS_NO_MORE},
};

static const char *field_of(const PGresult *result, int name)
{
    const char *text = PQresultErrorField(result, name);
    return text ? text : "";
}

static bool lose(exchange *self, const char *cause)
{
    if (self->status != DB_LOST)
        fail(&self->error, "the connection to PostgreSQL was lost: %.*s", (int)strcspn(cause, "\n"),
             cause);
    self->status = DB_LOST;
    self->meaning = MEANS_NO_MORE;
    return false;
}

static void note_error(exchange *self, const PGresult *result)
{
    const char *state = field_of(result, PG_DIAG_SQLSTATE);
    const char *said = field_of(result, PG_DIAG_MESSAGE_PRIMARY);
    failure words;
    fail(&words, "%s (error %s)", said, state);
    size_t row = 0;
    while (strncmp(state, states[row].state, strlen(states[row].state)) != 0)
        row++;
    if (strcmp(state, "53100") == 0)
        self->connection->troubles |= DB_OUT_OF_SPACE;
    /* Anything graver than an ERROR ends the session, maybe after its commit. */
    if (states[row].status == DB_LOST ||
        strcmp(field_of(result, PG_DIAG_SEVERITY_NONLOCALIZED), "ERROR") != 0) {
        lose(self, *state ? words.text : PQresultErrorMessage(result));
    } else if (self->status == DB_OK) {
        self->status = states[row].status;
        self->meaning = states[row].meaning;
        if (strcmp(state, "22P02") == 0 && strstr(said, DB_READ_ONLY_WORD))
            self->meaning = MEANS_READ_ONLY;
        if (self->meaning == MEANS_READ_ONLY)
            fail(&self->error, "PostgreSQL at %s is read-only", self->connection->place.text);
        else
            fail(&self->error, "PostgreSQL said: %s", words.text);
    }
}

/* A commit whose wait for a synchronous standby is cut short succeeds, with this warning. Its code
 * is that of any warning, and its words are translated, so it is known by where it comes from. */
static void hear_notice(void *context, const PGresult *notice)
{
    if (context && strcmp(field_of(notice, PG_DIAG_SOURCE_FUNCTION), "SyncRepWaitForLSN") == 0)
        lose(context, "a commit's wait for the synchronous standby was cancelled, so a failover "
                      "can take it back");
}

/* ---- Results ---- */

static void append_cell(buffer *out, const PGresult *result, int column)
{
    const char *value = PQgetvalue(result, 0, column);
    if (PQftype(result, column) == BOOLEAN_TYPE) {
        buffer_puts(out, *value == 't' ? "1" : "0");
    } else if (PQftype(result, column) == BYTEA_TYPE) {
        size_t size = 0;
        unsigned char *bytes = PQunescapeBytea((const unsigned char *)value, &size);
        if (!bytes)
            out_of_memory();
        buffer_append(out, bytes, size);
        PQfreemem(bytes);
    } else {
        buffer_puts(out, value);
    }
}

static void pass_row(const row_reader *reader, const PGresult *result)
{
    unsigned count = (unsigned)PQnfields(result);
    char **cells = xcalloc(count, sizeof *cells);
    unsigned long *sizes = xcalloc(count, sizeof *sizes);
    buffer all = {0};
    for (unsigned i = 0; i < count; i++) {
        size_t before = all.size;
        if (!PQgetisnull(result, 0, (int)i))
            append_cell(&all, result, (int)i);
        sizes[i] = all.size - before;
        buffer_append(&all, "", 1);
    }
    char *next = (char *)buffer_text(&all);
    for (unsigned i = 0; i < count; next += sizes[i++] + 1)
        cells[i] = PQgetisnull(result, 0, (int)i) ? NULL : next;
    reader->on_row(reader->context, &(db_row){reader->results, count, cells, sizes});
    buffer_free(&all);
    free(sizes);
    free(cells);
}

static void take_result(exchange *self, PGresult *result)
{
    ExecStatusType type = PQresultStatus(result);
    if (type == PGRES_SINGLE_TUPLE && self->reader->on_row)
        pass_row(self->reader, result);
    else if (type == PGRES_TUPLES_OK)
        self->reader->results++;
    else if (type == PGRES_COMMAND_OK)
        self->connection->affected += strtoull(PQcmdTuples(result), NULL, 10);
    else if (type != PGRES_SINGLE_TUPLE && type != PGRES_EMPTY_QUERY)
        note_error(self, result);
}

/* ---- The round trip ---- */

static bool move_bytes(exchange *self, short events)
{
    db *connection = self->connection;
    if (pq_await(connection->socket, events, connection->timeout_ms))
        return PQconsumeInput(connection->library) ||
               lose(self, PQerrorMessage(connection->library));
    failure silence;
    fail(&silence, "it was silent for %s", duration_format(connection->timeout_ms).text);
    return lose(self, silence.text);
}

static void converse(exchange *self, const char *sql)
{
    PGconn *link = self->connection->library;
    int unsent = PQsendQuery(link, sql) && PQsetSingleRowMode(link) ? PQflush(link) : -1;
    while (unsent > 0 && move_bytes(self, POLLIN | POLLOUT))
        unsent = PQflush(link);
    if (unsent < 0)
        lose(self, PQerrorMessage(link));
    while (self->status != DB_LOST) {
        if (PQisBusy(link)) {
            move_bytes(self, POLLIN);
            continue;
        }
        PGresult *result = PQgetResult(link);
        if (!result)
            break;
        take_result(self, result);
        PQclear(result);
    }
}

static exchange run(db *connection, const char *sql, row_reader *reader)
{
    exchange self = {.connection = connection, .reader = reader};
    PQsetNoticeReceiver(connection->library, hear_notice, &self);
    converse(&self, sql);
    PQsetNoticeReceiver(connection->library, hear_notice, NULL);
    connection->maybe_in_transaction = PQtransactionStatus(connection->library) != PQTRANS_IDLE;
    return self;
}

static bool is_word(const char *statement, size_t size, const char *word)
{
    return size == strlen(word) && strncmp(statement, word, size) == 0;
}

static bool ends_transaction(const char *statement, size_t size)
{
    return is_word(statement, size, "COMMIT") || is_word(statement, size, "ROLLBACK");
}

/* Each transaction gets the settings that a pooler's session would not keep. */
static void add_locals(buffer *out, const db *self, const char *sql)
{
    bool begins = !self->maybe_in_transaction;
    size_t size = 0;
    do {
        sql = sql_first_statement(sql + size, &size);
        if (begins && (size > 0 || out->size == 0))
            buffer_puts(out, buffer_text(&self->locals));
        buffer_append(out, sql, size);
        buffer_puts(out, "\n;");
        begins = ends_transaction(sql, size);
    } while (size > 0);
}

db_status pq_send(db *self, const char *sql, row_reader *reader)
{
    /* After an error the server would answer a COMMIT with success, and roll back. */
    size_t size = 0;
    if (PQtransactionStatus(self->library) == PQTRANS_INERROR &&
        strncmp(sql_first_statement(sql, &size), "ROLLBACK", strlen("ROLLBACK")) != 0) {
        fail(&self->error, "the transaction has failed before: %s", self->error.text);
        return DB_FAILED;
    }
    buffer pooled = {0};
    if (self->locals.size > 0)
        add_locals(&pooled, self, sql);
    exchange done = run(self, pooled.size > 0 ? buffer_text(&pooled) : sql, reader);
    buffer_free(&pooled);
    if (done.status != DB_OK) {
        self->error = done.error;
        self->meaning = done.meaning;
    }
    return done.status;
}

bool pq_roll_back(db *self)
{
    return run(self, "ROLLBACK", &(row_reader){0}).status == DB_OK;
}
