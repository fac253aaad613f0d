#include "client/cli/ledger/file/job_file.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/ledger/file/escape.h"

void job_file_close(job_file *self)
{
    if (self->intake.spool)
        fclose(self->intake.spool);
    if (self->intake.mentions.spool)
        fclose(self->intake.mentions.spool);
    columns_free(&self->intake.columns);
    free(self->repeated);
}

void job_file_rewind(job_file *self)
{
    rewind(self->intake.spool);
    self->position = self->offset = 0;
}

static void unescape(char name[NAME_SIZE])
{
    text_span plain = escape_undo(span_of(name));
    memmove(name, plain.start, plain.size);
    name[plain.size] = '\0';
}

bool job_file_next(job_file *self, job_row *out)
{
    size_t size = spool_read(self->intake.spool, out);
    if (size == 0)
        return false;
    self->offset += size;
    self->position++;
    if (self->unescaped) {
        unescape(out->key);
        unescape(out->account);
        unescape(out->to);
    }
    out->keyless = !out->key[0] && out->operation != BATON_OPEN;
    /* By position and not by line, so that saving the file another way changes no key. The fixed
     * width keeps two names from ever making the same key. */
    if (out->keyless && self->options.name)
        snprintf(out->key, sizeof out->key, "%s#%010" PRIu64, self->options.name,
                 self->position - (out->leg > 1 ? out->leg - 1U : 0));
    return true;
}

bool job_file_is_within_multi(const job_file *self)
{
    job_row next;
    return self->intake.legs > 0 && spool_read_at(self->intake.spool, self->offset, &next) &&
           next.leg > 1;
}

bool job_file_was_read(const job_file *self, failure *why)
{
    return self->position == self->intake.rows || fail(why, "cannot read a temporary file back");
}

decimal job_file_amount(const job_file *self, const job_row *row)
{
    return row->readings[self->intake.amounts.mark];
}

bool job_file_is_repeat(const job_file *self, uint64_t index)
{
    return self->repeated && self->repeated[index / 8] >> index % 8 & 1;
}
