/* A growing run of bytes, always followed by a NUL. Starts as {0}.
 *
 * When memory runs out `failed` is set and later appends do nothing, so a caller checks once, at
 * the end. buffer_text does that check for the programs. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#include "common/macros.h"

typedef struct {
    char *data;
    size_t size;
    size_t capacity;
    bool failed;
} buffer;

/* Room for `size` more bytes, or NULL. buffer_commit then counts those that were written. */
char *buffer_reserve(buffer *self, size_t size);
void buffer_commit(buffer *self, size_t size);

void buffer_append(buffer *self, const void *bytes, size_t size);
void buffer_puts(buffer *self, const char *text);
void buffer_printf(buffer *self, const char *format, ...) PRINTF_LIKE(2, 3);
void buffer_vprintf(buffer *self, const char *format, va_list arguments) PRINTF_LIKE(2, 0);
/* Two lowercase hex digits a byte. */
void buffer_hex(buffer *self, const void *bytes, size_t size);

/* Removes the first `size` bytes. */
void buffer_consume(buffer *self, size_t size);
/* Keeps the first `size` bytes. */
void buffer_truncate(buffer *self, size_t size);
void buffer_clear(buffer *self);
void buffer_free(buffer *self);

/* The contents, "" if there are none. Calls out_of_memory if an append failed. */
const char *buffer_text(const buffer *self);
