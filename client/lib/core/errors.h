/* Statuses, the last error, and reading the caller's structs. */
#pragma once

#include <baton.h>

#include "common/failure.h"
#include "common/macros.h"

/* Sets baton_last_error, whose old text may be among the arguments, and returns `status`. */
baton_status call_error(baton_status status, const char *format, ...) PRINTF_LIKE(2, 3);

/* A last try gets only what is left of the time, and may end before it meets the cause. If `status`
 * says so, this puts `obstacle`, why an earlier try was unavailable, in front of its error. */
void call_error_recall(failure *why, baton_status status, const char *obstacle);

/* Copies a struct that starts with its `size`, or zeroes `out` if `given` is NULL. Members that the
 * caller's release lacks are zero; those that this release lacks must be. */
baton_status call_read_options(const void *given, void *out, size_t size) MUST_CHECK;
