/* Commands in Redis's encoding. No I/O. */
#pragma once

#include <stdint.h>

#include "common/buffer.h"

/* The arguments of a command, already in Redis's encoding. Starts as {0}. */
typedef struct {
    buffer encoded;
    size_t count;
} redis_arguments;

void redis_add_bytes(redis_arguments *self, const void *bytes, size_t size);
void redis_add_text(redis_arguments *self, const char *text);
void redis_add_number(redis_arguments *self, uint64_t number);

/* Appends `words`, which ends with NULL, then `more`, which may be NULL, as one command. */
void redis_encode_command(buffer *out, const char *const *words, const redis_arguments *more);
