#include "client/cli/ledger/file/load.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "client/cli/ledger/file/column/verdict.h"
#include "client/cli/ledger/file/formats.h"
#include "client/cli/ledger/file/orders.h"
#include "client/cli/ledger/file/repeats.h"
#include "client/cli/ledger/file/subtotals.h"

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

/* The first two letters that are not spaces. */
static void peek(text_reader *text, char letters[2])
{
    size_t count = 0;
    text->in_pieces = true;
    while (count < 2 && text_next_line(text)) {
        text_span rest = span_trim(buffer_text(&text->line), text->line.size);
        for (; count < 2 && rest.size > 0; rest = span_trim(rest.start + 1, rest.size - 1))
            letters[count++] = (char)(rest.start[0] ? rest.start[0] : '?');
    }
    text->in_pieces = false;
}

static void read_rows(text_reader *text, intake *into)
{
    char start[2] = "";
    peek(text, start);
    if (!text_rewind(text))
        return;
    if (!start[0])
        faults_add(into->faults, (file_place){.line = 1}, "the file is empty");
    else if (start[0] == '{')
        read_json_lines(text, into);
    else if (start[0] == '[' && strchr("{[]\"", start[1])) /* and not a title, as "[Export]" is */
        read_json_array(text, into);
    else
        read_delimited(text, into);
}

static bool check_whole(job_file *self, failure *why)
{
    intake *rows = &self->intake;
    orders_finish(rows);
    self->amounts_known = amounts_finish(&rows->amounts);
    verdict_on_values(&rows->columns, &(row_counts){rows->rows, rows->implied}, &rows->amounts,
                      &self->faults);
    if (!flush_spool(rows->spool, why) || !flush_spool(rows->mentions.spool, why))
        return false;
    if (!self->options.name && rows->keyless.count > 0 && rows->keyed > 0)
        faults_add(&self->faults, intake_place(rows, rows->keyless.first[0], FIELD_KEY),
                   "the key is empty, while other rows have one; delete the row if it is a total, "
                   "fill the key in, or pass --job NAME");
    else if (!self->options.no_totals && self->amounts_known && !subtotals_check(rows))
        return fail(why, "cannot read a temporary file back");
    return repeats_check(self, REPEATS_KEYS_PER_PASS, why);
}

bool load_job_file(job_file *self, FILE *input, job_file_options options, failure *why)
{
    *self = (job_file){.options = options};
    intake *into = &self->intake;
    into->options = into->columns.options = &self->options;
    into->faults = &self->faults;
    into->amounts = amounts_new(&self->faults, options.decimal_mark);
    into->spool = spool_new(why);
    into->mentions.spool = into->spool ? spool_new(why) : NULL;
    FILE *source = into->mentions.spool ? make_seekable(input, why) : NULL;
    if (!source)
        return false;

    text_reader text;
    if (text_open(&text, source, options.encoding, &self->faults))
        read_rows(&text, into);
    self->guessed_encoding = text.guessed;
    text_close(&text);
    if (source != input)
        fclose(source);
    return check_whole(self, why);
}
