#include "client/coordinator/report/words.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "common/duration.h"
#include "common/memory.h"

/* "3 instances"; or "10 to 200 workers", if the study sweeps over them. */
static void put_count(buffer *text, const study *results, int64_t count, const char *plural)
{
    int length = (int)strlen(plural);
    if (results->sweep && strcmp(results->sweep, plural) == 0 && results->condition_count > 1)
        buffer_printf(text, "%" PRId64 " to %" PRId64 " %s", results->conditions[0].point,
                      results->conditions[results->condition_count - 1].point, plural);
    else
        buffer_printf(text, "%" PRId64 " %.*s", count, length - (count == 1), plural);
}

char *words_workload(const study *results)
{
    const workload *load = &results->conditions[0].load;
    buffer text = {0};
    put_count(&text, results, load->workers, "workers");
    buffer_puts(&text, " on ");
    put_count(&text, results, load->instances, "instances");
    buffer_printf(&text, ", each deducting %" PRId64, load->amount);
    if (load->requests > 1)
        buffer_printf(&text, " in each of %" PRId64 " requests", load->requests);
    buffer_puts(&text, ", from ");
    put_count(&text, results, load->accounts, "accounts");
    if (load->balance == BALANCE_ENOUGH)
        buffer_puts(&text, " with enough for all");
    else
        buffer_printf(&text, " with a balance of %" PRId64, load->balance);
    if (load->think_ms)
        buffer_printf(&text, ", with %s between read and write",
                      duration_format(load->think_ms).text);
    buffer_puts(&text, ".");
    if (results->repeat > 1)
        buffer_printf(&text, " Times are medians of %" PRId64 " runs; counts are from the worst.",
                      results->repeat);
    return (char *)buffer_text(&text);
}

static void put_list(buffer *text, const text_list *names)
{
    for (size_t i = 0; i < names->count; i++) {
        if (i > 0)
            buffer_puts(text, i + 1 == names->count ? " and " : ", ");
        buffer_puts(text, names->items[i]);
        /* "none got the money wrong" would say the opposite of what is meant. */
        buffer_puts(text, strcmp(names->items[i], "none") == 0 ? " (no lock at all)" : "");
    }
}

typedef struct {
    text_list sound; /* for real accounts, and correct */
    text_list violated;
    text_list incomplete;
    bool real_one_violated;
    bool lacks_real_one; /* among the sound, also if the stores excuse it */
    const char *fastest;
    double fastest_ms;
} standings;

static standings standings_of(const study *results)
{
    standings out = {0};
    for (size_t i = 0; i < results->strategies.count; i++) {
        summary all = study_summary(results, i);
        const strategy_info *strategy = all.cell->strategy;
        if (all.violated_runs) {
            text_list_add(&out.violated, strategy->name);
            out.real_one_violated =
                out.real_one_violated || study_expects_correct(results, strategy);
            out.lacks_real_one = out.lacks_real_one || strategy->for_real_accounts;
            continue;
        }
        if (summary_unserved(&all))
            text_list_add(&out.incomplete, strategy->name);
        if (!strategy->for_real_accounts)
            continue;
        text_list_add(&out.sound, strategy->name);
        if (!summary_unserved(&all) && (!out.fastest || all.total_ms.median < out.fastest_ms)) {
            out.fastest = strategy->name;
            out.fastest_ms = all.total_ms.median;
        }
    }
    return out;
}

static void put_good_news(buffer *text, const study *results, const standings *table)
{
    if (table->sound.count <= 3 || table->lacks_real_one)
        put_list(text, &table->sound);
    else
        buffer_printf(text, "all %zu strategies for real accounts", table->sound.count);
    buffer_puts(text, " stayed correct");
    if (table->sound.count > 1 && table->fastest && !results->sweep && !study_has_faults(results))
        buffer_printf(text, ", and %s was the fastest at %s ms", table->fastest,
                      figure_format(table->fastest_ms).text);
}

char *words_headline(const study *results)
{
    standings table = standings_of(results);
    buffer text = {0};
    if (!study_has_faults(results))
        buffer_puts(&text, "With nothing going wrong, ");
    else if (results->condition_count == 1)
        buffer_printf(&text, "Under %s, ", fault_infos[results->conditions[0].fault].name);
    else
        buffer_printf(&text, "Under %zu kinds of fault, ", results->condition_count);
    bool has_good_news = table.sound.count && !table.real_one_violated;
    if (has_good_news)
        put_good_news(&text, results, &table);
    if (table.violated.count) {
        buffer_puts(&text, has_good_news ? "; " : "");
        put_list(&text, &table.violated);
        buffer_puts(&text, " got the money wrong");
    } else if (!has_good_news) {
        buffer_puts(&text, "no violation was seen");
    }
    if (table.incomplete.count) {
        buffer_puts(&text, "; ");
        put_list(&text, &table.incomplete);
        buffer_puts(&text, " left jobs unserved");
    }
    buffer_puts(&text, table.real_one_violated ? ". No strategy for real accounts should." : ".");
    text_list_free(&table.sound);
    text_list_free(&table.violated);
    text_list_free(&table.incomplete);
    return (char *)buffer_text(&text);
}

char *words_cell(const study *results, const cell *which)
{
    const condition *under = which->condition;
    if (under->fault)
        return xprintf("%s under %s", which->strategy->name, fault_infos[under->fault].name);
    if (results->sweep)
        return xprintf("%s, %" PRId64 " %.*s", which->strategy->name, under->point,
                       (int)strlen(results->sweep) - (under->point == 1), results->sweep);
    return xstrdup(which->strategy->name);
}

/* Infinite for a strategy that was violated or left jobs unserved: it cannot win. */
static double time_to_beat_ms(const cell *which)
{
    summary found = summary_of(which, 1);
    return found.violated_runs || summary_unserved(&found) ? INFINITY : found.total_ms.median;
}

static const cell *cell_named(const study *results, const char *name, size_t under)
{
    for (size_t i = 0; i < results->strategies.count; i++) {
        if (strcmp(study_cell(results, i, under)->strategy->name, name) == 0)
            return study_cell(results, i, under);
    }
    return NULL;
}

static void add_remark(text_list *remarks, const char *opening, text_list *parts)
{
    buffer text = {0};
    buffer_puts(&text, opening);
    put_list(&text, parts);
    buffer_puts(&text, ".");
    if (parts->count)
        text_list_add(remarks, buffer_text(&text));
    buffer_free(&text);
    text_list_free(parts);
}

static void add_cluster_remarks(text_list *remarks, const study *results)
{
    char text[400];
    if (cell_named(results, "get-lock", 0)) {
        snprintf(text, sizeof text,
                 "Under %s, GET_LOCK holds on one member only, so it protects nothing once daemons "
                 "use different ones. On real accounts get-lock also checks a version, and stays "
                 "correct.",
                 results->mysql_cluster);
        text_list_add(remarks, text);
    }
    const cell *row_lock = cell_named(results, "for-update", 0);
    if (row_lock) {
        snprintf(text, sizeof text,
                 "FOR UPDATE locks on one member too, but of two transactions that change one row "
                 "the cluster commits only the first. for-update needed %" PRId64 " retries.",
                 row_lock->runs[row_lock->worst].verdict.retries);
        text_list_add(remarks, text);
    }
}

text_list words_remarks(const study *results)
{
    text_list winners = {0};
    text_list ratios = {0};
    for (size_t under = 0; results->sweep && under < results->condition_count; under++) {
        char part[96];
        int64_t point = results->conditions[under].point;
        const cell *best = study_cell(results, 0, under);
        for (size_t i = 1; i < results->strategies.count; i++) {
            if (time_to_beat_ms(study_cell(results, i, under)) < time_to_beat_ms(best))
                best = study_cell(results, i, under);
        }
        snprintf(part, sizeof part, "%s at %" PRId64, best->strategy->name, point);
        if (results->strategies.count > 1 && isfinite(time_to_beat_ms(best)))
            text_list_add(&winners, part);
        const cell *hopeful = cell_named(results, "optimistic", under);
        const cell *wary = cell_named(results, "for-update", under);
        double ratio = hopeful && wary ? time_to_beat_ms(hopeful) / time_to_beat_ms(wary) : 0;
        snprintf(part, sizeof part, "%.2f at %" PRId64, ratio, point);
        if (isnormal(ratio))
            text_list_add(&ratios, part);
    }
    text_list remarks = {0};
    add_remark(&remarks, "Fastest while correct: ", &winners);
    add_remark(&remarks,
               "The time of optimistic over that of for-update (below 1, it wins): ", &ratios);
    if (results->mysql_cluster)
        add_cluster_remarks(&remarks, results);
    return remarks;
}
