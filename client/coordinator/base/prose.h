/* Pieces of sentences. */
#pragma once

#include "common/buffer.h"
#include "common/config/table.h"

/* As in "a, b and c". */
void prose_list(buffer *text, const text_list *items);
/* As in "1 lost update" and "2 lost updates". */
void prose_count(buffer *text, int64_t count, const char *singular);
