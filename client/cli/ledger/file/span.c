#include "client/cli/ledger/file/span.h"

#include <string.h>

#include "common/macros.h"
#include "common/name.h"

static size_t space_at(const char *start, size_t size, bool at_end)
{
    static const char *const spaces[] = {" ", "\t", "\n", "\u00a0", "\u202f", "\u200b", "\u3000"};
    unsigned char edge = size ? (unsigned char)start[at_end ? size - 1 : 0] : 'x';
    for (size_t i = 0; (edge <= ' ' || edge >= 0x80) && i < COUNT_OF(spaces); i++) {
        size_t length = strlen(spaces[i]);
        if (length <= size &&
            memcmp(at_end ? start + size - length : start, spaces[i], length) == 0)
            return length;
    }
    return 0;
}

static bool is_visible_ascii(char letter)
{
    return letter > ' ' && letter <= '~';
}

text_span span_trim(const char *start, size_t size)
{
    if (size > 0 && is_visible_ascii(start[0]) && is_visible_ascii(start[size - 1]))
        return (text_span){start, size};
    for (size_t length = 0; (length = space_at(start, size, false)); size -= length)
        start += length;
    for (size_t length = 0; (length = space_at(start, size, true));)
        size -= length;
    return (text_span){start, size};
}

excerpt span_excerpt(text_span text)
{
    excerpt out;
    name_printable(out.text, sizeof out.text, text.start, text.size);
    out.exact = span_equal(text, span_of(out.text));
    return out;
}

const char *excerpt_as_word(const excerpt *self)
{
    return self->exact ? self->text : "WORD";
}
