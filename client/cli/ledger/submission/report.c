#include "client/cli/ledger/submission/report.h"

#include <inttypes.h>

#include "client/cli/ledger/submission/last_words.h"
#include "client/cli/ledger/submission/notes.h"

#define HOW_TO_RESUBMIT                                                                            \
    "put only the refused rows (--results lists them) in a new file, and submit that with new "    \
    "keys, or without keys under a new --job name"

static void print_faults_as_json(const fault_list *faults)
{
    json_object *document = json_document();
    json_set_text(document, "status", "bad_file");
    json_set_text(document, "error", fault_describe(&faults->first[0]).text);
    json_set_number(document, "fault_count", (int64_t)faults->count);
    json_object *list = json_set_list(document, "faults");
    for (size_t i = 0; i < faults->kept; i++) {
        const fault *each = &faults->first[i];
        json_object *object = json_add_object(list);
        json_set_number(object, "line", (int64_t)each->place.line);
        json_set_number(object, "column", each->place.column);
        json_set_text(object, "field", each->place.field);
        json_set_text(object, "cause", each->cause.text);
    }
    json_print(document);
}

int report_faults(const invocation *call, const char *path, const job_file *file)
{
    const fault_list *faults = &file->faults;
    notes_explain_lines(file);
    for (size_t i = 0; i < faults->kept; i++)
        complain("%s: %s", path, fault_describe(&faults->first[i]).text);
    complain("the file is refused for %" PRIu64 " fault%s%s; nothing was done", faults->count,
             plural(faults->count), faults->count > faults->kept ? ", the first ones above" : "");
    if (call->json)
        print_faults_as_json(faults);
    return EXIT_BAD_DATA;
}

void report_earlier_runs(const sender *run)
{
    const Baton__Submission *record = sender_submission(run);
    /* With keys of their own, the same amounts are next month's jobs. */
    const Baton__Submission *twin = run->file->intake.keyless.count > 0 ? record->twin : NULL;
    if (!record->is_new)
        complain(
            "these rows first ran at %s, as the job '%s'; what was answered then is replayed%s",
            time_format(record->created_unix_ms).text, run->name,
            twin ? "" : ", and nobody is charged twice");
    char name[NAME_SIZE];
    if (twin)
        complain(
            "warning: the same rows were submitted at %s as the job '%s'. Here they have no keys, "
            "so a row that was applied there and is applied now is charged twice",
            time_format(twin->created_unix_ms).text,
            name_printable(name, sizeof name, twin->name.data, twin->name.len));
}

int report_name_taken(const invocation *call, const sender *run)
{
    const Baton__Submission *record = sender_submission(run);
    if (!record)
        return invocation_fail(
            call, EXIT_DENIED,
            "the job name '%s' was first used by a token with other limits. If these are its rows, "
            "submit them under the same name without --detach: a new name would charge them again. "
            "Only a new batch needs a new name",
            run->name);
    return invocation_fail(call, EXIT_BAD_DATA,
                           "the job '%s' first ran at %s with other rows (%" PRIu64 " of them), "
                           "and a name is bound to its rows; nothing was done. A new batch needs a "
                           "new name. To correct the old one, do not resubmit all of it: for a row "
                           "that was applied, post only the difference; and " HOW_TO_RESUBMIT,
                           run->name, time_format(record->created_unix_ms).text, record->rows);
}

static int exit_code_of(const tally *counts, baton_status status)
{
    if (status == BATON_OK)
        return counts->refused + counts->replayed_refusals > 0 ? EXIT_REFUSED : EXIT_DONE;
    bool began = counts->applied + counts->refused + counts->replayed > 0;
    if (began || status == BATON_UNKNOWN)
        return EXIT_UNKNOWN;
    return status == BATON_TIMEOUT ? EXIT_UNAVAILABLE : exit_code_for(status);
}

int report_applied(const sender *run, baton_status status, const char *error)
{
    const tally *counts = &run->tally;
    uint64_t refusals = run->refused_jobs;
    int code = exit_code_of(counts, status);
    if (refusals > REFUSALS_SHOWN)
        complain("and %" PRIu64 " more refused", refusals - REFUSALS_SHOWN);
    buffer summary = sender_summary(run, status, error);
    fputs(buffer_text(&summary), stdout);
    fflush(stdout);
    buffer_free(&summary);
    if (status != BATON_OK) {
        complain("stopped early: %s", error);
        if (status != BATON_CONFLICT)
            complain(HOW_TO_FINISH);
    }
    if (run->conflicts.count > 0) {
        last_words_set("", "after key_conflict, post only the difference", code);
        last_words_release();
        conflicts_explain(&run->conflicts, run->file, run->client);
    }
    if (status == BATON_OK && refusals > run->conflicts.count + run->refused_openings)
        complain("a key keeps its answer; to try again, " HOW_TO_RESUBMIT "%s",
                 run->conflicts.count > 0 ? ". Leave out those with key_conflict" : "");
    return code;
}
