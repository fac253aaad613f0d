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

void sql_append_starts_with(buffer *sql, const char *column, const char *prefix)
{
    buffer_printf(sql, "(%s >= ", column);
    sql_append_text(sql, prefix);
    /* UTF-8 never contains the byte ff. */
    buffer_printf(sql, " AND %s < x'", column);
    buffer_hex(sql, prefix, strlen(prefix));
    buffer_puts(sql, "ff')");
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
