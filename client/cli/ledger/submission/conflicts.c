#include "client/cli/ledger/submission/conflicts.h"

#include <inttypes.h>

#include "client/cli/kit/output.h"
#include "client/cli/ledger/correction.h"

asked_job job_of_row(const job_file *file, const job_row *row)
{
    return (asked_job){row->key, row->leg ? BATON_MULTI : row->operation, row->account, row->to,
                       job_file_amount(file, row)};
}

void conflicts_add(conflict_list *self, const job_row *row)
{
    if (self->count < CONFLICTS_SHOWN)
        self->first[self->count] = *row;
    self->count++;
}

void conflicts_explain(const conflict_list *self, const job_file *file, baton_client *client)
{
    size_t shown = (size_t)MIN(self->count, (uint64_t)CONFLICTS_SHOWN);
    for (size_t i = 0; i < shown; i++) {
        char lead[40];
        snprintf(lead, sizeof lead, "line %" PRIu64 ": ", self->first[i].line);
        asked_job asked = job_of_row(file, &self->first[i]);
        if (!correction_advise(client, lead, &asked))
            client = NULL; /* it would be waited for once a row */
    }
    if (self->count > shown)
        complain("and %" PRIu64 " more with key_conflict. Where such a row corrects an applied "
                 "job, post only the difference: the whole row under another key is charged too",
                 self->count - shown);
}
