#include "client/cli/ledger/file/column/columns.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/output.h"
#include "common/display.h"
#include "common/memory.h"
#include "common/name.h"

enum { LONGEST_ARGUMENT = 150, LONGEST_TITLE = 100 };

static char *on_one_line(text_span text)
{
    char *name = xmemdup(text.start, text.size);
    size_t size = 0;
    for (size_t i = 0; i < text.size; i++) {
        bool space = (unsigned char)name[i] <= ' ';
        if (!space)
            name[size++] = name[i];
        else if (size > 0 && name[size - 1] != ' ')
            name[size++] = ' ';
    }
    name[size] = '\0';
    return name;
}

bool column_is(const column *self, const char *given)
{
    bool by_number = given[0] == '#' && given[1] && !given[1 + strspn(given + 1, "0123456789")];
    if (by_number && self->number)
        return strtoull(given + 1, NULL, 10) == self->number;
    return heading_is(span_of(self->name), given);
}

static void apply_options(column *self, const job_file_options *options)
{
    self->chosen = FIELD_COUNT;
    for (field which = 0; which < FIELD_COUNT; which++) {
        if (options->headings[which] && column_is(self, options->headings[which]))
            self->chosen = which;
    }
    for (size_t i = 0; i < options->ignored.count; i++)
        self->dismissed |= column_is(self, options->ignored.items[i]);

    /* To choose one column for a field is to turn down the others. But a row can do without an
     * operation or a receiver, so those that are passed over could still be missed. */
    field usual = self->heading.means;
    if (usual == FIELD_COUNT || !options->headings[usual] || self->chosen != FIELD_COUNT)
        return;
    self->heading.means = FIELD_COUNT;
    self->dismissed |= usual != FIELD_OP && usual != FIELD_TO;
}

column *columns_add(column_set *self, text_span name, unsigned number)
{
    column *added = xcalloc(1, sizeof *added);
    *added = (column){.name = on_one_line(name),
                      .number = number,
                      .index = (uint32_t)self->count,
                      .heading = heading_read(name)};
    apply_options(added, self->options);
    if ((self->count & (self->count - 1)) == 0)
        self->all = xrealloc(self->all, MAX(2 * self->count, 1), sizeof(column *));
    self->all[self->count++] = added;
    return added;
}

void columns_free(column_set *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->all[i]->name);
        free(self->all[i]->evidence);
        free(self->all[i]);
    }
    free(self->all);
    *self = (column_set){.options = self->options};
}

const column *columns_find(const column_set *self, const char *given)
{
    for (size_t i = 0; i < self->count; i++) {
        if (column_is(self->all[i], given))
            return self->all[i];
    }
    return NULL;
}

claim column_claim(const column *self)
{
    if (self->chosen != FIELD_COUNT)
        return (claim){self->chosen, 3};
    if (self->dismissed || self->heading.means == FIELD_COUNT)
        return (claim){FIELD_COUNT, 0};
    return (claim){self->heading.means, self->heading.firmly ? 2 : 1};
}

column_words column_title(const column *self)
{
    column_words out;
    char shown[LONGEST_TITLE];
    if (self->name[0] || !self->number)
        snprintf(out.text, sizeof out.text, "'%s'",
                 name_printable(shown, sizeof shown, self->name, strlen(self->name)));
    else
        snprintf(out.text, sizeof out.text, "number %u", self->number);
    return out;
}

static bool can_be_named(const column_set *self, const column *which)
{
    buffer shown = {0};
    display_append_line(&shown, which->name);
    bool plain = which->name[0] && strcmp(buffer_text(&shown), which->name) == 0;
    buffer_free(&shown);
    for (size_t i = 0; plain && i < self->count; i++)
        plain = column_is(self->all[i], which->name) == (self->all[i] == which);
    return plain;
}

column_words column_argument(const column_set *self, const column *which)
{
    column_words out;
    buffer word = shell_word(which->name);
    if (!which->number || (word.size <= LONGEST_ARGUMENT && can_be_named(self, which)))
        snprintf(out.text, sizeof out.text, "%s", buffer_text(&word));
    else
        snprintf(out.text, sizeof out.text, "'#%u'", which->number);
    buffer_free(&word);
    return out;
}
