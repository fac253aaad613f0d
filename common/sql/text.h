/* The text of statements: one for both databases, with literals that mean the same in every mode
 * and character set. */
#pragma once

#include "common/buffer.h"
#include "common/config/settings.h"
#include "common/name.h"

/* Where the databases differ. The connection keeps its own words, and drops the others. The marks
 * are control characters, which no literal made here has. These may be nested. */
#define SQL_EITHER(mysql, postgres) "\001" mysql "\002" postgres "\003"
#define SQL_ON_MYSQL(words) SQL_EITHER(words, "")
#define SQL_ON_POSTGRES(words) SQL_EITHER("", words)

/* Appends `text` as that database is to get it. */
void sql_choose(buffer *out, sql_kind kind, const char *text);

/* Whether it can stand between single quotes as it is. */
bool sql_is_plain(const void *text, size_t size);
/* For a binary column. */
void sql_append_bytes(buffer *sql, const void *bytes, size_t size);
void sql_append_text(buffer *sql, const char *text);
/* The name of a database or a table, in quotes. It has no control character. */
void sql_append_identifier(buffer *sql, sql_kind kind, const char *name);
/* A condition: the binary `column` starts with `prefix`. It can use an index. */
void sql_append_starts_with(buffer *sql, const char *column, const char *prefix);

/* The first statement of `sql`, without its ';' and the blanks and "--" comments before it. Its
 * size is 0 if none is left. Quotes must hold no backslash, as those made here do not. */
const char *sql_first_statement(const char *sql, size_t *size);

typedef struct {
    char text[2 * NAME_MAX_BYTES + 32];
} sql_literal;

/* For "%s" in a format. `name` has at most NAME_MAX_BYTES bytes. */
sql_literal sql_name(const char *name);

static inline const char *sql_flag(bool value)
{
    return value ? "TRUE" : "FALSE";
}
