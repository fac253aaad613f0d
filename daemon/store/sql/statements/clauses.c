#include "daemon/store/sql/statements/clauses.h"

#include <string.h>

/* MariaDB turns a list of 1,000 into a join, and loses the index. */
enum { NAMES_PER_LIST = 500 };

void name_list_end(name_list *list)
{
    if (list->count > 0)
        buffer_printf(list->sql, ")%s;", list->tail);
    list->count = 0;
}

void name_list_add_bytes(name_list *list, const void *name, size_t size)
{
    if (list->count == NAMES_PER_LIST)
        name_list_end(list);
    buffer_puts(list->sql, list->count++ == 0 ? list->head : ",");
    sql_append_bytes(list->sql, name, size);
}

void name_list_add(name_list *list, const char *name)
{
    name_list_add_bytes(list, name, strlen(name));
}

void clause_permitted(buffer *sql, const char *column, const text_list *prefixes)
{
    for (size_t i = 0; i < prefixes->count; i++) {
        buffer_puts(sql, i == 0 ? " AND (" : " OR ");
        sql_append_starts_with(sql, column, prefixes->items[i]);
    }
    if (prefixes->count > 0)
        buffer_puts(sql, ")");
}

void clause_page(buffer *sql, const char *column, const name_page *page)
{
    buffer_puts(sql, " AND ");
    sql_append_starts_with(sql, column, page->prefix);
    buffer_printf(sql, " AND %s > %s ORDER BY %s LIMIT %zu", column, sql_name(page->after).text,
                  column, page->most);
}

db_status statements_send(db *connection, buffer *sql, db_row_callback *on_row, void *context)
{
    const char *text = buffer_text(sql);
    db_status status = *text ? db_query(connection, text, on_row, context) : DB_OK;
    buffer_free(sql);
    return status;
}

ProtobufCBinaryData cell_bytes(const db_row *row, unsigned column)
{
    return (ProtobufCBinaryData){row->sizes[column], (uint8_t *)db_row_text(row, column)};
}

void cell_collect(void *list, const db_row *row)
{
    text_list_add(list, db_row_text(row, 0));
}
