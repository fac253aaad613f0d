#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/store.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/report/charts.h"
#include "client/coordinator/report/markup.h"
#include "client/coordinator/report/order.h"
#include "client/coordinator/report/report.h"
#include "client/coordinator/report/tables.h"
#include "client/coordinator/report/words.h"
#include "common/embedded.h"
#include "common/memory.h"

extern const embedded_file report_files[];

static void put_owned(buffer *page, const char *opening, char *text)
{
    markup_element(page, opening, text);
    free(text);
}

static const char *class_of(tone colour)
{
    static const char *const names[] = {[TONE_PLAIN] = "",
                                        [TONE_GOOD] = "good",
                                        [TONE_WARNING] = "warning",
                                        [TONE_BAD] = "bad",
                                        [TONE_STRONG] = ""};
    return names[colour];
}

static void put_badge(buffer *page, grade which, const char *text)
{
    char opening[40];
    snprintf(opening, sizeof opening, "span class=\"badge %s\"", class_of(grade_tone(which)));
    markup_element(page, opening, text);
}

static void put_findings(buffer *page, const verdict *found)
{
    if (!found->count)
        return;
    buffer_puts(page, "<ul class=findings>\n");
    for (size_t i = 0; i < found->count; i++) {
        buffer_puts(page, "<li>");
        put_badge(page, found->findings[i].grade, grade_name(found->findings[i].grade));
        markup_element(page, "span", found->findings[i].text);
        buffer_puts(page, "</li>\n");
    }
    buffer_puts(page, "</ul>\n");
}

static void put_head(buffer *page, const report *self)
{
    buffer_printf(
        page,
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
        "<meta name=viewport content=\"width=device-width, initial-scale=1\">\n"
        "<title>Which lock stays correct? A baton report</title>\n"
        "<style>\n%s</style>\n<body>\n<header>\n"
        "<p class=brand>baton <span>Which lock stays correct, and at what cost?</span></p>\n",
        report_files[0].text);
    markup_element(page, "h1", self->verdict->headline);
    put_owned(page, "p class=workload", words_workload(self->results));
    put_findings(page, self->verdict);
    if (self->reasons->count) {
        buffer_puts(page, "<ul class=reasons>\n");
        for (size_t i = 0; i < self->reasons->count; i++)
            markup_element(page, "li", self->reasons->items[i]);
        buffer_puts(page, "</ul>\n");
    }
    buffer_puts(page, "</header>\n");
}

static void put_row(buffer *page, const grid *table, size_t first)
{
    const grid_cell *cells = &table->cells[first];
    bool divides = cells->tone == TONE_STRONG;
    buffer_puts(page, divides ? "<tr class=divider>" : "<tr>");
    for (size_t i = 0; i < table->alignment.size; i++) {
        const char *tag = first == 0 || i == 0 ? "th" : "td";
        buffer_printf(page, "<%s class=\"%c %s\" data-label=\"", tag, table->alignment.data[i],
                      class_of(cells[i].tone));
        markup_text(page, table->cells[i].text); /* a phone shows it in place of the headings */
        buffer_puts(page, "\"><span>");
        markup_text(page, cells[i].text);
        buffer_printf(page, "</span></%s>", tag);
    }
    buffer_puts(page, "</tr>\n");
}

static void put_tables(buffer *page, const study *results)
{
    tables all;
    tables_of(results, VERDICT_FIRST, &all);
    for (const grid *table = all.items; table < all.items + all.count; table++) {
        buffer_puts(page, "<section>\n");
        markup_element(page, "h2", table->title);
        if (table->note)
            markup_element(page, "p class=note", table->note);
        buffer_printf(page, "<div class=scroll tabindex=0><table id=\"%s\">\n", table->id);
        for (size_t first = 0; first < table->count; first += table->alignment.size)
            put_row(page, table, first);
        buffer_puts(page, "</table></div>\n");
        for (size_t i = 0; i < table->footnotes.count; i++)
            markup_element(page, "p class=footnote", table->footnotes.items[i]);
        buffer_puts(page, "</section>\n");
    }
    tables_free(&all);
}

static void put_latency(buffer *page, const study *results)
{
    buffer_puts(page, "<section id=latency>\n<h2>Latency</h2>\n"
                      "<p class=note>From sending a job to its answer, in milliseconds: p50 dark, "
                      "p99 light. A red bar belongs to a strategy that was violated, and an amber "
                      "one to a strategy that left jobs unserved.</p>\n"
                      "<div class=panels>\n");
    for (size_t i = 0; i < results->condition_count; i++) {
        buffer_puts(page, "<figure>");
        if (results->condition_count > 1)
            markup_element(page, "figcaption", fault_infos[results->conditions[i].fault].name);
        chart_latency(page, results, i);
        buffer_puts(page, "</figure>\n");
    }
    buffer_puts(page, "</div>\n</section>\n");
}

static void put_sweeps(buffer *page, const study *results)
{
    buffer_printf(page,
                  "<section id=sweeps>\n<h2>What more %s change</h2>\n<p class=note>Medians, with "
                  "a whisker from the least to the most, on a logarithmic scale. Lower is "
                  "better.</p>\n",
                  results->sweep);
    chart_sweeps(page, results);
    buffer_puts(page, "</section>\n");
}

static void put_proof(buffer *page, const text_list *proof)
{
    for (size_t i = 0; i < proof->count; i++)
        markup_element(page, proof->items[i][0] == ' ' ? "p class=step" : "p class=claim",
                       proof->items[i]);
}

/* Under faults there are too many to show at once. Open are those that a fault tells apart. */
static bool starts_open(const study *results, const cell *which)
{
    const judgement *worst = &which->runs[which->worst].verdict;
    if (!study_has_faults(results) || results->strategies.count * results->condition_count <= 12)
        return true;
    return worst->stale_writes || worst->vanished ||
           (worst->violated && which->condition->fault == FAULT_PAUSE);
}

static void put_timeline(buffer *page, const study *results, const cell *which)
{
    const outcome *run = &which->runs[which->worst];
    buffer_printf(page, "<details%s><summary>", starts_open(results, which) ? " open" : "");
    put_owned(page, "b", words_cell(results, which));
    summary row = summary_of(which, 1);
    put_badge(page, grade_of(&run->verdict), verdict_label_of(&row).text);
    markup_element(page, "span class=note", strategy_protection(which->strategy, results->store));
    buffer_puts(page, "</summary>\n");
    chart_timeline(page, which, results->store);
    const char *excuse = verdict_on_overlaps(results, which->strategy, run);
    if (excuse)
        put_owned(page, "p class=footnote",
                  xprintf("Overlaps: %" PRId64 ". %s", run->times.overlaps, excuse));
    put_proof(page, &run->proof);
    buffer_puts(page, "</details>\n");
}

static void put_timelines(buffer *page, const study *results)
{
    buffer_printf(page,
                  "<section id=timelines>\n<h2>Who held the lock</h2>\n"
                  "<p class=note>Each mark is one pass through read, check, write, on the instance "
                  "that ran it. Marks above one another on the same account are overlapping "
                  "holders. Each picture has its own time scale.</p>\n"
                  "<p class=legend><span><i class=committed></i>committed</span>"
                  "<span><i class=abandoned></i>rolled back</span>"
                  "<span><i class=stale></i>refused by the token</span>"
                  "<span><i class=violation></i>violation</span>%s</p>\n",
                  study_has_faults(results) ? "<span><i class=fault></i>the fault</span>" : "");
    size_t first = results->sweep ? results->condition_count - 1 : 0;
    for (size_t under = first; under < results->condition_count; under++) {
        for (size_t place = 0; place < results->strategies.count; place++) {
            size_t i = order_at(results, place);
            summary all = study_summary(results, i);
            bool shows_worst = results->sweep && all.violated_runs;
            put_timeline(page, results, shows_worst ? all.cell : study_cell(results, i, under));
        }
    }
    buffer_puts(page, "</section>\n");
}

static void put_glossary(buffer *page)
{
    static const char *const terms[][2] = {
        {"verdict",
         "What the workers were told, held against the coordinator's own reading of "
         "the database. \"Correct\" means that this run saw no violation, and that every "
         "job got a yes or a no."},
        {"unserved", "Jobs that timed out, gave up on a conflict or failed. That is no violation, "
                     "but their callers must try again."},
        {"deadlocks", "Retries after the database rolled back one of two transactions that waited "
                      "for each other."},
        {"serialization failures", "Retries after the database refused a transaction, because "
                                   "another had changed what it read."},
        {"lost updates", "Acknowledged deductions that are missing from the final balance."},
        {"overdrafts", "Deductions acknowledged beyond what the account could pay."},
        {"vanished", "Acknowledged deductions that the journal does not have."},
        {"overlaps", "Critical sections entered while another was open on the same account. "
                     "Harmless if the late write is refused: by a version, a fencing token, or a "
                     "closed connection."},
        {"stale refused", "Late writes that the fencing token refused."},
        {"stall",
         "The longest time in which running instances had jobs waiting and answered none."},
    };
    buffer_puts(page, "<section>\n<h2>Terms</h2>\n<dl>\n");
    for (size_t i = 0; i < COUNT_OF(terms); i++) {
        markup_element(page, "dt", terms[i][0]);
        markup_element(page, "dd", terms[i][1]);
    }
    buffer_puts(page, "</dl>\n</section>\n");
}

/* The JSON says mysql for either database. */
static char *label_of(const char *fact, sql_kind store)
{
    size_t length = strlen(store_name(SQL_MYSQL));
    return strncmp(fact, store_name(SQL_MYSQL), length) == 0
               ? xprintf("%s%s", store_name(store), fact + length)
               : xstrdup(fact);
}

static void put_facts(buffer *page, const report *self)
{
    buffer_puts(page, "<section id=environment>\n<h2>Versions and settings</h2>\n");
    markup_element(page, "pre", self->command);
    buffer_puts(page, "<dl>\n");
    struct json_object_iterator end = json_object_iter_end(self->results->facts);
    for (struct json_object_iterator at = json_object_iter_begin(self->results->facts);
         !json_object_iter_equal(&at, &end); json_object_iter_next(&at)) {
        put_owned(page, "dt", label_of(json_object_iter_peek_name(&at), self->results->store));
        markup_element(page, "dd", json_object_get_string(json_object_iter_peek_value(&at)));
    }
    buffer_puts(page, "</dl>\n</section>\n");
}

void report_html(const report *self, buffer *page)
{
    put_head(page, self);
    if (self->results->sweep)
        put_sweeps(page, self->results);
    put_tables(page, self->results);
    if (!self->results->sweep)
        put_latency(page, self->results);
    put_timelines(page, self->results);
    put_glossary(page);
    put_facts(page, self);
    buffer_puts(page, "</body>\n</html>\n");
}
