#include "client/cli/ledger/submission/report.h"

#include <inttypes.h>

#include "client/cli/kit/output.h"

#define HOW_TO_RESUBMIT                                                                            \
    "put only the refused rows (--results lists them) in a new file, and submit that with new "    \
    "keys, or without keys under a new --job name"

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void print_faults_as_json(const fault_list *faults)
{
    json_object *document = json_object_new_object();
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

int report_faults(const invocation *call, const char *path, const fault_list *faults)
{
    for (size_t i = 0; i < faults->kept; i++)
        complain("%s: %s", path, fault_describe(&faults->first[i]).text);
    complain("the file is refused for %" PRIu64 " fault%s%s; nothing was done", faults->count,
             plural(faults->count), faults->count > faults->kept ? ", the first ones above" : "");
    if (call->json)
        print_faults_as_json(faults);
    return EXIT_BAD_DATA;
}

void report_notes(const job_file *file, const survey *found)
{
    if (file->guessed_encoding)
        complain("note: the file is not UTF-8, and was read as Windows-1252; --encoding names "
                 "another");
    if (file->intake.ignored.size > 0)
        complain("note: ignoring the columns %s", file->intake.ignored.data);
    if (file->repeats > 0)
        complain("note: %" PRIu64 " row%s only repeat%s an earlier row and its key, and will count "
                 "as replayed",
                 file->repeats, plural(file->repeats), file->repeats == 1 ? "s" : "");
    if (found->unknown_rows > 0)
        complain("note: an account does not exist in %" PRIu64
                 " row%s, first '%s' on line %" PRIu64,
                 found->unknown_rows, plural(found->unknown_rows), found->first_unknown,
                 found->first_unknown_line);
}

static json_object *start_document(const job_file *file, const tally *counts)
{
    json_object *document = json_object_new_object();
    json_set_number(document, "rows", (int64_t)file->intake.rows);
    json_set_number(document, "applied", (int64_t)counts->applied);
    json_set_number(document, "refused", (int64_t)counts->refused);
    json_set_number(document, "replayed", (int64_t)counts->replayed);
    return document;
}

static void print_totals_as_json(const job_file *file, const survey *found)
{
    json_object *document = start_document(file, &(tally){0});
    json_set_flag(document, "dry_run", true);
    json_set_number(document, "unknown_account_rows", (int64_t)found->unknown_rows);
    json_object *list = json_set_list(document, "totals");
    for (size_t i = 0; i < COUNT_OF(found->totals); i++) {
        json_object *object = json_add_object(list);
        json_set_text(object, "op", baton_operation_name((baton_operation)i));
        json_set_number(object, "rows", (int64_t)found->totals[i].count);
        json_set_text(object, "amount", total_format(&found->totals[i]).text);
    }
    json_print(document);
}

int report_dry_run(const invocation *call, const job_file *file, const survey *found)
{
    if (file->intake.keyless > 0 && !file->options.name)
        complain("note: the file has no keys, so a real run needs --job NAME");
    if (call->json) {
        print_totals_as_json(file, found);
        return EXIT_DONE;
    }
    text_table table = text_table_start("OP|ROWS|TOTAL", "lrr");
    for (size_t i = 0; i < COUNT_OF(found->totals); i++) {
        text_table_cell(&table, "%s", baton_operation_name((baton_operation)i));
        text_table_cell(&table, "%" PRIu64, found->totals[i].count);
        text_table_cell(&table, "%s", total_format(&found->totals[i]).text);
    }
    text_table_print(&table, stdout);
    printf("%" PRIu64 " row%s, well formed; a dry run applies nothing\n", file->intake.rows,
           plural(file->intake.rows));
    return EXIT_DONE;
}

void report_first_run(const sender *run)
{
    const Baton__Submission *record = sender_submission(run);
    if (!record->is_new)
        complain("these rows first ran at %s, as the job '%s'; what was answered then is replayed, "
                 "and nobody is charged twice",
                 time_format(record->created_unix_ms).text, run->name);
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
    return invocation_fail(
        call, EXIT_BAD_DATA,
        "the job '%s' first ran at %s with other rows (%" PRIu64 " of them), "
        "and a name is bound to its rows; nothing was done. A new batch needs a "
        "new name. To correct the old one, do not resubmit all of it: " HOW_TO_RESUBMIT,
        run->name, time_format(record->created_unix_ms).text, record->rows);
}

static void print_summary(const invocation *call, const sender *run, baton_status status,
                          const char *error)
{
    const tally *counts = &run->tally;
    uint64_t rows = run->file->intake.rows;
    uint64_t open = rows - counts->applied - counts->refused - counts->replayed;
    if (call->json) {
        json_object *document = start_document(run->file, counts);
        json_set_number(document, "replayed_refusals", (int64_t)counts->replayed_refusals);
        json_set_text(document, "job", run->name);
        json_set_text(document, "first_run",
                      time_format(sender_submission(run)->created_unix_ms).text);
        if (status != BATON_OK) {
            json_set_number(document, "unanswered", (int64_t)open);
            json_set_text(document, "status", baton_status_name(status));
            json_set_text(document, "error", error);
        }
        json_print(document);
        return;
    }
    printf("%" PRIu64 " row%s: %" PRIu64 " applied, %" PRIu64 " refused, %" PRIu64 " replayed",
           rows, plural(rows), counts->applied, counts->refused, counts->replayed);
    if (counts->replayed_refusals > 0)
        printf(" (%" PRIu64 " of those refused at the time)", counts->replayed_refusals);
    if (open > 0)
        printf(", %" PRIu64 " unanswered", open);
    putchar('\n');
    fflush(stdout);
}

int report_applied(const invocation *call, const sender *run, baton_status status,
                   const char *error)
{
    const tally *counts = &run->tally;
    uint64_t refusals = counts->refused + counts->replayed_refusals;
    if (refusals > REFUSALS_SHOWN)
        complain("and %" PRIu64 " more refused", refusals - REFUSALS_SHOWN);
    print_summary(call, run, status, error);
    if (status == BATON_OK) {
        if (refusals > 0)
            complain("a key keeps its answer; to try again, " HOW_TO_RESUBMIT);
        return refusals > 0 ? EXIT_REFUSED : EXIT_DONE;
    }
    complain("stopped early: %s", error);
    complain("run the same command again to finish; nobody is charged twice");
    bool began = counts->applied + counts->refused + counts->replayed > 0;
    if (began || status == BATON_UNKNOWN)
        return EXIT_UNKNOWN;
    return status == BATON_TIMEOUT ? EXIT_UNAVAILABLE : exit_code_for(status);
}
