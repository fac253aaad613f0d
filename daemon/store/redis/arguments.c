#include "daemon/store/redis/arguments.h"

#include <string.h>

/* "<kind><number>\r\n", written backwards so that it ends at `end`. */
static char *encode_length(char *end, char kind, uint64_t number)
{
    *--end = '\n';
    *--end = '\r';
    do
        *--end = (char)('0' + number % 10);
    while ((number /= 10) > 0);
    *--end = kind;
    return end;
}

static void append_length(buffer *out, char kind, size_t length)
{
    char text[24];
    const char *start = encode_length(text + sizeof text, kind, length);
    buffer_append(out, start, (size_t)(text + sizeof text - start));
}

static void append_argument(buffer *out, const void *bytes, size_t size)
{
    append_length(out, '$', size);
    buffer_append(out, bytes, size);
    buffer_append(out, "\r\n", 2);
}

void redis_add_bytes(redis_arguments *self, const void *bytes, size_t size)
{
    append_argument(&self->encoded, bytes, size);
    self->count++;
}

void redis_add_text(redis_arguments *self, const char *text)
{
    redis_add_bytes(self, text, strlen(text));
}

void redis_add_number(redis_arguments *self, uint64_t number)
{
    char text[24];
    const char *digits = encode_length(text + sizeof text, ':', number) + 1;
    redis_add_bytes(self, digits, (size_t)(text + sizeof text - 2 - digits));
}

void redis_encode_command(buffer *out, const char *const *words, const redis_arguments *more)
{
    size_t count = 0;
    while (words[count])
        count++;
    append_length(out, '*', count + (more ? more->count : 0));
    for (size_t i = 0; i < count; i++)
        append_argument(out, words[i], strlen(words[i]));
    if (more)
        buffer_append(out, buffer_text(&more->encoded), more->encoded.size);
}
