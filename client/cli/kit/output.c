#include "client/cli/kit/output.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/display.h"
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
