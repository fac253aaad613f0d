#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/kit/screen.h"
#include "client/coordinator/report/order.h"
#include "client/coordinator/report/report.h"
#include "client/coordinator/report/tables.h"
#include "client/coordinator/report/words.h"
#include "common/memory.h"

/* A step starts with its time, which its further lines leave clear. */
static void print_step(const char *step)
{
    const char *unit = strstr(step, " ms  ");
    size_t length = unit ? (size_t)(unit - step) + strlen(" ms  ") : strspn(step, " ");
    char *lead = xmemdup(step, length);
    screen_print_wrapped(stdout, screen_width(stdout), lead, step + length);
    free(lead);
}

static void print_proof(const study *results, const cell *violated)
{
    const text_list *proof = &violated->runs[violated->worst].proof;
    char *name = words_cell(results, violated);
    printf("\n%s\n", paint(TONE_BAD, name).text);
    free(name);
    for (size_t i = 0; i < proof->count; i++) {
        if (proof->items[i][0] == ' ')
            print_step(proof->items[i]);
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
        size_t strategy = order_at(results, i / results->condition_count);
        summary found =
            summary_of(study_cell(results, strategy, i % results->condition_count), width);
        if (!found.violated_runs)
            continue;
        if (first)
            printf("\n%s\n", paint(TONE_STRONG, "Proof of each violation").text);
        first = false;
        print_proof(results, found.cell);
    }
}

static void print_verdict(const verdict *found)
{
    print_wrapped("", found->headline);
    for (const verdict_finding *each = found->findings; each < found->findings + found->count;
         each++) {
        const char *name = grade_name(each->grade);
        char *lead = xprintf("  %s%*s", paint(grade_tone(each->grade), name).text,
                             10 - (int)strlen(name), "");
        print_wrapped(lead, each->text);
        free(lead);
    }
}

/* The verdict comes last, where the eye is when the run ends. */
void report_print(const report *self)
{
    char *workload_text = words_workload(self->results);
    print_wrapped("", workload_text);
    free(workload_text);

    tables all;
    tables_of(self->results, screen_width(stdout) ? VERDICT_FIRST : VERDICT_LAST, &all);
    bool has_overview = study_has_faults(self->results) && all.count > 1;
    for (size_t i = 0; i < all.count; i++)
        grid_print(&all.items[(i + has_overview) % all.count]);
    tables_free(&all);
    print_proofs(self->results);

    putchar('\n');
    print_verdict(self->verdict);
    if (self->verdict->count && self->reasons->count)
        putchar('\n');
    for (size_t i = 0; i < self->reasons->count; i++)
        print_wrapped("  - ", self->reasons->items[i]);
}
