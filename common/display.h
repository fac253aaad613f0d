/* Users' text on its way to a terminal or a log. */
#pragma once

#include "common/buffer.h"

/* Appends the text, with each character that turns its direction written as \u202e. In JSON that
 * means the same. */
void display_append(buffer *out, const char *text);

/* The same, and what is not UTF-8 or is a control character becomes '?'. */
void display_append_line(buffer *out, const char *text);
