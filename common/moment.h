/* Dates and times as people write them: 2026-06-30, or 2026-06-30T09:12:44Z. */
#pragma once

#include <stdint.h>

#include "common/failure.h"

/* From `since` on, and before `until`. In milliseconds since 1970, and 0 where it is open. */
typedef struct {
    int64_t since_unix_ms;
    int64_t until_unix_ms;
} period;

/* Either end may be NULL. A date is a whole day in UTC, and belongs to the period at both ends. A
 * time may lack its seconds, and is in UTC unless it has an offset such as +02:00. */
bool period_parse(const char *since, const char *until, period *out, failure *why) MUST_CHECK;
