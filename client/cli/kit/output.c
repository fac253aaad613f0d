#include "client/cli/kit/output.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/buffer.h"
#include "common/memory.h"

void complain(const char *format, ...)
{
    buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "baton: %s\n", buffer_text(&line));
    buffer_free(&line);
}

void json_set_text(json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, text ? json_object_new_string(text) : NULL);
}

void json_set_number(json_object *object, const char *key, int64_t number)
{
    json_object_object_add(object, key, json_object_new_int64(number));
}

void json_set_digits(json_object *object, const char *key, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, number);
    json_set_text(object, key, digits);
}

void json_set_flag(json_object *object, const char *key, bool flag)
{
    json_object_object_add(object, key, json_object_new_boolean(flag));
}

void json_set_real(json_object *object, const char *key, double number, int decimals)
{
    char digits[64];
    snprintf(digits, sizeof digits, "%.*f", decimals, number);
    json_object_object_add(
        object, key, __builtin_isfinite(number) ? json_object_new_double_s(number, digits) : NULL);
}

json_object *json_set_list(json_object *object, const char *key)
{
    json_object *list = json_object_new_array();
    json_object_object_add(object, key, list);
    return list;
}

json_object *json_add_object(json_object *list)
{
    json_object *object = json_object_new_object();
    json_object_array_add(list, object);
    return object;
}

void json_print(json_object *document)
{
    puts(json_object_to_json_string_ext(document,
                                        JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE));
    json_object_put(document);
}

time_text time_format(int64_t unix_ms)
{
    time_text out = {""};
    time_t seconds = unix_ms / 1000;
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(out.text, sizeof out.text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return out;
}

bool output_wants_colour(FILE *stream)
{
    const char *refusal = getenv("NO_COLOR");
    return isatty(fileno(stream)) && (!refusal || !*refusal);
}

text_table text_table_start(const char *headings, const char *alignment)
{
    text_table table = {.alignment = alignment};
    for (const char *at = headings; at;) {
        int length = (int)strcspn(at, "|");
        text_table_cell(&table, "%.*s", length, at);
        at = at[length] ? at + length + 1 : NULL;
    }
    return table;
}

void text_table_cell(text_table *table, const char *format, ...)
{
    buffer cell = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&cell, format, arguments);
    va_end(arguments);
    text_list_add(&table->cells, buffer_text(&cell));
    buffer_free(&cell);
}

/* In characters, leaving out colour sequences. */
static int width_of(const char *cell)
{
    int width = 0;
    for (const char *at = cell; *at; at++) {
        const char *end = *at == '\033' ? strchr(at, 'm') : NULL;
        if (end)
            at = end;
        else
            width += (*at & 0xc0) != 0x80;
    }
    return width;
}

void text_table_print(text_table *table, FILE *stream)
{
    size_t columns = strlen(table->alignment);
    int *widths = xcalloc(columns, sizeof *widths);
    for (size_t i = 0; i < table->cells.count; i++)
        widths[i % columns] = MAX(widths[i % columns], width_of(table->cells.items[i]));
    int owed = 0; /* spaces are written only before text, so that no line ends in them */
    for (size_t i = 0; i < table->cells.count; i++) {
        const char *cell = table->cells.items[i];
        int padding = widths[i % columns] - width_of(cell);
        bool right = table->alignment[i % columns] == 'r';
        owed += right ? padding : 0;
        if (*cell) {
            fprintf(stream, "%*s%s", owed, "", cell);
            owed = 0;
        }
        owed += (right ? 0 : padding) + 2;
        if ((i + 1) % columns == 0) {
            fputc('\n', stream);
            owed = 0;
        }
    }
    free(widths);
    text_list_free(&table->cells);
}

void output_either(bool json, json_object *document, text_table *table)
{
    if (json) {
        json_print(document);
        text_list_free(&table->cells);
    } else {
        text_table_print(table, stdout);
        json_object_put(document);
    }
}
