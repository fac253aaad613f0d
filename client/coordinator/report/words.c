#include "client/coordinator/report/words.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/prose.h"
#include "client/coordinator/base/store.h"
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
    buffer_printf(&text, ". The database is %s.", store_product(results->store));
    if (results->repeat > 1)
        buffer_printf(&text, " Times are medians of %" PRId64 " runs; counts are from the worst.",
                      results->repeat);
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

static void add_remark(text_list *remarks, const char *opening, text_list *parts)
{
    buffer text = {0};
    buffer_puts(&text, opening);
    prose_list(&text, parts);
    buffer_puts(&text, ".");
    if (parts->count)
        text_list_add(remarks, buffer_text(&text));
    buffer_free(&text);
    text_list_free(parts);
}

static void add_cluster_remarks(text_list *remarks, const study *results)
{
    char text[400];
    if (study_cell_named(results, "get-lock", 0)) {
        snprintf(text, sizeof text,
                 "Under %s, GET_LOCK holds on one member only, so it protects nothing once daemons "
                 "use different ones. On real accounts get-lock also checks a version, and stays "
                 "correct.",
                 results->mysql_cluster);
        text_list_add(remarks, text);
    }
    const cell *row_lock = study_cell_named(results, "for-update", 0);
    if (row_lock) {
        snprintf(text, sizeof text,
                 "FOR UPDATE locks on one member too, but of two transactions that change one row "
                 "the cluster commits only the first. for-update needed %" PRId64 " retries.",
                 row_lock->runs[row_lock->worst].verdict.retries);
        text_list_add(remarks, text);
    }
}

/* Of the condition with the most conflicts. The causes are as counted, whatever the database. */
static void add_serializable_remark(text_list *remarks, const study *results)
{
    judgement most = {0};
    const cell *where = NULL;
    for (size_t under = 0; under < results->condition_count; under++) {
        const cell *each = study_cell_named(results, "serializable", under);
        const judgement *run = each ? &each->runs[each->worst].verdict : &most;
        if (run->deadlocks + run->serialization_failures >
            most.deadlocks + most.serialization_failures) {
            most = *run;
            where = each;
        }
    }
    if (!where)
        return;
    buffer text = {0};
    char *name = words_cell(results, where);
    buffer_printf(&text, "%s%s was retried after ", name, results->sweep ? "," : "");
    free(name);
    prose_count(&text, most.deadlocks, "deadlock");
    buffer_puts(&text, " and ");
    prose_count(&text, most.serialization_failures, "serialization failure");
    buffer_puts(&text, results->store == SQL_POSTGRES
                           ? ". PostgreSQL lets each job read its snapshot, and refuses with 40001 "
                             "a write that rests on an old one."
                           : ". At that level MySQL takes a shared lock for a plain read, and two "
                             "jobs that hold it deadlock when both upgrade it to write.");
    text_list_add(remarks, buffer_text(&text));
    buffer_free(&text);
}

static void add_advisory_remark(text_list *remarks, const study *results)
{
    bool has_one = false;
    for (size_t i = 0; i < results->strategies.count; i++)
        has_one = has_one || study_cell(results, i, 0)->strategy->needs_session;
    if (has_one && results->store == SQL_POSTGRES)
        text_list_add(remarks, "On PostgreSQL, get-lock is an advisory lock that belongs to the "
                               "session (pg_advisory_lock).");
}

static void add_lease_remark(text_list *remarks, const study *results)
{
    if (!study_cell_named(results, "redis", 0) || !study_cell_named(results, "redis-unfenced", 0))
        return;
    size_t under = 0;
    while (under < results->condition_count && results->conditions[under].fault != FAULT_PAUSE)
        under++;
    buffer text = {0};
    buffer_puts(&text, "redis and redis-unfenced take the same lease, and only redis checks its "
                       "fencing token. ");
    if (under == results->condition_count) {
        buffer_puts(&text, "That matters when a holder is paused: try --fault pause.");
    } else {
        const cell *fenced = study_cell_named(results, "redis", under);
        const cell *bare = study_cell_named(results, "redis-unfenced", under);
        buffer_puts(&text, "Under pause, redis refused ");
        prose_count(&text, fenced->runs[fenced->worst].verdict.stale_writes, "late write");
        buffer_puts(&text, ", and redis-unfenced had ");
        prose_count(&text, bare->runs[bare->worst].verdict.lost_updates, "lost update");
        buffer_puts(&text, ".");
    }
    text_list_add(remarks, buffer_text(&text));
    buffer_free(&text);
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
        const cell *hopeful = study_cell_named(results, "optimistic", under);
        const cell *wary = study_cell_named(results, "for-update", under);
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
    add_advisory_remark(&remarks, results);
    add_serializable_remark(&remarks, results);
    add_lease_remark(&remarks, results);
    return remarks;
}
