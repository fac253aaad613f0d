/* Durations as people write them: 500ms, 30s, 1h30m, 1d, or seconds such as 0.5. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/failure.h"

#define DURATION_MAX_MS (INT64_C(3650) * 86400000)

/* A part of a millisecond rounds up, so that only zero means "do not wait". */
bool duration_parse(const char *text, int64_t *out_ms, failure *why) MUST_CHECK;

typedef struct {
    char text[40];
} duration_text;

/* Exact, and in a form that duration_parse reads. */
duration_text duration_format(int64_t duration_ms);
/* The two largest units only, for ages in listings. */
duration_text duration_format_roughly(int64_t duration_ms);
