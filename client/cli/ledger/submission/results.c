#include "client/cli/ledger/submission/results.h"

#include <csv.h>
#include <inttypes.h>
#include <string.h>

void results_write_header(FILE *results)
{
    fputs("line,key,op,account,to,amount,status,replayed,balance\n", results);
}

/* A spreadsheet runs a cell that starts like a formula, in quotes or not. After an apostrophe it is
 * text. One that starts with an apostrophe gets another, so the original can always be told. */
static void write_name(FILE *results, const char *name)
{
    char cell[NAME_SIZE + 1];
    char first = name[strspn(name, " ")];
    int size =
        snprintf(cell, sizeof cell, "%s%s", first && strchr("=+-@'", first) ? "'" : "", name);
    if (strpbrk(cell, ",;\" "))
        csv_fwrite(results, cell, (size_t)size);
    else
        fputs(cell, results);
    fputc(',', results);
}

const char *results_status_word(const Baton__RowResult *outcome)
{
    return outcome->status == BATON_OK ? "applied"
                                       : baton_status_name((baton_status)outcome->status);
}

void results_write_row(FILE *results, const job_row *row, decimal amount,
                       const Baton__RowResult *outcome)
{
    int64_t units = 0;
    bool at_scale = outcome->has_balance && amount_to_units(amount, outcome->scale, &units, NULL);
    amount_text shown = at_scale ? amount_format(units, outcome->scale)
                                 : amount_format(amount.digits, amount.places);
    amount_text balance = amount_format(outcome->balance, outcome->scale);

    fprintf(results, "%" PRIu64 ",", row->line);
    write_name(results, row->key);
    fprintf(results, "%s,", baton_operation_name(row->operation));
    write_name(results, row->account);
    write_name(results, row->to);
    fprintf(results, "%s,%s,%s,%s\n", shown.text, results_status_word(outcome),
            outcome->replayed ? "true" : "false", outcome->has_balance ? balance.text : "");
}
