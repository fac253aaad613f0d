#include "client/cli/ledger/file/intake.h"

void line_list_add(line_list *self, uint64_t line)
{
    if (self->count < LINES_NAMED)
        self->first[self->count] = line;
    self->count++;
}

file_place intake_place(const intake *self, uint64_t line, field which)
{
    return (file_place){line, self->numbers[which], field_name(which)};
}
