#include "client/coordinator/base/prose.h"

#include <inttypes.h>

void prose_list(buffer *text, const text_list *items)
{
    for (size_t i = 0; i < items->count; i++) {
        if (i > 0)
            buffer_puts(text, i + 1 == items->count ? " and " : ", ");
        buffer_puts(text, items->items[i]);
    }
}

void prose_count(buffer *text, int64_t count, const char *singular)
{
    buffer_printf(text, "%" PRId64 " %s%s", count, singular, count == 1 ? "" : "s");
}
