#include "client/cli/ledger/submission/forecast.h"

static void foresee(forecast *self, const job_file *file, const scale_cache *scales,
                    const chunk *rows, size_t index, const Baton__RecordedJob *earlier)
{
    const job_row *row = &rows->rows[index];
    asked_job asked = job_of_row(file, row);
    int from = scales_of(scales, row->account);
    int to = row->to[0] ? scales_of(scales, row->to) : from;
    if (earlier && !earlier_job_is(earlier, &asked)) {
        conflicts_add(&self->conflicts, row);
    } else if (earlier || job_file_is_repeat(file, rows->first_row + index)) {
        self->replayed++;
        if (earlier && earlier->status != BATON_OK)
            line_list_add(&self->replayed_refusals, row->line);
    } else if (from != to && from != NO_ACCOUNT && to != NO_ACCOUNT) {
        line_list_add(&self->unequal_scales, row->line);
    }
}

baton_status forecast_add(forecast *self, const job_file *file, const chunk *rows,
                          const scale_cache *scales, baton_client *client, int64_t wait_ms)
{
    bool has_keys = file->options.name || file->intake.keyless.count == 0;
    asked_job asked[EARLIER_JOBS_AT_ONCE];
    const Baton__RecordedJob *earlier[EARLIER_JOBS_AT_ONCE];
    baton_status status = BATON_OK;
    for (size_t first = 0; status == BATON_OK && first < rows->count; first += COUNT_OF(asked)) {
        size_t count = MIN(rows->count - first, COUNT_OF(asked));
        for (size_t i = 0; i < count; i++)
            asked[i] = job_of_row(file, &rows->rows[first + i]);
        size_t sought = has_keys && !self->blind ? count : 0;
        Baton__Reply *reply = NULL;
        status = earlier_jobs_find(client, asked, sought, wait_ms, earlier, &reply);
        if (status == BATON_INVALID) {
            self->blind = true;
            status = BATON_OK;
        }
        for (size_t i = 0; status == BATON_OK && i < count; i++)
            foresee(self, file, scales, rows, first + i, i < sought ? earlier[i] : NULL);
        call_free_reply(reply);
    }
    return status;
}
