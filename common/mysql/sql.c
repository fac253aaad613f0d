#include "common/mysql/sql.h"

#include <assert.h>
#include <string.h>

/* Nothing is ever escaped: text that needs no escaping is quoted, and all else is hexadecimal. */
static bool is_plain(const unsigned char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] < ' ' || bytes[i] > '~' || bytes[i] == '\'' || bytes[i] == '\\')
            return false;
    }
    return true;
}

void sql_append_bytes(buffer *sql, const void *bytes, size_t size)
{
    if (is_plain(bytes, size)) {
        buffer_append(sql, "'", 1);
        buffer_append(sql, bytes, size);
    } else {
        buffer_append(sql, "x'", 2);
        buffer_hex(sql, bytes, size);
    }
    buffer_append(sql, "'", 1);
}

void sql_append_text(buffer *sql, const char *text)
{
    sql_append_bytes(sql, text, strlen(text));
}

void sql_append_identifier(buffer *sql, const char *name)
{
    buffer_puts(sql, "`");
    for (const char *at = name; *at; at++)
        buffer_append(sql, *at == '`' ? "``" : at, *at == '`' ? 2 : 1);
    buffer_puts(sql, "`");
}

void sql_append_starts_with(buffer *sql, const char *column, const char *prefix)
{
    buffer_printf(sql, "(%s >= ", column);
    sql_append_text(sql, prefix);
    /* UTF-8 never contains the byte ff. */
    buffer_printf(sql, " AND %s < x'", column);
    buffer_hex(sql, prefix, strlen(prefix));
    buffer_puts(sql, "ff')");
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
