#include "client/cli/ledger/submission/chunk.h"

#include "proto/bytes.h"

/* Half a frame, which leaves room for the last row and for the encoding. */
enum { CHUNK_TEXT_BYTES = 512 * 1024 };

bool chunk_fill(chunk *self, job_file *file)
{
    self->first_row = file->position;
    self->count = 0;
    size_t bytes = 0;
    while (self->count < CHUNK_ROWS && bytes < CHUNK_TEXT_BYTES &&
           job_file_next(file, &self->rows[self->count])) {
        size_t at = self->count++;
        const job_row *row = &self->rows[at];
        decimal amount = job_file_amount(file, row);
        self->amounts[at] = amount_format(amount.digits, amount.places);

        Baton__Job *job = self->listed[at] = &self->jobs[at];
        baton__job__init(job);
        job->operation = (Baton__Operation)row->operation;
        job->key = bytes_of(row->key);
        job->account = bytes_of(row->account);
        job->to = bytes_of(row->to);
        job->amount = bytes_of(self->amounts[at].text);
        bytes += job->key.len + job->account.len + job->to.len;
    }
    baton__rows__init(&self->message);
    self->message.n_jobs = self->count;
    self->message.jobs = self->listed;
    return self->count > 0;
}
