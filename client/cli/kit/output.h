/* Results go to standard output, as JSON or as an aligned table; the rest to standard error. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "client/cli/kit/table.h"
#include "common/buffer.h"
#include "common/config/table.h"
#include "common/json/build.h"

/* One line on standard error, after "baton: ", and one on standard output. Whatever the arguments
 * hold, a terminal shows it as text. */
void complain(const char *format, ...) PRINTF_LIKE(1, 2);
void say(const char *format, ...) PRINTF_LIKE(1, 2);

/* The text as one word for a shell, in quotes if it needs them. The caller frees it. */
buffer shell_word(const char *text);

/* These write the value out and free it; json_print also ends the line. */
void json_write(json_object *value);
void json_print(json_object *document);

/* True if `stream` is a terminal and NO_COLOR is not set. */
bool output_wants_colour(FILE *stream);

/* Prints one of the two on standard output, and frees both. */
void output_either(bool json, json_object *document, text_table *table);
