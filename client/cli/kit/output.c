#include "client/cli/kit/output.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/display.h"
#include "common/memory.h"
#include "common/name.h"

PRINTF_LIKE(3, 0)
static void print_line(FILE *stream, const char *lead, const char *format, va_list arguments)
{
    buffer raw = {0};
    buffer line = {0};
    buffer_vprintf(&raw, format, arguments);
    display_append_line(&line, buffer_text(&raw));
    fprintf(stream, "%s%s\n", lead, buffer_text(&line));
    buffer_free(&line);
    buffer_free(&raw);
}

void complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stderr, "baton: ", format, arguments);
    va_end(arguments);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, "", format, arguments);
    va_end(arguments);
}

static bool misleads(const char *text)
{
    uint32_t point = 0;
    for (size_t left = strlen(text); left > 0; left--) {
        if (name_misleading_at(text++, left, &point))
            return true;
    }
    return false;
}

/* On the terminal such a character becomes an escape, which in plain quotes is another word. */
static buffer escaped_shell_word(const char *text)
{
    buffer word = {0};
    buffer_puts(&word, "$'");
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        bool plain = *at >= ' ' && *at <= '~' && *at != '\'' && *at != '\\';
        buffer_printf(&word, plain ? "%c" : "\\%03o", *at);
    }
    buffer_puts(&word, "'");
    return word;
}

buffer shell_word(const char *text)
{
    if (misleads(text))
        return escaped_shell_word(text);
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=./:,@";
    const char *quote = *text && !text[strspn(text, plain)] ? "" : "'";
    buffer word = {0};
    buffer_puts(&word, quote);
    for (const char *at = text; *at; at++)
        buffer_append(&word, *at == '\'' ? "'\\''" : at, *at == '\'' ? 4 : 1);
    buffer_puts(&word, quote);
    return word;
}

void json_write(json_object *value)
{
    buffer shown = {0};
    json_append(&shown, value);
    fputs(buffer_text(&shown), stdout);
    buffer_free(&shown);
}

void json_print(json_object *document)
{
    json_write(document);
    putchar('\n');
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
    buffer shown = {0};
    display_append(&shown, buffer_text(&cell));
    text_list_add(&table->cells, buffer_text(&shown));
    buffer_free(&shown);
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
