/* One row of a result, as text. */
#pragma once

#include <stdint.h>

typedef struct {
    unsigned result; /* counts the call's statements that return rows, from 0 */
    unsigned count;
    char **cells; /* each ends with a NUL; NULL for SQL's NULL; "1" or "0" for a boolean */
    const unsigned long *sizes;
} db_row;

/* The row lasts until the callback returns. The callback may not use the connection. */
typedef void db_row_callback(void *context, const db_row *row);

/* 0 for NULL. */
int64_t db_row_number(const db_row *row, unsigned column);
/* "" for NULL. */
const char *db_row_text(const db_row *row, unsigned column);
