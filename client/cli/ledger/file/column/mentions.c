#include "client/cli/ledger/file/column/mentions.h"

#include <string.h>

void mentions_add(mention_list *self, uint64_t line, uint32_t column, text_span id)
{
    mention added;
    added.line = line;
    added.column = column;
    added.size = (uint32_t)id.size;
    memcpy(added.id, id.start, id.size);
    fwrite_unlocked(&added, 1, offsetof(mention, id) + id.size, self->spool);
    self->count++;
}

bool mentions_next(mention_list *self, mention *out)
{
    if ((fread_unlocked)(out, offsetof(mention, id), 1, self->spool) != 1 ||
        out->size > NAME_MAX_BYTES || (fread_unlocked)(out->id, out->size, 1, self->spool) != 1)
        return false;
    out->id[out->size] = '\0';
    return true;
}
