#include "client/cli/ledger/submission/results.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/ledger/file/escape.h"
#include "proto/names.h"

/* As /dev/stdout is. Opened anew, it would have a position of its own, and the two would overwrite
 * each other. */
static int standard_stream_at(const char *path)
{
    struct stat named;
    struct stat stream;
    if (stat(path, &named) != 0)
        return -1;
    for (int each = STDOUT_FILENO; each <= STDERR_FILENO; each++) {
        if (fstat(each, &stream) == 0 && S_ISREG(stream.st_mode) && stream.st_dev == named.st_dev &&
            stream.st_ino == named.st_ino)
            return each;
    }
    return -1;
}

bool results_open(results_file *self, const char *path, const intake *rows)
{
    int stream = standard_stream_at(path);
    *self = (results_file){
        .descriptor = stream >= 0 ? fcntl(stream, F_DUPFD_CLOEXEC, 0)
                                  : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)};
    struct stat about;
    if (self->descriptor < 0) {
        self->error = errno;
        return false;
    }
    self->regular = stream < 0 && fstat(self->descriptor, &about) == 0 && S_ISREG(about.st_mode);
    buffer_puts(&self->pending, "line,key,op,account,to,amount,status,replayed,balance");
    self->has_marks = rows->legs > 0;
    self->has_scales = rows->openings > 0;
    buffer_printf(&self->pending, "%s%s\n", self->has_marks ? ",multi" : "",
                  self->has_scales ? ",scale" : "");
    results_flush(self);
    return true;
}

void results_add(results_file *self, const job_row *row, decimal amount,
                 const Baton__RowResult *outcome)
{
    buffer *out = &self->pending;
    int64_t units = 0;
    bool at_scale = outcome->has_balance && amount_to_units(amount, outcome->scale, &units, NULL);
    amount_text shown = at_scale ? amount_format(units, outcome->scale)
                                 : amount_format(amount.digits, amount.places);
    amount_text balance = amount_format(outcome->balance, outcome->scale);

    buffer_printf(out, "%" PRIu64 ",", row->line);
    escape_append_cell(out, row->key, ",");
    buffer_puts(out, baton_operation_name(row->operation));
    buffer_puts(out, ",");
    escape_append_cell(out, row->account, ",");
    escape_append_cell(out, row->to, ",");
    buffer_printf(out, "%s,%s,%s,%s", shown.text, outcome_name(outcome->status),
                  outcome->replayed ? "true" : "false", outcome->has_balance ? balance.text : "");
    if (self->has_marks) {
        buffer_puts(out, ",");
        escape_append_cell(out, row->mark, "");
    }
    if (self->has_scales)
        buffer_printf(out, ",%s",
                      row->operation == BATON_OPEN ? amount_format(row->scale, 0).text : "");
    buffer_puts(out, "\n");
}

/* The size of the whole rows among the first `size` bytes. */
static size_t whole_rows(const char *text, size_t size)
{
    const char *last = memrchr(text, '\n', size);
    return last ? (size_t)(last - text) + 1 : 0;
}

void results_flush(results_file *self)
{
    const char *text = buffer_text(&self->pending);
    size_t done = 0;
    while (!self->error && done < self->pending.size) {
        /* A pipe takes up to PIPE_BUF bytes whole or not at all, and no row is that long. */
        size_t size = self->pending.size - done;
        if (!self->regular && size > PIPE_BUF)
            size = whole_rows(text + done, PIPE_BUF);
        ssize_t written = write(self->descriptor, text + done, size);
        if (written < 0 && errno != EINTR)
            self->error = errno;
        done += written > 0 ? (size_t)written : 0;
    }
    size_t whole = whole_rows(text, done);
    self->size += (off_t)whole;
    if (whole < done && self->regular && ftruncate(self->descriptor, self->size) != 0)
        self->error = errno;
    buffer_clear(&self->pending);
}

bool results_close(results_file *self)
{
    if (close(self->descriptor) != 0 && !self->error)
        self->error = errno;
    buffer_free(&self->pending);
    return !self->error;
}
