#include "client/cli/ledger/file/formats.h"
#include "client/cli/ledger/file/json/objects.h"

void read_json_lines(text_reader *text, intake *into)
{
    object_reader *objects = objects_new(into);
    while (text_next_line(text)) {
        text_span line = span_trim(buffer_text(&text->line), text->line.size);
        if (line.size > 0)
            objects_take(
                objects, line,
                (file_place){text->number, (unsigned)(line.start - text->line.data) + 1, NULL});
    }
    objects_finish(objects);
}
