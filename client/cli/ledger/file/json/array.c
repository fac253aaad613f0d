/* json-c would hold the whole array in memory, so this cuts it into its items, and gives it those.
 */
#include <string.h>

#include "client/cli/ledger/file/formats.h"
#include "client/cli/ledger/file/json/objects.h"

typedef enum { BEFORE_ARRAY, BEFORE_FIRST, BEFORE_ITEM, IN_ITEM, AFTER_ITEM, AFTER_ARRAY } position;

typedef struct {
    text_reader *text;
    intake *into;
    object_reader *objects;
    position at;

    buffer item;
    uint64_t item_line;
    size_t depth;
    bool in_string;
    bool escaped;
} array_reader;

static bool refuse(const array_reader *self, const char *cause)
{
    uint64_t line =
        self->at == IN_ITEM ? self->item_line : MAX(self->text->number, self->item_line);
    return faults_add(self->into->faults, (file_place){.line = line}, "%s", cause);
}

static void begin_item(array_reader *self)
{
    /* An array on one line counts its items instead, so that each has a number of its own. */
    self->into->items_for_lines |= self->text->number <= self->item_line;
    self->item_line = MAX(self->text->number, self->item_line + 1);
    self->at = IN_ITEM;
    buffer_clear(&self->item);
}

static bool step_between_items(array_reader *self, char letter)
{
    bool before_item = self->at == BEFORE_FIRST || self->at == BEFORE_ITEM;
    if (letter == '[' && self->at == BEFORE_ARRAY)
        self->at = BEFORE_FIRST;
    else if (letter == '{' && before_item)
        begin_item(self);
    else if (letter == ',' && self->at == AFTER_ITEM)
        self->at = BEFORE_ITEM;
    else if (letter == ']' && (self->at == BEFORE_FIRST || self->at == AFTER_ITEM))
        self->at = AFTER_ARRAY;
    else if (letter != ' ' && letter != '\t')
        return refuse(self, before_item ? "each item of the array must be a JSON object"
                            : self->at == AFTER_ITEM
                                ? "this is not JSON: a comma or ] must follow the item"
                                : "there is more than the one array in the file");
    return true;
}

/* Returns how much of the text belongs to the item. */
static size_t extend_item(array_reader *self, text_span text)
{
    size_t size = 0;
    while (size < text.size && self->at == IN_ITEM) {
        char letter = text.start[size++];
        if (self->in_string) {
            self->in_string = self->escaped || letter != '"';
            self->escaped = !self->escaped && letter == '\\';
        } else if (letter == '"') {
            self->in_string = true;
        } else if (letter == '{') {
            self->depth++;
        } else if (letter == '}' && --self->depth == 0) {
            self->at = AFTER_ITEM;
        }
    }
    buffer_append(&self->item, text.start, size);
    return size;
}

static bool feed(array_reader *self, text_span text)
{
    for (size_t at = 0; at < text.size;) {
        if (self->at != IN_ITEM && !step_between_items(self, text.start[at]))
            return false;
        if (self->at != IN_ITEM) {
            at++;
            continue;
        }
        at += extend_item(self, (text_span){text.start + at, text.size - at});
        if (self->at == AFTER_ITEM)
            objects_take(self->objects, (text_span){buffer_text(&self->item), self->item.size},
                         (file_place){.line = self->item_line});
    }
    if (self->at == IN_ITEM && self->text->ended)
        buffer_puts(&self->item, "\n");
    return self->item.size <= TEXT_LONGEST_LINE || refuse(self, "the item is longer than 1 MiB");
}

void read_json_array(text_reader *text, intake *into)
{
    array_reader self = {.text = text, .into = into, .objects = objects_new(into)};
    bool going = true;
    text->in_pieces = true;
    while (going && text_next_line(text))
        going = feed(&self, (text_span){buffer_text(&text->line), text->line.size});
    if (going && !text->failed && self.at != AFTER_ARRAY)
        faults_add(into->faults, (file_place){.line = MAX(self.item_line, 1U)},
                   "the file ends inside the array; it is cut off");
    objects_finish(self.objects);
    buffer_free(&self.item);
}
