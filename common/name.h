/* Lock names, account ids and keys: 1 to 255 bytes of UTF-8 without control characters. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { NAME_MAX_BYTES = 255, NAME_SIZE = NAME_MAX_BYTES + 1 };

/* NULL for a good name, else the end of a sentence about it, such as "is empty". */
const char *name_fault(const void *bytes, size_t size);

/* Copies any bytes as text that is safe in a log or on a terminal: what is not UTF-8, or is a
 * control character, becomes '?'. Cut at a whole character if `out` is too small. Returns `out`. */
char *name_printable(char *out, size_t out_size, const void *bytes, size_t size);

/* The size of the character at `bytes` if it turns the direction of text or breaks its line, as
 * U+202E does; else 0. A name may contain those, but they must not reach a terminal. */
size_t name_misleading_at(const void *bytes, size_t size, uint32_t *point);

/* The number of single-character edits between two words, for "did you mean". */
size_t name_distance(const char *a, const char *b);
