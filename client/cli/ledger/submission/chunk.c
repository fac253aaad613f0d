#include "client/cli/ledger/submission/chunk.h"

#include "proto/bytes.h"

/* Half a frame, which leaves room for the last job and for the encoding. */
enum { CHUNK_TEXT_BYTES = 512 * 1024 };

static void add_leg(chunk *self, size_t at, Baton__Job *multi)
{
    const job_row *row = &self->rows[at];
    Baton__Leg *leg = self->listed_legs[at] = &self->legs[at];
    baton__leg__init(leg);
    leg->operation = (Baton__Operation)row->operation;
    leg->account = bytes_of(row->account);
    leg->to = bytes_of(row->to);
    leg->amount = bytes_of(self->amounts[at].text);
    multi->operation = BATON__OPERATION__OPERATION_MULTI;
    multi->legs = &self->listed_legs[at - multi->n_legs++];
}

static void add_row(chunk *self, size_t at)
{
    const job_row *row = &self->rows[at];
    if (row->leg <= 1) {
        Baton__Job *started = &self->jobs[self->message.n_jobs];
        baton__job__init(started);
        started->key = bytes_of(row->key);
        self->listed[self->message.n_jobs++] = started;
    }
    Baton__Job *job = &self->jobs[self->message.n_jobs - 1];
    if (row->leg > 0) {
        add_leg(self, at, job);
        return;
    }
    job->operation = (Baton__Operation)row->operation;
    job->account = bytes_of(row->account);
    job->to = bytes_of(row->to);
    job->amount = bytes_of(self->amounts[at].text);
    job->scale = row->scale;
}

bool chunk_fill(chunk *self, job_file *file)
{
    self->first_row = file->position;
    self->count = 0;
    baton__rows__init(&self->message);
    self->message.jobs = self->listed;
    size_t enough = CHUNK_ROWS - (file->intake.legs > 0 ? BATON_MAX_LEGS - 1 : 0);
    size_t bytes = 0;
    while (((self->count < enough && bytes < CHUNK_TEXT_BYTES) || job_file_is_within_multi(file)) &&
           self->count < CHUNK_ROWS && job_file_next(file, &self->rows[self->count])) {
        const job_row *row = &self->rows[self->count];
        if (row->leg > 1 && self->count == 0)
            return false; /* its first row had a fault, so the file is refused anyway */
        decimal amount = job_file_amount(file, row);
        self->amounts[self->count] = amount_format(amount.digits, amount.places);
        add_row(self, self->count++);
        bytes += strlen(row->key) + strlen(row->account) + strlen(row->to);
    }
    return self->count > 0;
}
