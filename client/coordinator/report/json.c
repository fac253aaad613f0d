#include <inttypes.h>

#include "client/cli/kit/output.h"
#include "client/coordinator/base/store.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/report/report.h"

static void set_money(json_object *object, const char *key, int64_t amount)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, amount);
    json_set_text(object, key, digits);
}

static void set_lines(json_object *object, const char *key, const text_list *lines)
{
    json_object *list = json_set_list(object, key);
    for (size_t i = 0; i < lines->count; i++)
        json_add_text(list, lines->items[i]);
}

static void set_counts(json_object *object, const study *results, const cell *which,
                       const outcome *run)
{
    const judgement *counts = &run->verdict;
    json_set_text(object, "verdict", counts->violated ? "violated" : "correct");
    json_set_text(object, "grade", grade_name(grade_of(counts)));
    json_set_number(object, "unserved", judgement_unserved(counts));
    json_set_number(object, "applied", counts->applied);
    json_set_number(object, "refused", counts->refused);
    json_set_number(object, "timed_out", counts->timed_out);
    json_set_number(object, "failed", counts->failed);
    json_set_number(object, "unknown", counts->unknown);
    json_set_number(object, "settled", counts->settled);
    json_set_number(object, "retries", counts->retries);
    json_set_number(object, "deadlocks", counts->deadlocks);
    json_set_number(object, "serialization_failures", counts->serialization_failures);
    set_money(object, "final_balance", counts->final_balance);
    json_set_number(object, "lost_updates", counts->lost_updates);
    json_set_number(object, "overcharges", counts->overcharges);
    json_set_number(object, "overdrafts", counts->overdrafts);
    json_set_number(object, "vanished", counts->vanished);
    json_set_number(object, "false_failures", counts->false_failures);
    json_set_number(object, "false_refusals", counts->false_refusals);
    json_set_number(object, "stale_writes", counts->stale_writes);
    if (run->times.overlaps >= 0)
        json_set_number(object, "overlaps", run->times.overlaps);
    else
        json_set_text(object, "overlaps", NULL);
    json_set_text(object, "overlaps_note", verdict_on_overlaps(results, which->strategy, run));
    json_set_text(object, "error", run->error);
}

static void set_spread(json_object *object, const char *key, spread values)
{
    char range_key[48];
    snprintf(range_key, sizeof range_key, "%s_range", key);
    json_set_real(object, key, values.median, 3);
    json_object *range = json_object_new_object();
    json_set_real(range, "least", values.least, 3);
    json_set_real(range, "most", values.most, 3);
    json_object_object_add(object, range_key, range);
}

static void set_summary(json_object *object, const study *results, const summary *found)
{
    const workload *load = &found->cell->condition->load;
    json_set_number(object, "instances", load->instances);
    json_set_number(object, "workers", load->workers);
    json_set_number(object, "accounts", load->accounts);
    set_money(object, "opening_balance", workload_balance(load));
    set_counts(object, results, found->cell, found->worst);
    set_spread(object, "total_ms", found->total_ms);
    set_spread(object, "p50_ms", found->p50_ms);
    set_spread(object, "p99_ms", found->p99_ms);
    set_spread(object, "stall_ms", found->stall_ms);
    set_spread(object, "ops_per_s", found->per_second);
    set_spread(object, "attempts_per_success", found->attempts_per_success);
    json_set_number(object, "faults", found->faults);
    json_set_number(object, "violated_runs", found->violated_runs);
    set_lines(object, "proof", &found->worst->proof);
}

static void add_cell(json_object *list, const study *results, const cell *which)
{
    json_object *object = json_add_object(list);
    summary found = summary_of(which, 1);
    json_set_text(object, "fault", fault_infos[which->condition->fault].name);
    set_summary(object, results, &found);
    json_object *runs = json_set_list(object, "runs");
    for (const outcome *each = which->runs; each < which->runs + which->run_count; each++) {
        json_object *run = json_add_object(runs);
        set_counts(run, results, which, each);
        json_set_real(run, "total_ms", each->times.total_ms, 3);
        if (which->condition->fault)
            json_set_flag(run, "fault_landed", each->fault_landed);
    }
}

/* `summary` is the whole verdict in one text, names included. */
static void set_verdict(json_object *document, const verdict *found)
{
    buffer whole = {0};
    buffer_puts(&whole, found->headline);
    for (size_t i = 0; i < found->count; i++)
        buffer_printf(&whole, " %s", found->findings[i].text);
    json_set_text(document, "summary", buffer_text(&whole));
    buffer_free(&whole);
    json_set_text(document, "headline", found->headline);
    json_object *list = json_set_list(document, "findings");
    for (size_t i = 0; i < found->count; i++) {
        json_object *finding = json_add_object(list);
        json_set_text(finding, "grade", grade_name(found->findings[i].grade));
        json_set_text(finding, "text", found->findings[i].text);
    }
}

json_object *report_json(const report *self)
{
    const study *results = self->results;
    const workload *load = &results->conditions[0].load;
    json_object *document = json_object_new_object();
    set_verdict(document, self->verdict);
    set_lines(document, "reasons", self->reasons);
    json_set_text(document, "command", self->command);
    json_set_text(document, "store", store_name(results->store));
    json_set_text(document, "sweep", results->sweep);
    json_set_number(document, "requests", load->requests);
    set_money(document, "amount", load->amount);
    json_set_number(document, "think_ms", load->think_ms);
    json_set_number(document, "repeat", results->repeat);
    json_object *list = json_set_list(document, "results");
    for (size_t i = 0; i < results->strategies.count; i++) {
        json_object *object = json_add_object(list);
        summary found = study_summary(results, i);
        json_set_text(object, "strategy", found.cell->strategy->name);
        json_set_text(object, "mechanism",
                      strategy_protection(found.cell->strategy, results->store));
        json_set_flag(object, "for_real_accounts", found.cell->strategy->for_real_accounts);
        set_summary(object, results, &found);
        json_object *cells = json_set_list(object, "conditions");
        for (size_t under = 0; under < results->condition_count; under++)
            add_cell(cells, results, study_cell(results, i, under));
    }
    json_object_object_add(document, "environment", json_object_get(results->facts));
    return document;
}
