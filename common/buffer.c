#include "common/buffer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

char *buffer_reserve(buffer *self, size_t size)
{
    if (self->failed)
        return NULL;
    if (self->capacity - self->size <= size) {
        size_t capacity = MAX(MAX(self->capacity * 2, 64), self->size + size + 1);
        char *data = realloc(self->data, capacity);
        if (!data) {
            self->failed = true;
            return NULL;
        }
        self->data = data;
        self->capacity = capacity;
        self->data[self->size] = '\0';
    }
    return self->data + self->size;
}

void buffer_commit(buffer *self, size_t size)
{
    self->size += size;
    self->data[self->size] = '\0';
}

void buffer_append(buffer *self, const void *bytes, size_t size)
{
    char *room = buffer_reserve(self, size);
    if (room && size > 0) {
        memcpy(room, bytes, size);
        buffer_commit(self, size);
    }
}

void buffer_puts(buffer *self, const char *text)
{
    buffer_append(self, text, strlen(text));
}

void buffer_vprintf(buffer *self, const char *format, va_list arguments)
{
    char *room = buffer_reserve(self, 32);
    if (!room)
        return;
    va_list again;
    va_copy(again, arguments);
    size_t available = self->capacity - self->size;
    int length = vsnprintf(room, available, format, arguments);
    if (length >= 0 && (size_t)length >= available) {
        room = buffer_reserve(self, (size_t)length);
        if (room)
            vsnprintf(room, (size_t)length + 1, format, again);
    }
    va_end(again);
    if (length >= 0 && room)
        buffer_commit(self, (size_t)length);
    else
        self->failed = true;
}

void buffer_printf(buffer *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(self, format, arguments);
    va_end(arguments);
}

void buffer_hex(buffer *self, const void *bytes, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    const unsigned char *from = bytes;
    char *room = buffer_reserve(self, size * 2);
    if (!room)
        return;
    for (size_t i = 0; i < size; i++) {
        room[2 * i] = digits[from[i] >> 4];
        room[2 * i + 1] = digits[from[i] & 15];
    }
    buffer_commit(self, size * 2);
}

void buffer_consume(buffer *self, size_t size)
{
    if (size == 0)
        return;
    self->size -= size;
    memmove(self->data, self->data + size, self->size + 1);
}

void buffer_truncate(buffer *self, size_t size)
{
    if (size >= self->size)
        return;
    self->size = size;
    self->data[size] = '\0';
}

void buffer_clear(buffer *self)
{
    self->size = 0;
    self->failed = false;
    if (self->data)
        self->data[0] = '\0';
}

void buffer_free(buffer *self)
{
    free(self->data);
    *self = (buffer){0};
}

const char *buffer_text(const buffer *self)
{
    if (self->failed)
        out_of_memory();
    return self->data ? self->data : "";
}
