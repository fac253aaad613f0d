/* How wide a terminal is, how wide text is on it, and where lines break. */
#pragma once

#include <stdio.h>

#include "common/config/table.h"

/* COLUMNS, or else what the terminal says. 0 for a pipe or a file, whatever COLUMNS holds: scripts
 * inherit that variable, and what they read must not depend on it. */
int screen_width(FILE *stream);

/* The columns that UTF-8 text takes. Colour sequences and combining marks take none. */
int screen_text_width(const char *text);

/* Lines of at most `width` columns, broken at spaces; at least one. A longer word stays whole, so
 * that it can be copied, and the terminal wraps it. The caller frees the list. */
text_list screen_wrap(const char *text, int width);

/* `lead` starts the first line, and as many spaces the others. A `width` of 0 makes one line. */
void screen_print_wrapped(FILE *stream, int width, const char *lead, const char *text);
