#include "client/coordinator/report/markup.h"

#include <string.h>

void markup_text(buffer *page, const char *text)
{
    for (const char *at = text; *at; at++) {
        if (strchr("&<>\"'", *at))
            buffer_printf(page, "&#%d;", *at);
        else
            buffer_append(page, at, 1);
    }
}

void markup_element(buffer *page, const char *opening, const char *text)
{
    buffer_printf(page, "<%s>", opening);
    markup_text(page, text);
    buffer_printf(page, "</%.*s>\n", (int)strcspn(opening, " "), opening);
}
