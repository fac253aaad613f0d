/* Progress on standard error, and colour and wrapped text on standard output. */
#pragma once

#include "common/macros.h"

/* One line that rewrites itself. Nothing is shown unless standard error is a terminal. */
void progress_show(const char *format, ...) PRINTF_LIKE(1, 2);
void progress_clear(void);

typedef enum { TONE_PLAIN, TONE_GOOD, TONE_WARNING, TONE_BAD, TONE_STRONG } tone;

typedef struct {
    char text[128];
} painted_text;

/* A few words, in colour if standard output is a terminal. */
painted_text paint(tone colour, const char *text);

/* Breaks lines between words. `first` starts the first line, and as many spaces the others. */
void print_wrapped(const char *first, const char *text);
