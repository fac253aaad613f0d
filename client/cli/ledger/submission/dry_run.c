#include "client/cli/ledger/submission/dry_run.h"

#include <inttypes.h>

#include "client/cli/ledger/submission/notes.h"

/* Openings get a line only in a file that has them. */
static bool is_listed(const survey *found, size_t operation)
{
    return operation <= BATON_TRANSFER || found->totals[operation].count > 0;
}

static void print_json(const sender *run, const tally *counts, const forecast *outlook)
{
    const survey *found = run->survey;
    json_object *document = tally_document(counts, run->file);
    json_set_flag(document, "dry_run", true);
    json_set_number(document, "unknown_account_rows", (int64_t)found->unknown_rows);
    json_set_number(document, "key_conflict_rows", (int64_t)outlook->conflicts.count);
    json_set_number(document, "scale_mismatch_rows", (int64_t)outlook->unequal_scales.count);
    json_object *list = json_set_list(document, "totals");
    for (size_t i = 0; i < COUNT_OF(found->totals); i++) {
        if (!is_listed(found, i))
            continue;
        json_object *object = json_add_object(list);
        json_set_text(object, "op", baton_operation_name((baton_operation)i));
        json_set_number(object, "rows", (int64_t)found->totals[i].count);
        json_set_text(object, "amount", total_format(&found->totals[i]).text);
    }
    json_print(document);
}

static void print_table(const sender *run, const tally *counts)
{
    const survey *found = run->survey;
    const intake *rows = &run->file->intake;
    text_table table = text_table_start("OP|ROWS|TOTAL", "lrr");
    for (size_t i = 0; i < COUNT_OF(found->totals); i++) {
        if (!is_listed(found, i))
            continue;
        text_table_cell(&table, "%s", baton_operation_name((baton_operation)i));
        text_table_cell(&table, "%" PRIu64, found->totals[i].count);
        text_table_cell(&table, "%s", total_format(&found->totals[i]).text);
    }
    text_table_print(&table, stdout);
    printf("%" PRIu64 " row%s, well formed", rows->rows, plural(rows->rows));
    if (counts->replayed > 0)
        printf("; %" PRIu64 " would be replayed", counts->replayed);
    if (counts->refused > 0)
        printf("; %" PRIu64 " would be refused", counts->refused);
    if (rows->zeros.count > 0)
        printf("; %" PRIu64 " more skipped for an amount of zero", rows->zeros.count);
    puts("; a dry run applies nothing");
}

int dry_run_report(const invocation *call, const sender *run, const forecast *outlook)
{
    const job_file *file = run->file;
    tally counts = {.refused = outlook->conflicts.count + outlook->unequal_scales.count +
                               outlook->other_openings.count + outlook->further_legs,
                    .replayed = outlook->replayed,
                    .replayed_refusals = outlook->replayed_refusals.count};
    if (file->intake.keyless.count > 0 && !file->options.name)
        complain("note: the file has no keys, so a real run needs --job NAME");
    if (outlook->blind)
        complain("note: this daemon is too old to say which keys and names are taken, so a real "
                 "run may replay or refuse more than is said here");
    if (outlook->conflicts.count > 0)
        complain("%" PRIu64 " row%s would be refused with key_conflict", outlook->conflicts.count,
                 plural(outlook->conflicts.count));
    conflicts_explain(&outlook->conflicts, file, run->client);
    if (outlook->unequal_scales.count > 0)
        complain("%s would be refused with scale_mismatch: a transfer needs two accounts of one "
                 "scale",
                 describe_lines(&outlook->unequal_scales).text);
    if (outlook->other_openings.count > 0)
        complain("%s would be refused with account_exists: the account was opened with another "
                 "balance",
                 describe_lines(&outlook->other_openings).text);
    if (counts.replayed_refusals > 0)
        complain("%s would be refused as before, since a key keeps its answer",
                 describe_lines(&outlook->replayed_refusals).text);
    if (call->json)
        print_json(run, &counts, outlook);
    else
        print_table(run, &counts);
    return counts.refused + counts.replayed_refusals > 0 ? EXIT_REFUSED : EXIT_DONE;
}
