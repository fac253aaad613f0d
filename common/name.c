#include "common/name.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "common/macros.h"

/* The length of the character at `bytes`, or 0 if it is not UTF-8. */
static size_t decode(const unsigned char *bytes, size_t size, uint32_t *point)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    *point = bytes[0];
    if (*point < 0x80)
        return 1;
    size_t length = *point >= 0xf0 ? 4 : *point >= 0xe0 ? 3 : 2;
    if (*point < 0xc0 || *point > 0xf4 || length > size)
        return 0;
    *point &= 0xffU >> (length + 1);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *point >= 0xd800 && *point <= 0xdfff;
    return *point < least[length] || *point > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(uint32_t point)
{
    return point < 0x20 || (point >= 0x7f && point <= 0x9f);
}

const char *name_fault(const void *bytes, size_t size)
{
    if (size == 0)
        return "is empty";
    if (size > NAME_MAX_BYTES)
        return "is longer than 255 bytes";
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        size_t length = decode((const unsigned char *)bytes + at, size - at, &point);
        if (length == 0)
            return "is not valid UTF-8";
        if (is_control(point))
            return "contains a control character";
        at += length;
    }
    return NULL;
}

char *name_printable(char *out, size_t out_size, const void *bytes, size_t size)
{
    const unsigned char *from = bytes;
    size_t written = 0;
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        size_t length = decode(from + at, size - at, &point);
        bool safe = length > 0 && !is_control(point);
        size_t needed = safe ? length : 1;
        if (written + needed >= out_size)
            break;
        memcpy(out + written, safe ? (const void *)(from + at) : "?", needed);
        written += needed;
        at += MAX(length, 1);
    }
    out[written] = '\0';
    return out;
}

size_t name_misleading_at(const void *bytes, size_t size, uint32_t *point)
{
    size_t length = decode(bytes, size, point);
    bool misleads = *point == 0x61c || *point == 0x200e || *point == 0x200f ||
                    (*point >= 0x2028 && *point <= 0x202e) ||
                    (*point >= 0x2066 && *point <= 0x2069);
    return misleads ? length : 0;
}

size_t name_distance(const char *a, const char *b)
{
    size_t row[NAME_SIZE];
    size_t width = strnlen(b, NAME_MAX_BYTES);
    for (size_t j = 0; j <= width; j++)
        row[j] = j;
    for (size_t i = 0; a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= width; j++) {
            size_t replace = diagonal + (a[i] != b[j - 1]);
            diagonal = row[j];
            row[j] = MIN(replace, MIN(row[j], row[j - 1]) + 1);
        }
    }
    return row[width];
}
