#include "common/random.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

void random_bytes(void *out, size_t size)
{
    for (size_t filled = 0; filled < size;) {
        ssize_t count = getrandom((char *)out + filled, size - filled, 0);
        if (count < 0 && errno != EINTR)
            abort(); /* only a bad pointer fails; ids that repeat would break exclusion */
        filled += count > 0 ? (size_t)count : 0;
    }
}

void random_hex(char *out, size_t size)
{
    random_bytes(out, size - 1);
    for (size_t i = 0; i + 1 < size; i++)
        out[i] = "0123456789abcdef"[out[i] & 15];
    out[size - 1] = '\0';
}

uint64_t random_below(uint64_t limit)
{
    uint64_t value = 0;
    random_bytes(&value, sizeof value);
    return limit > 0 ? value % limit : 0;
}
