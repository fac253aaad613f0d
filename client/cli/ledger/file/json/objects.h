/* Makes rows of JSON objects. Their members are the columns, and a nested one is named as in
 * "source.type". */
#pragma once

#include "client/cli/ledger/file/intake.h"

typedef struct object_reader object_reader;

object_reader *objects_new(intake *into);
/* Adds the faults that only the whole file shows, and frees the reader. */
void objects_finish(object_reader *self);

/* `text` should be one object. `place` is where it starts, with a column of 0 if that is unknown.
 */
void objects_take(object_reader *self, text_span text, file_place place);
