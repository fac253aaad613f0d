/* What the fuzz targets share. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition)                                                                         \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: not so: %s\n", __FILE__, __LINE__, #condition), abort()))

typedef struct {
    const uint8_t *data;
    size_t size;
} bytes;

/* Takes a byte of length, and up to that many bytes, off the front. So that most mutations leave
 * the framing whole and reach what lies behind it. */
static inline bool next_piece(bytes *input, bytes *piece)
{
    if (input->size == 0)
        return false;
    size_t size = input->data[0] < input->size ? input->data[0] : input->size - 1;
    *piece = (bytes){input->data + 1, size};
    *input = (bytes){input->data + 1 + size, input->size - 1 - size};
    return true;
}
