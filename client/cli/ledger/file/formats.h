/* The readers. Each starts with the text's current line, the first that is not blank. */
#pragma once

#include "client/cli/ledger/file/intake.h"

/* Columns separated by commas, semicolons, tabs or bars: whichever makes a line the header. */
void read_delimited(text_reader *text, intake *into);
/* One JSON object a line. */
void read_json_lines(text_reader *text, intake *into);
