#include "common/display.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/name.h"

void display_append(buffer *out, const char *text)
{
    size_t size = strlen(text);
    size_t copied = 0;
    for (size_t at = 0; at < size; at++) {
        uint32_t point = 0;
        size_t length = name_misleading_at(text + at, size - at, &point);
        if (length == 0)
            continue;
        buffer_append(out, text + copied, at - copied);
        buffer_printf(out, "\\u%04" PRIx32, point);
        copied = at + length;
    }
    buffer_append(out, text + copied, size - copied);
}

void display_append_line(buffer *out, const char *text)
{
    size_t plain = 0;
    while (text[plain] >= ' ' && text[plain] <= '~')
        plain++;
    buffer_append(out, text, plain);
    text += plain;
    size_t size = strlen(text);
    char *printable = xcalloc(size + 1, 1);
    display_append(out, name_printable(printable, size + 1, text, size));
    free(printable);
}
