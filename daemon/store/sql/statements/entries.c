/* The server parses every value while the accounts are locked, so each is sent as cheaply as it can
 * be. And printf would take most of the time that a large batch spends in the daemon. */
#include "daemon/store/sql/statements/entries.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/amount.h"
#include "common/memory.h"
#include "daemon/store/sql/statements/clauses.h"

enum { FEWEST_FOR_ARRAYS = 6, BLOCK_ROWS = 2000 /* a whole piece of a file */ };

enum {
    KEY,
    ACCOUNT,
    SEQ,
    OPERATION,
    AMOUNT,
    SCALE,
    DELTA,
    BALANCE,
    PART,
    STATUS,
    HELD_DELTA,
    OTHER,
    ORIGIN,
    COLUMNS
};

typedef db_value cell;
typedef cell row[COLUMNS];

static const struct {
    const char *name;
    const char *type; /* of PostgreSQL's array */
    bool is_optional; /* it is left out if every row has its default */
    cell fallback;
} columns[COLUMNS] = {
    [KEY] = {.name = "job_key", .type = "bytea"},
    [ACCOUNT] = {.name = "account", .type = "bytea"},
    [SEQ] = {.name = "seq", .type = "int8"},
    [OPERATION] = {.name = "operation", .type = "text"},
    [AMOUNT] = {.name = "amount", .type = "int8"},
    [SCALE] = {.name = "scale", .type = "int2"},
    [DELTA] = {.name = "delta", .type = "int8"},
    [BALANCE] = {.name = "balance", .type = "int8"},
    [PART] = {.name = "part", .type = "int2", .is_optional = true},
    [STATUS] = {.name = "status", .type = "text", .is_optional = true, .fallback.text = "applied"},
    [HELD_DELTA] = {.name = "held_delta", .type = "int8", .is_optional = true},
    [OTHER] = {.name = "other", .type = "bytea", .is_optional = true, .fallback.text = ""},
    [ORIGIN] = {.name = "origin", .type = "int8"},
};

typedef struct {
    row *rows;
    size_t count;
    bool is_sent[COLUMNS];
} table;

void unpack_head(entry *self)
{
    self->operation =
        self->other[0] ? BATON__OPERATION__OPERATION_REFUND : BATON__OPERATION__OPERATION_MULTI;
    self->head.legs = (unsigned)self->amount;
    self->head.refused_leg = (unsigned)self->balance;
    self->head.has_amount = self->scale != 0;
    self->amount = self->balance = self->scale = 0;
}

static void fill_row(cell *out, const entry *from)
{
    bool is_head = entry_is_head(from);
    out[KEY].text = from->key;
    out[ACCOUNT].text = from->account;
    out[SEQ].number = from->seq;
    out[OPERATION].text =
        operation_word(is_head ? BATON__OPERATION__OPERATION_OPEN : from->operation);
    out[AMOUNT].number = is_head ? from->head.legs : from->amount;
    out[SCALE].number = is_head ? from->head.has_amount : from->scale;
    out[DELTA].number = from->delta;
    out[BALANCE].number = is_head ? from->head.refused_leg : from->balance;
    out[PART].number = from->part;
    out[STATUS].text = status_word(from->status);
    out[HELD_DELTA].number = from->held_delta;
    out[OTHER].text = from->other;
    out[ORIGIN].number = from->origin;
}

static bool is_all(const table *self, size_t column, cell value)
{
    for (size_t i = 0; i < self->count; i++) {
        cell each = self->rows[i][column];
        if (value.text ? strcmp(each.text, value.text) != 0 : each.number != value.number)
            return false;
    }
    return true;
}

static void append_cell(buffer *sql, cell value)
{
    if (value.text)
        sql_append_text(sql, value.text);
    else
        buffer_puts(sql, amount_format(value.number, 0).text);
}

static void append_rows(buffer *sql, const table *self)
{
    for (size_t i = 0; i < self->count; i++) {
        buffer_puts(sql, i == 0 ? "VALUES (" : "),(");
        for (size_t column = 0; column < ORIGIN; column++) {
            if (self->is_sent[column]) {
                append_cell(sql, self->rows[i][column]);
                buffer_puts(sql, ",");
            }
        }
        /* In place of SQL_COMMIT, whose further statement would slow a lone job by a twelfth. */
        amount_text origin = amount_format(self->rows[i][ORIGIN].number, 0);
        if (i + 1 < self->count)
            buffer_puts(sql, origin.text);
        else
            buffer_printf(sql, SQL_UNLESS_READ_ONLY("'%s'") ")", origin.text);
    }
}

/* As one literal, unless a text would need escaping there. */
static void append_array(buffer *sql, const table *self, size_t column)
{
    bool is_plain = true;
    for (size_t i = 0; is_plain && i < self->count; i++) {
        const char *text = self->rows[i][column].text;
        is_plain = !text || (sql_is_plain(text, strlen(text)) && !strchr(text, '"'));
    }
    buffer_puts(sql, is_plain ? "unnest('{" : "unnest(ARRAY[");
    for (size_t i = 0; i < self->count; i++) {
        cell each = self->rows[i][column];
        buffer_puts(sql, i == 0 ? "" : ",");
        if (is_plain && each.text) {
            buffer_puts(sql, "\"");
            buffer_puts(sql, each.text);
            buffer_puts(sql, "\"");
        } else {
            append_cell(sql, each);
        }
    }
    buffer_printf(sql, "%s::%s[])", is_plain ? "}'" : "]", columns[column].type);
}

/* PostgreSQL plans each value of a list of rows by itself, which takes five times as long as adding
 * the row. The keys are always an array, which sets the number of rows. */
static void append_columns(buffer *sql, const table *self)
{
    for (size_t column = 0; column < COLUMNS; column++) {
        if (!self->is_sent[column])
            continue;
        buffer_puts(sql, column == 0 ? "SELECT " : ",");
        if (column != KEY && is_all(self, column, self->rows[0][column]))
            append_cell(sql, self->rows[0][column]);
        else
            append_array(sql, self, column);
    }
}

/* Of at most `most` entries. Appends the statement as far as its rows. */
static table begin_insert(buffer *sql, const entry *entries, size_t most)
{
    table self = {0};
    for (const entry *each = entries; each && self.count < most; each = each->next)
        self.count++;
    self.rows = xcalloc(self.count, sizeof(row));
    for (size_t i = 0; i < self.count; i++, entries = entries->next)
        fill_row(self.rows[i], entries);

    for (size_t column = 0; column < COLUMNS; column++) {
        self.is_sent[column] =
            !columns[column].is_optional || !is_all(&self, column, columns[column].fallback);
        if (self.is_sent[column]) {
            buffer_puts(sql, column == 0 ? "INSERT INTO baton_journal (" : ",");
            buffer_puts(sql, columns[column].name);
        }
    }
    buffer_puts(sql, ") ");
    return self;
}

void append_insert_of_entries(buffer *sql, sql_kind kind, const entry *entries)
{
    table self = begin_insert(sql, entries, SIZE_MAX);
    if (kind == SQL_POSTGRES && self.count >= FEWEST_FOR_ARRAYS)
        append_columns(sql, &self);
    else
        append_rows(sql, &self);
    buffer_puts(sql, ";");
    free(self.rows);
}

/* Moves the cells that are sent to the front of the table, and returns their number. */
static size_t append_placeholders(buffer *sql, table *self)
{
    static const char marks[] = ",?,?,?,?,?,?,?,?,?,?,?,?";
    static_assert(sizeof marks == 2 * COLUMNS - 1, "one for each column but the first");
    cell *packed = (cell *)self->rows;
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++) {
        for (size_t column = 0; column < COLUMNS; column++) {
            if (self->is_sent[column])
                packed[count++] = self->rows[i][column];
        }
        buffer_puts(sql, i == 0 ? "VALUES (?" : "),(?");
        buffer_append(sql, marks, 2 * (count / (i + 1) - 1));
    }
    buffer_puts(sql, ")");
    return count;
}

db_status insert_block_of_entries(db *connection, const entry **entries)
{
    size_t length = 0;
    const entry *rest = *entries;
    for (; rest && length < BLOCK_ROWS; rest = rest->next)
        length++;
    if (length < BLOCK_ROWS || db_kind(connection) != SQL_MYSQL)
        return DB_OK;
    buffer sql = {0};
    table self = begin_insert(&sql, *entries, BLOCK_ROWS);
    size_t count = append_placeholders(&sql, &self);
    bool is_kept = false;
    db_status status = db_keep_statement(connection, buffer_text(&sql), &is_kept);
    if (is_kept) {
        status = db_run_kept(connection, (cell *)self.rows, count);
        *entries = rest;
    }
    buffer_free(&sql);
    free(self.rows);
    return status;
}
