/* A piece of someone else's text. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

typedef struct {
    const char *start;
    size_t size;
} text_span;

/* Inline, because they run many times for each cell, mostly on literals. */
static inline text_span span_of(const char *text)
{
    return (text_span){text, strlen(text)};
}

static inline bool span_equal(text_span a, text_span b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.start, b.start, a.size) == 0);
}

static inline bool span_starts_with(text_span text, text_span start)
{
    return text.size >= start.size && span_equal((text_span){text.start, start.size}, start);
}

static inline bool span_ends_with(text_span text, text_span end)
{
    return text.size >= end.size &&
           span_equal((text_span){text.start + text.size - end.size, end.size}, end);
}

/* Without the spaces at either end, no-break and zero-width ones included. */
text_span span_trim(const char *start, size_t size);

typedef struct {
    char text[48];
    bool exact; /* nothing was cut or replaced */
} excerpt;

/* Its start, fit for a message. */
excerpt span_excerpt(text_span text);
/* For advice that is pasted into a shell: a placeholder unless it is exact. */
const char *excerpt_as_word(const excerpt *self);
