/* Keys and ids as a results file writes them, so that a spreadsheet takes them for text and
 * `submit` reads them back as they were. */
#pragma once

#include "client/cli/ledger/file/span.h"
#include "common/buffer.h"
#include "common/name.h"

enum { ESCAPED_SIZE = NAME_SIZE + 2 };

/* Returns the size of `out`, which gets a NUL. */
size_t escape_name(text_span name, char out[ESCAPED_SIZE]);
/* The name that escape_name turns into this cell; the cell itself if there is none. */
text_span escape_undo(text_span cell);
/* Appends it as a cell of CSV, in quotes if it needs them, and then `ending`. */
void escape_append_cell(buffer *out, const char *name, const char *ending);
