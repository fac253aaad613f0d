/* The readers. Each starts before the text's first line. */
#pragma once

#include "client/cli/ledger/file/intake.h"
#include "client/cli/ledger/file/text.h"

/* Columns separated by commas, semicolons, tabs or bars: whichever makes a line the header. */
void read_delimited(text_reader *text, intake *into);
/* One JSON object a line. */
void read_json_lines(text_reader *text, intake *into);
/* One JSON array of objects, of any size. */
void read_json_array(text_reader *text, intake *into);
