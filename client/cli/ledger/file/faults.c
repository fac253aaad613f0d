#include "client/cli/ledger/file/faults.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/name.h"

bool faults_add(fault_list *self, file_place place, const char *format, ...)
{
    self->count++;
    size_t at = self->kept;
    while (at > 0 && self->first[at - 1].place.line > place.line)
        at--;
    if (at == FAULTS_KEPT)
        return false;
    self->kept = MIN(self->kept + 1, (size_t)FAULTS_KEPT);
    memmove(&self->first[at + 1], &self->first[at], (self->kept - 1 - at) * sizeof(fault));

    failure cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    self->first[at].place = place;
    name_printable(self->first[at].cause.text, sizeof cause.text, cause.text, strlen(cause.text));
    return false;
}

bool faults_has_room(const fault_list *self)
{
    return self->kept < FAULTS_KEPT;
}

bool faults_count(fault_list *self)
{
    self->count++;
    return false;
}

failure fault_describe(const fault *self)
{
    const file_place *place = &self->place;
    if (place->line == 0)
        return self->cause;
    failure out;
    fail(&out, "line %" PRIu64, place->line);
    if (place->column && place->field)
        fail(&out, "%s, column %u (%s)", out.text, place->column, place->field);
    else if (place->column)
        fail(&out, "%s, column %u", out.text, place->column);
    else if (place->field)
        fail(&out, "%s, column %s", out.text, place->field);
    fail(&out, "%s: %s", out.text, self->cause.text);
    return out;
}
