#include <stdio.h>
#include <stdlib.h>

#include "client/coordinator/report/report.h"
#include "client/coordinator/report/tables.h"
#include "client/coordinator/report/words.h"

static void print_proof(const study *results, const cell *violated)
{
    const text_list *proof = &violated->runs[violated->worst].proof;
    char *name = words_cell(results, violated);
    printf("\n%s\n", paint(TONE_BAD, name).text);
    free(name);
    for (size_t i = 0; i < proof->count; i++) {
        if (proof->items[i][0] == ' ')
            puts(proof->items[i]);
        else
            print_wrapped("  ", proof->items[i]);
    }
}

/* In a sweep one proof a strategy is enough: the others tell the same story. */
static void print_proofs(const study *results)
{
    size_t width = results->sweep ? results->condition_count : 1;
    bool first = true;
    for (size_t i = 0; i < results->strategies.count * results->condition_count; i += width) {
        summary found = summary_of(&results->cells[i], width);
        if (!found.violated_runs)
            continue;
        if (first)
            printf("\n%s\n", paint(TONE_STRONG, "Proof of each violation").text);
        first = false;
        print_proof(results, found.cell);
    }
}

/* The tables and the verdict come last, where the eye is when the run ends. */
void report_print(const report *self)
{
    char *workload_text = words_workload(self->results);
    print_wrapped("", workload_text);
    free(workload_text);
    print_proofs(self->results);

    tables all;
    tables_of(self->results, &all);
    bool has_overview = study_has_faults(self->results) && all.count > 1;
    for (size_t i = 0; i < all.count; i++)
        grid_print(&all.items[(i + has_overview) % all.count]);
    tables_free(&all);

    putchar('\n');
    print_wrapped("", self->headline);
    for (size_t i = 0; i < self->reasons->count; i++)
        print_wrapped("  - ", self->reasons->items[i]);
}
