#include "client/cli/ledger/submission/forecast.h"

#include <stdio.h>
#include <string.h>

#include "proto/jobs.h"

/* One job, as the rows that make it. */
typedef struct {
    const job_file *file;
    const job_row *rows;
    size_t count;
    uint64_t position; /* of the first, from 0 */
} job_rows;

static bool is_amount(const char *text, decimal amount)
{
    decimal parsed;
    failure why;
    return amount_parse(text, strlen(text), &parsed, &why) && amount_equal(parsed, amount);
}

static int take_first_amount(void *out, const baton_entry *entry)
{
    snprintf(out, BATON_AMOUNT_SIZE, "%s", entry->amount);
    return 1;
}

static baton_status foresee_opening(forecast *self, job_rows job, const scale_cache *scales,
                                    baton_client *client)
{
    char opened_with[BATON_AMOUNT_SIZE] = "";
    if (!scales_is_stored(scales, job.rows->account))
        return BATON_OK;
    baton_status status =
        baton_account_history(client, job.rows->account, 0, 0, take_first_amount, opened_with);
    if (is_amount(opened_with, job_file_amount(job.file, job.rows)))
        self->replayed++;
    else
        line_list_add(&self->other_openings, job.rows->line);
    return status;
}

static baton_status compare_legs(job_rows job, baton_client *client, bool *same)
{
    baton_record *record = NULL;
    baton_status status = baton_lookup(client, job.rows->key, &record);
    *same = record && record->operation == BATON_MULTI && record->leg_count == job.count;
    for (size_t i = 0; *same && i < job.count; i++) {
        const baton_recorded_leg *leg = &record->legs[i];
        const job_row *row = &job.rows[i];
        *same = leg->operation == row->operation && strcmp(leg->account, row->account) == 0 &&
                strcmp(leg->to, row->to) == 0 &&
                is_amount(leg->amount, job_file_amount(job.file, row));
    }
    baton_record_free(record);
    return status == BATON_DENIED ? BATON_OK : status;
}

static const job_row *find_unequal_scales(job_rows job, const scale_cache *scales)
{
    for (const job_row *row = job.rows; row < job.rows + job.count; row++) {
        int from = scales_of(scales, row->account);
        int to = row->to[0] ? scales_of(scales, row->to) : from;
        if (from != to && from != NO_ACCOUNT && to != NO_ACCOUNT)
            return row;
    }
    return NULL;
}

static baton_status foresee(forecast *self, job_rows job, const scale_cache *scales,
                            baton_client *client, const Baton__RecordedJob *earlier)
{
    if (job.rows->operation == BATON_OPEN)
        return foresee_opening(self, job, scales, client);
    asked_job asked = job_of_row(job.file, job.rows);
    bool same = earlier && earlier_job_is(earlier, &asked);
    baton_status status = earlier && job.rows->leg ? compare_legs(job, client, &same) : BATON_OK;
    const job_row *unequal = find_unequal_scales(job, scales);
    if (earlier && !same) {
        conflicts_add(&self->conflicts, job.rows);
        self->further_legs += job.count - 1;
    } else if (earlier || job_file_is_repeat(job.file, job.position)) {
        self->replayed += job.count;
        for (size_t i = 0; earlier && earlier->status != BATON_OK && i < job.count; i++)
            line_list_add(&self->replayed_refusals, job.rows[i].line);
    } else if (unequal) {
        line_list_add(&self->unequal_scales, unequal->line);
        self->further_legs += job.count - 1;
    }
    return status;
}

/* For some of the chunk's jobs, of which `*job` is the first, and afterwards the next. */
static baton_status foresee_some(forecast *self, job_rows *job, Baton__Job *const *messages,
                                 size_t count, const scale_cache *scales, baton_client *client,
                                 int64_t wait_ms)
{
    bool has_keys = job->file->options.name || job->file->intake.keyless.count == 0;
    asked_job asked[EARLIER_JOBS_AT_ONCE];
    const Baton__RecordedJob *earlier[EARLIER_JOBS_AT_ONCE];
    size_t sought = 0;
    for (size_t i = 0; has_keys && !self->blind && i < count; i++) {
        if (messages[i]->key.len > 0)
            asked[sought++] = (asked_job){.key = (const char *)messages[i]->key.data};
    }
    Baton__Reply *reply = NULL;
    baton_status status = earlier_jobs_find(client, asked, sought, wait_ms, earlier, &reply);
    if (status == BATON_INVALID) {
        self->blind = true;
        status = BATON_OK;
    }
    for (size_t i = 0, keys = 0; status == BATON_OK && i < count; i++) {
        job->count = job_row_count(messages[i]);
        bool was_sought = messages[i]->key.len > 0 && keys < sought;
        status = foresee(self, *job, scales, client, was_sought ? earlier[keys++] : NULL);
        job->rows += job->count;
        job->position += job->count;
    }
    call_free_reply(reply);
    return status;
}

baton_status forecast_add(forecast *self, const job_file *file, const chunk *rows,
                          const scale_cache *scales, baton_client *client, int64_t wait_ms)
{
    job_rows job = {file, rows->rows, 0, rows->first_row};
    size_t total = rows->message.n_jobs;
    baton_status status = BATON_OK;
    for (size_t first = 0; status == BATON_OK && first < total; first += EARLIER_JOBS_AT_ONCE)
        status =
            foresee_some(self, &job, rows->listed + first,
                         MIN(total - first, (size_t)EARLIER_JOBS_AT_ONCE), scales, client, wait_ms);
    return status;
}
