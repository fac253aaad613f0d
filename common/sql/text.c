#include "common/sql/text.h"

#include <assert.h>
#include <string.h>

#define HEX_BEGIN SQL_EITHER("x'", "decode('")
#define HEX_END "'" SQL_ON_POSTGRES(",'hex')")

void sql_choose(buffer *out, sql_kind kind, const char *text)
{
    static const char marks[] = SQL_EITHER("", "");
    unsigned depth = 0;
    unsigned dropping_at = 0; /* the depth of the words that are being dropped */
    for (;; text++) {
        size_t size = strcspn(text, marks);
        if (!dropping_at)
            buffer_append(out, text, size);
        if (!*(text += size))
            break;
        depth += *text == marks[0] ? 1 : 0;
        if (dropping_at == depth)
            dropping_at = 0;
        else if (!dropping_at && *text == marks[kind == SQL_MYSQL ? 1 : 0])
            dropping_at = depth;
        depth -= *text == marks[2] ? 1 : 0;
    }
    assert(depth == 0);
}

/* Nothing is ever escaped: text that needs no escaping is quoted, and all else is hexadecimal. */
bool sql_is_plain(const void *text, size_t size)
{
    const unsigned char *bytes = text;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] < ' ' || bytes[i] > '~' || bytes[i] == '\'' || bytes[i] == '\\')
            return false;
    }
    return true;
}

void sql_append_bytes(buffer *sql, const void *bytes, size_t size)
{
    if (sql_is_plain(bytes, size)) {
        buffer_append(sql, "'", 1);
        buffer_append(sql, bytes, size);
        buffer_append(sql, "'", 1);
    } else {
        buffer_puts(sql, HEX_BEGIN);
        buffer_hex(sql, bytes, size);
        buffer_puts(sql, HEX_END);
    }
}

void sql_append_text(buffer *sql, const char *text)
{
    sql_append_bytes(sql, text, strlen(text));
}

void sql_append_identifier(buffer *sql, sql_kind kind, const char *name)
{
    const char *quote = kind == SQL_MYSQL ? "`" : "\"";
    buffer_puts(sql, quote);
    for (const char *at = name; *at; at++) {
        buffer_append(sql, at, 1);
        buffer_puts(sql, *at == *quote ? quote : "");
    }
    buffer_puts(sql, quote);
}

void sql_append_starts_with(buffer *sql, const char *column, const char *prefix)
{
    buffer_printf(sql, "(%s >= ", column);
    sql_append_text(sql, prefix);
    /* UTF-8 never contains the byte ff. */
    buffer_printf(sql, " AND %s < " HEX_BEGIN, column);
    buffer_hex(sql, prefix, strlen(prefix));
    buffer_puts(sql, "ff" HEX_END ")");
}

static const char *past(const char *from, const char *end)
{
    const char *found = strstr(from, end);
    return found ? found + strlen(end) : from + strlen(from);
}

static bool starts_comment(const char *at)
{
    return strncmp(at, "-- ", 3) == 0;
}

const char *sql_first_statement(const char *sql, size_t *size)
{
    while (starts_comment(sql += strspn(sql, "; \t\r\n")))
        sql = past(sql, "\n");
    const char *at = sql;
    while (*(at += strcspn(at, ";'\"`-/")) && *at != ';') {
        if (starts_comment(at))
            at = past(at, "\n");
        else if (strncmp(at, "/*", 2) == 0)
            at = past(at + 2, "*/");
        else if (*at == '-' || *at == '/')
            at++;
        else
            at = past(at + 1, (char[]){*at, '\0'});
    }
    *size = (size_t)(at - sql);
    return sql;
}

sql_literal sql_name(const char *name)
{
    buffer text = {0};
    sql_append_text(&text, name);
    sql_literal literal;
    assert(text.size < sizeof literal.text);
    memcpy(literal.text, buffer_text(&text), text.size + 1);
    buffer_free(&text);
    return literal;
}
