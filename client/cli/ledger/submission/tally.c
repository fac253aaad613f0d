#include "client/cli/ledger/submission/tally.h"

#include <inttypes.h>

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

json_object *tally_document(const tally *counts, const job_file *file)
{
    json_object *document = json_document();
    json_set_number(document, "rows", (int64_t)file->intake.rows);
    json_set_number(document, "applied", (int64_t)counts->applied);
    json_set_number(document, "refused", (int64_t)counts->refused);
    json_set_number(document, "replayed", (int64_t)counts->replayed);
    json_set_number(document, "replayed_refusals", (int64_t)counts->replayed_refusals);
    json_set_number(document, "skipped", (int64_t)file->intake.zeros.count);
    return document;
}

buffer tally_summary(const tally *counts, const job_file *file, const summary_facts *facts)
{
    buffer out = {0};
    uint64_t rows = file->intake.rows;
    uint64_t open = rows - counts->applied - counts->refused - counts->replayed;
    if (facts->json) {
        json_object *document = tally_document(counts, file);
        json_set_text(document, "job", facts->job);
        json_set_text(document, "first_run", time_format(facts->first_run_unix_ms).text);
        if (facts->status != BATON_OK) {
            json_set_number(document, "unanswered", (int64_t)open);
            json_set_text(document, "status", baton_status_name(facts->status));
            json_set_text(document, "error", facts->error);
        }
        json_append(&out, document);
        buffer_puts(&out, "\n");
        return out;
    }
    buffer_printf(
        &out, "%" PRIu64 " row%s: %" PRIu64 " applied, %" PRIu64 " refused, %" PRIu64 " replayed",
        rows, plural(rows), counts->applied, counts->refused, counts->replayed);
    if (counts->replayed_refusals > 0)
        buffer_printf(&out, " (%" PRIu64 " of those refused at the time)",
                      counts->replayed_refusals);
    if (open > 0)
        buffer_printf(&out, ", %" PRIu64 " unanswered", open);
    if (file->intake.zeros.count > 0)
        buffer_printf(&out, "; %" PRIu64 " more skipped for an amount of zero",
                      file->intake.zeros.count);
    buffer_puts(&out, "\n");
    return out;
}
