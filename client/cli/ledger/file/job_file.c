#include "client/cli/ledger/file/job_file.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "client/cli/ledger/file/formats.h"
#include "client/cli/ledger/file/repeats.h"

static bool flush_spool(FILE *spool, failure *why)
{
    return (fflush(spool) == 0 && !ferror(spool)) ||
           fail(why, "cannot write a temporary file: %s; free some space, or set TMPDIR",
                strerror(errno));
}

/* The encoding shows only in the whole text, so a pipe is copied to where it can be read twice. */
static FILE *make_seekable(FILE *input, failure *why)
{
    struct stat about;
    if (fstat(fileno(input), &about) == 0 && S_ISREG(about.st_mode) && ftell(input) == 0)
        return input;
    FILE *copy = spool_new(why);
    if (!copy)
        return NULL;
    char block[1 << 16];
    size_t size = 0;
    while (!ferror(copy) && (size = fread(block, 1, sizeof block, input)) > 0)
        fwrite(block, 1, size, copy);
    if (ferror(input) ? fail(why, "cannot read the jobs: %s", strerror(errno))
                      : flush_spool(copy, why))
        return copy;
    fclose(copy);
    return NULL;
}

static void read_rows(text_reader *text, intake *into)
{
    while (text_next_line(text)) {
        text_span line = text_trim(buffer_text(&text->line), text->line.size);
        if (line.size == 0)
            continue;
        if (line.start[0] == '{')
            read_json_lines(text, into);
        else
            read_delimited(text, into);
        return;
    }
    if (!text->failed)
        faults_add(into->faults, (file_place){.line = 1}, "the file is empty");
}

bool job_file_load(job_file *self, FILE *input, job_file_options options, failure *why)
{
    *self = (job_file){.options = options};
    intake *into = &self->intake;
    into->faults = &self->faults;
    into->mark_given = options.decimal_mark != 0;
    into->mark = options.decimal_mark == ',' ? MARK_COMMA : MARK_POINT;
    into->spool = spool_new(why);
    FILE *source = into->spool ? make_seekable(input, why) : NULL;
    if (!source)
        return false;

    text_reader text;
    if (text_open(&text, source, options.encoding, &self->faults))
        read_rows(&text, into);
    self->guessed_encoding = text.guessed;
    text_close(&text);
    if (source != input)
        fclose(source);

    self->amounts_known = intake_finish(into);
    if (!options.name && into->keyless > 0 && into->keyless < into->rows)
        faults_add(&self->faults, intake_place(into, into->first_keyless_line, FIELD_KEY),
                   "the key is empty, while other rows have one; fill it in, or pass --job NAME");
    return flush_spool(into->spool, why) && repeats_check(self, REPEATS_KEYS_PER_PASS, why);
}

void job_file_close(job_file *self)
{
    if (self->intake.spool)
        fclose(self->intake.spool);
    buffer_free(&self->intake.ignored);
}

void job_file_rewind(job_file *self)
{
    rewind(self->intake.spool);
    self->position = self->offset = 0;
}

bool job_file_next(job_file *self, job_row *out)
{
    size_t size = spool_read(self->intake.spool, out);
    if (size == 0)
        return false;
    self->offset += size;
    self->position++;
    /* By position and not by line, so that saving the file another way changes no key. The fixed
     * width keeps two names from ever making the same key. */
    if (!out->key[0] && self->options.name)
        snprintf(out->key, sizeof out->key, "%s#%010" PRIu64, self->options.name, self->position);
    return true;
}

bool job_file_was_read(const job_file *self, failure *why)
{
    return self->position == self->intake.rows || fail(why, "cannot read a temporary file back");
}

decimal job_file_amount(const job_file *self, const job_row *row)
{
    return row->readings[self->intake.mark];
}
