#include "client/coordinator/base/choice.h"

#include <assert.h>
#include <string.h>

#include "common/buffer.h"
#include "common/name.h"

static void add(choice *self, size_t index)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->indexes[i] == index)
            return;
    }
    assert(self->count < MOST_CHOICES);
    self->indexes[self->count++] = index;
}

static bool refuse(const char *word, choice_name *name_at, const char *what, failure *why)
{
    buffer names = {0};
    const char *nearest = name_at(0);
    for (size_t i = 0; name_at(i); i++) {
        buffer_printf(&names, "%s%s", i ? ", " : "", name_at(i));
        if (name_distance(word, name_at(i)) < name_distance(word, nearest))
            nearest = name_at(i);
    }
    if (name_distance(word, nearest) <= 2)
        fail(why, "unknown %s '%s'; did you mean '%s'?", what, word, nearest);
    else
        fail(why, "unknown %s '%s'; choose from %s", what, word, buffer_text(&names));
    buffer_free(&names);
    return false;
}

bool choice_parse(const char *list, choice_name *name_at, const char *what, choice *out,
                  failure *why)
{
    out->count = 0;
    for (const char *at = list; *(at += strspn(at, ", ")); at += strcspn(at, ", ")) {
        char word[64];
        name_printable(word, sizeof word, at, strcspn(at, ", "));
        bool known = false;
        for (size_t i = 0; name_at(i); i++) {
            if (strcmp(word, "all") == 0 || strcmp(word, name_at(i)) == 0) {
                add(out, i);
                known = true;
            }
        }
        if (!known)
            return refuse(word, name_at, what, why);
    }
    return out->count > 0 || refuse("", name_at, what, why);
}
