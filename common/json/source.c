#include "common/json/source.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { ESCAPE_SIZE = 6, NO_ESCAPE = -1 };

/* The number in a \uXXXX. */
static long escape_at(const char *at, const char *end)
{
    if (end - at < ESCAPE_SIZE || at[0] != '\\' || at[1] != 'u')
        return NO_ESCAPE;
    char digits[] = {at[2], at[3], at[4], at[5], '\0'};
    return strtol(digits, NULL, 16);
}

/* From the opening quote to the closing one. */
static const char *pass_string(json_source *self, const char *at, const char *end, bool *has_nul)
{
    char quote = *at;
    *has_nul = false;
    for (at++; at < end && *at != quote; at++) {
        if (*at != '\\')
            continue;
        long unit = escape_at(at, end);
        bool high = unit >= 0xd800 && unit < 0xdc00;
        long second = high ? escape_at(at + ESCAPE_SIZE, end) : NO_ESCAPE;
        bool pair = second >= 0xdc00 && second < 0xe000;
        *has_nul |= unit == 0;
        self->lone_surrogate |= unit >= 0xd800 && unit < 0xe000 && !pair;
        at += pair ? ESCAPE_SIZE + 1 : at + 1 < end ? 1 : 0;
    }
    return at < end ? at : end - 1;
}

json_source json_source_scan(const char *text, size_t size)
{
    json_source self = {0};
    const char *end = text + size;
    bool has_nul = false;
    bool in_number = false;
    for (const char *at = text; at < end; at++) {
        bool digit = isdigit((unsigned char)*at);
        self.leading_zero |=
            !in_number && *at == '0' && at + 1 < end && isdigit((unsigned char)at[1]);
        in_number = digit || (in_number &&
                              (*at == '.' || *at == 'e' || *at == 'E' || *at == '+' || *at == '-'));
        if (*at == '"' || *at == '\'') {
            at = pass_string(&self, at, end, &has_nul);
        } else if (*at == ':') {
            self.members++;
            self.nul_in_name |= has_nul;
        }
    }
    return self;
}
