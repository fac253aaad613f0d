#include "common/sql/row.h"

#include <stdlib.h>

int64_t db_row_number(const db_row *row, unsigned column)
{
    return strtoll(db_row_text(row, column), NULL, 10);
}

const char *db_row_text(const db_row *row, unsigned column)
{
    return row->cells[column] ? row->cells[column] : "";
}
