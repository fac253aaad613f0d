#include "client/coordinator/report/tables.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "client/coordinator/base/prose.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/report/order.h"
#include "client/coordinator/report/verdict.h"
#include "common/memory.h"

typedef enum {
    SHOW_COUNT,
    SHOW_HARM,   /* a count that is a violation unless it is 0 */
    SHOW_TIME,   /* a median */
    SHOW_SPREAD, /* a median with its range */
    SHOW_OVERLAPS,
    SHOW_VERDICT,
} format;

typedef struct {
    const char *heading; /* NULL ends a list */
    format format;
    size_t offset; /* in a judgement for counts, in a summary for times */
    bool only_if_seen;
} column;

#define COUNTED(member) offsetof(judgement, member)
#define TIMED(member) offsetof(summary, member)

static const column plain_columns[] = {
    {"applied", SHOW_COUNT, COUNTED(applied), false},
    {"refused", SHOW_COUNT, COUNTED(refused), false},
    {"timed out", SHOW_COUNT, COUNTED(timed_out), false},
    {"failed", SHOW_COUNT, COUNTED(failed), true},
    {"unknown", SHOW_COUNT, COUNTED(unknown), true},
    {"retries", SHOW_COUNT, COUNTED(retries), false},
    {"deadlocks", SHOW_COUNT, COUNTED(deadlocks), true},
    {"serialization failures", SHOW_COUNT, COUNTED(serialization_failures), true},
    {"balance", SHOW_COUNT, COUNTED(final_balance), false},
    {"lost updates", SHOW_HARM, COUNTED(lost_updates), false},
    {"overdrafts", SHOW_HARM, COUNTED(overdrafts), true},
    {"time ms", SHOW_SPREAD, TIMED(total_ms), false},
    {"p50", SHOW_TIME, TIMED(p50_ms), false},
    {"p99", SHOW_TIME, TIMED(p99_ms), false},
    {0},
};

static const column fault_columns[] = {
    {"applied", SHOW_COUNT, COUNTED(applied), false},
    {"refused", SHOW_COUNT, COUNTED(refused), true},
    {"timed out", SHOW_COUNT, COUNTED(timed_out), true},
    {"failed", SHOW_COUNT, COUNTED(failed), true},
    {"unknown", SHOW_COUNT, COUNTED(unknown), true},
    {"lost updates", SHOW_HARM, COUNTED(lost_updates), false},
    {"overdrafts", SHOW_HARM, COUNTED(overdrafts), false},
    {"vanished", SHOW_HARM, COUNTED(vanished), false},
    {"overlaps", SHOW_OVERLAPS, 0, false},
    {"stale refused", SHOW_COUNT, COUNTED(stale_writes), false},
    {"stall ms", SHOW_TIME, TIMED(stall_ms), false},
    {0},
};

static int64_t count_in(const summary *row, const column *wanted)
{
    int64_t count = 0;
    memcpy(&count, (const char *)&row->worst->verdict + wanted->offset, sizeof count);
    return count;
}

static void add_verdict(grid *table, const summary *row)
{
    grid_add(table, grade_tone(grade_of(&row->worst->verdict)), "%s", verdict_label_of(row).text);
}

static void add_time(grid *table, const summary *row, const column *wanted)
{
    spread times;
    memcpy(&times, (const char *)row + wanted->offset, sizeof times);
    if (wanted->format == SHOW_TIME || times.least == times.most)
        grid_add(table, TONE_PLAIN, "%s", figure_format(times.median).text);
    else
        grid_add(table, TONE_PLAIN, "%s (%s-%s)", figure_format(times.median).text,
                 figure_format(times.least).text, figure_format(times.most).text);
}

static void add_value(grid *table, const summary *row, const column *wanted)
{
    int64_t overlaps = row->worst->times.overlaps;
    switch (wanted->format) {
    case SHOW_COUNT:
    case SHOW_HARM:
        grid_add(table,
                 wanted->format == SHOW_HARM && count_in(row, wanted) ? TONE_BAD : TONE_PLAIN,
                 "%" PRId64, count_in(row, wanted));
        break;
    case SHOW_TIME:
    case SHOW_SPREAD:
        add_time(table, row, wanted);
        break;
    case SHOW_OVERLAPS:
        grid_add(table, TONE_PLAIN, overlaps < 0 ? "?" : "%" PRId64, overlaps);
        break;
    case SHOW_VERDICT:
        add_verdict(table, row);
        break;
    }
}

static grid *start_table(tables *all, const char *id, const char *title, const char *note)
{
    grid *table = &all->items[all->count++];
    *table = (grid){.note = note ? xstrdup(note) : NULL};
    snprintf(table->id, sizeof table->id, "%s", id);
    snprintf(table->title, sizeof table->title, "%s", title);
    grid_add_column(table, 'l', "strategy");
    return table;
}

/* Returns the index of the row's strategy. */
static size_t start_row(grid *table, const study *results, size_t place)
{
    size_t index = order_at(results, place);
    const strategy_info *strategy = study_cell(results, index, 0)->strategy;
    bool was_real =
        place == 0 ||
        study_cell(results, order_at(results, place - 1), 0)->strategy->for_real_accounts;
    if (strategy->for_real_accounts != was_real)
        grid_add_divider(table, was_real ? "Not for real accounts:" : "For real accounts:");
    grid_add(table, TONE_PLAIN, "%s", strategy->name);
    return index;
}

static bool is_shown(const study *results, size_t under, const column *wanted)
{
    for (size_t i = 0; wanted->only_if_seen && i < results->strategies.count; i++) {
        summary row = summary_of(study_cell(results, i, under), 1);
        if (count_in(&row, wanted))
            return true;
    }
    return !wanted->only_if_seen;
}

/* One condition, with many figures. */
static void fill_details(grid *table, const study *results, size_t under, const column *wanted,
                         verdict_place where)
{
    static const column verdict_column = {"verdict", SHOW_VERDICT, 0, false};
    const column *shown[MAX(COUNT_OF(plain_columns), COUNT_OF(fault_columns))];
    size_t count = 0;
    if (where == VERDICT_FIRST)
        shown[count++] = &verdict_column;
    for (const column *each = wanted; each->heading; each++) {
        if (is_shown(results, under, each))
            shown[count++] = each;
    }
    if (where == VERDICT_LAST)
        shown[count++] = &verdict_column;
    for (size_t i = 0; i < count; i++)
        grid_add_column(table, shown[i] == &verdict_column ? 'l' : 'r', shown[i]->heading);
    for (size_t place = 0; place < results->strategies.count; place++) {
        summary row = summary_of(study_cell(results, start_row(table, results, place), under), 1);
        for (size_t i = 0; i < count; i++)
            add_value(table, &row, shown[i]);
    }
}

static const char *overlaps_excuse(const study *results, size_t place, size_t under)
{
    const cell *which = study_cell(results, order_at(results, place), under);
    return verdict_on_overlaps(results, which->strategy, &which->runs[which->worst]);
}

/* One footnote for each reason, naming the strategies that share it. */
static void explain_overlaps(grid *table, const study *results, size_t under)
{
    bool explained[MOST_CHOICES] = {false};
    for (size_t first = 0; first < results->strategies.count; first++) {
        const char *reason = overlaps_excuse(results, first, under);
        if (!reason || explained[first])
            continue;
        text_list names = {0};
        for (size_t place = first; place < results->strategies.count; place++) {
            if (overlaps_excuse(results, place, under) != reason)
                continue;
            text_list_add(&names, study_cell(results, order_at(results, place), 0)->strategy->name);
            explained[place] = true;
        }
        buffer text = {0};
        buffer_puts(&text, "The overlaps of ");
        prose_list(&text, &names);
        buffer_printf(&text, " did no harm. %s", reason);
        text_list_add(&table->footnotes, buffer_text(&text));
        buffer_free(&text);
        text_list_free(&names);
    }
}

/* One figure, under every condition. */
static void fill_matrix(grid *table, const study *results, column wanted)
{
    for (size_t i = 0; i < results->condition_count; i++) {
        const condition *under = &results->conditions[i];
        char point[24];
        snprintf(point, sizeof point, "%" PRId64, under->point);
        grid_add_column(table, wanted.format == SHOW_VERDICT ? 'l' : 'r',
                        under->fault ? fault_infos[under->fault].name : point);
    }
    for (size_t place = 0; place < results->strategies.count; place++) {
        size_t index = start_row(table, results, place);
        for (size_t under = 0; under < results->condition_count; under++) {
            summary row = summary_of(study_cell(results, index, under), 1);
            add_value(table, &row, &wanted);
        }
    }
}

static void add_sweep(tables *out, const study *results, const char *id, const char *what,
                      column wanted)
{
    char title[80];
    snprintf(title, sizeof title, "%s, by %s", what, results->sweep);
    bool ranged = wanted.format == SHOW_SPREAD && results->repeat > 1;
    fill_matrix(start_table(out, id, title, ranged ? "Median (least-most)." : NULL), results,
                wanted);
}

static void add_faults(tables *out, const study *results, verdict_place place)
{
    if (results->condition_count > 1)
        fill_matrix(start_table(out, "verdicts", "Verdicts", NULL), results,
                    (column){.format = SHOW_VERDICT});
    for (size_t i = 0; i < results->condition_count; i++) {
        const fault_info *fault = fault_info_on(results->conditions[i].fault, results->store);
        char title[80];
        snprintf(title, sizeof title, "Fault: %s", fault->name);
        grid *table = start_table(out, fault->name, title, fault->description);
        fill_details(table, results, i, fault_columns, place);
        explain_overlaps(table, results, i);
    }
}

void tables_of(const study *results, verdict_place place, tables *out)
{
    out->count = 0;
    if (study_has_faults(results)) {
        add_faults(out, results, place);
    } else if (results->sweep) {
        add_sweep(out, results, "time", "Milliseconds to serve all",
                  (column){.format = SHOW_SPREAD, .offset = TIMED(total_ms)});
        add_sweep(out, results, "attempts", "Attempts per success",
                  (column){.format = SHOW_SPREAD, .offset = TIMED(attempts_per_success)});
        add_sweep(out, results, "verdicts", "Verdicts", (column){.format = SHOW_VERDICT});
    } else {
        fill_details(start_table(out, "results", "Results", NULL), results, 0, plain_columns,
                     place);
    }
}

void tables_free(tables *self)
{
    for (size_t i = 0; i < self->count; i++)
        grid_free(&self->items[i]);
}
