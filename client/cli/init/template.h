/* The files in templates/, which are built into the program. */
#pragma once

#include "common/buffer.h"

/* Appends the template `name`, with each {{word}} replaced. `values` is word, text, word, text and
 * so on, ends with NULL, and may be NULL. */
void template_fill(const char *name, const char *const *values, buffer *out);
