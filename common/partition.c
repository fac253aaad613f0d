#include "common/partition.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

/* CRC-16/XMODEM, a byte at a time and without a table. */
static unsigned checksum(const char *bytes, size_t size)
{
    unsigned sum = 0;
    for (size_t i = 0; i < size; i++) {
        unsigned top = sum >> 8 ^ (uint8_t)bytes[i];
        top ^= top >> 4;
        sum = (sum << 8 ^ top << 12 ^ top << 5 ^ top) & 0xffff;
    }
    return sum;
}

key_part hashed_part(const char *key, size_t size)
{
    const char *open = memchr(key, '{', size);
    const char *close = open ? memchr(open, '}', (size_t)(key + size - open)) : NULL;
    return close && close > open + 1 ? (key_part){open + 1, (size_t)(close - open - 1)}
                                     : (key_part){key, size};
}

unsigned slot_of_key(const char *key, size_t size)
{
    key_part part = hashed_part(key, size);
    return checksum(part.text, part.size) % REDIS_SLOTS;
}

size_t partition_of_name(const char *name, size_t size, size_t total)
{
    return total > 1 ? slot_of_key(name, size) * total / REDIS_SLOTS : 0;
}

unsigned partition_slot(size_t number, size_t total)
{
    return (unsigned)((2 * number + 1) * REDIS_SLOTS / (2 * total));
}

hash_tag partition_tag(size_t number, size_t total)
{
    hash_tag tag;
    for (unsigned n = 0;; n++) {
        int size = snprintf(tag.text, sizeof tag.text, "{%zu/%zu:%u}", number, total, n);
        if (slot_of_key(tag.text, (size_t)size) == partition_slot(number, total))
            return tag;
    }
}

char *partition_prefix(const char *key_prefix, size_t number, size_t total)
{
    return xprintf("%s%s", key_prefix, total > 0 ? partition_tag(number, total).text : "");
}

partition_label partition_label_of(size_t number, size_t total)
{
    partition_label label = {""};
    if (total > 0)
        snprintf(label.text, sizeof label.text, "partition %zu: ", number);
    return label;
}
