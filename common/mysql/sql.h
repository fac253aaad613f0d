/* Bytes as SQL literals that mean the same in every sql_mode and character set, and where
 * a statement that has them ends. */
#pragma once

#include "common/buffer.h"
#include "common/name.h"

void sql_append_bytes(buffer *sql, const void *bytes, size_t size);
void sql_append_text(buffer *sql, const char *text);
/* The name of a database or a table, in quotes. */
void sql_append_identifier(buffer *sql, const char *name);
/* A condition: the binary `column` starts with `prefix`. It can use an index. */
void sql_append_starts_with(buffer *sql, const char *column, const char *prefix);

/* The first statement of `sql`, without its ';' and the blanks and "--" comments before it. Its
 * size is 0 if none is left. Quotes must hold no backslash, as those made here do not. */
const char *sql_first_statement(const char *sql, size_t *size);

typedef struct {
    char text[2 * NAME_MAX_BYTES + 4];
} sql_literal;

/* For "%s" in a format. `name` has at most NAME_MAX_BYTES bytes. */
sql_literal sql_name(const char *name);
