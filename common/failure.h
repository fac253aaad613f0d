/* Why something failed, in words for the user: what failed, on what, and what to do next. */
#pragma once

#include <stdbool.h>

#include "common/macros.h"

typedef struct {
    char text[768];
} failure;

/* Fills in `why` and returns false, for `return fail(why, ...)`. The arguments may include
 * why->text, to add context to a cause. */
bool fail(failure *why, const char *format, ...) PRINTF_LIKE(2, 3);
