/* A piece of someone else's text. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    const char *start;
    size_t size;
} text_span;

text_span span_of(const char *text);
bool span_equal(text_span a, text_span b);
/* Without the spaces at either end, no-break and zero-width ones included. */
text_span span_trim(const char *start, size_t size);

typedef struct {
    char text[48];
} excerpt;

/* Its start, fit for a message. */
excerpt span_excerpt(text_span text);
