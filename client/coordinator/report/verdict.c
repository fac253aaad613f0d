#include "client/coordinator/report/verdict.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "client/coordinator/base/prose.h"
#include "client/coordinator/compare/fault_kinds.h"
#include "client/coordinator/report/order.h"

/* ---- One row ---- */

grade grade_of(const judgement *run)
{
    if (run->violated)
        return GRADE_VIOLATED;
    return judgement_unserved(run) ? GRADE_UNSERVED : GRADE_CORRECT;
}

const char *grade_name(grade which)
{
    static const char *const names[] = {
        [GRADE_CORRECT] = "correct", [GRADE_UNSERVED] = "unserved", [GRADE_VIOLATED] = "violated"};
    return names[which];
}

tone grade_tone(grade which)
{
    static const tone tones[] = {
        [GRADE_CORRECT] = TONE_GOOD, [GRADE_UNSERVED] = TONE_WARNING, [GRADE_VIOLATED] = TONE_BAD};
    return tones[which];
}

static int64_t jobs_in(const judgement *run)
{
    return run->applied + run->refused + judgement_unserved(run);
}

verdict_label verdict_label_of(const summary *row)
{
    const judgement *worst = &row->worst->verdict;
    verdict_label out;
    if (grade_of(worst) == GRADE_UNSERVED)
        snprintf(out.text, sizeof out.text, "%" PRId64 "/%" PRId64 " unserved",
                 judgement_unserved(worst), jobs_in(worst));
    else if (worst->violated && row->runs > 1)
        snprintf(out.text, sizeof out.text, "violated %" PRId64 "/%" PRId64, row->violated_runs,
                 row->runs);
    else
        snprintf(out.text, sizeof out.text, "%s", grade_name(grade_of(worst)));
    return out;
}

const char *verdict_on_overlaps(const study *results, const strategy_info *strategy,
                                const outcome *run)
{
    static const char *const reasons[] = {
        [GUARD_NONE] = "No write happened to be lost in this run, but nothing here refuses one "
                       "that comes late.",
        [GUARD_DATABASE_LOCK] =
            "The database had already ended the earlier transaction or its "
            "connection, before its daemon heard of that, so it could write no more.",
        [GUARD_ISOLATION] = "Jobs may read at the same time. Of those that read one balance, the "
                            "database lets only one commit.",
        [GUARD_VERSION] = "Jobs take no lock, so they overlap by design. The version check refuses "
                          "each write that rests on an old read.",
        [GUARD_ONE_STEP] = "Jobs take no lock, so they overlap by design. The check and the "
                           "deduction are one indivisible step.",
        [GUARD_FENCED_LEASE] = "The lease passed on while its holder was still at work. The "
                               "fencing token refuses that holder's late write.",
    };
    if (run->verdict.violated || run->times.overlaps <= 0)
        return NULL;
    if (results->mysql_cluster && strategy->guard == GUARD_DATABASE_LOCK)
        return strategy->needs_one_server
                   ? reasons[GUARD_NONE]
                   : "The lock holds on one member only. Of two transactions that change the row, "
                     "the cluster commits the first and ends the other.";
    return reasons[strategy->guard];
}

/* ---- The findings ---- */

static void add_finding(verdict *self, grade which, const buffer *text)
{
    self->findings[self->count++] = (verdict_finding){which, (char *)buffer_text(text)};
}

/* "none got the money wrong" would say the opposite of what is meant. */
static const char *name_of(const summary *row)
{
    const char *name = row->cell->strategy->name;
    return strcmp(name, "none") == 0 ? "none (no lock at all)" : name;
}

static void put_condition(buffer *text, const study *results, const condition *under)
{
    if (results->condition_count == 1)
        return;
    if (under->fault)
        buffer_printf(text, " under %s", fault_infos[under->fault].name);
    else
        buffer_printf(text, " with %" PRId64 " %.*s", under->point,
                      (int)strlen(results->sweep) - (under->point == 1), results->sweep);
}

static void put_harm(buffer *text, const judgement *run)
{
    const struct {
        int64_t count;
        const char *name;
    } harms[] = {
        {run->lost_updates, "lost update"},     {run->overcharges, "overcharge"},
        {run->overdrafts, "overdraft"},         {run->vanished, "vanished job"},
        {run->false_failures, "false failure"}, {run->false_refusals, "false refusal"},
    };
    text_list parts = {0};
    for (size_t i = 0; i < COUNT_OF(harms); i++) {
        buffer part = {0};
        prose_count(&part, harms[i].count, harms[i].name);
        if (harms[i].count)
            text_list_add(&parts, buffer_text(&part));
        buffer_free(&part);
    }
    prose_list(text, &parts);
    text_list_free(&parts);
}

static void add_shortfall(verdict *self, const study *results, size_t strategy)
{
    summary row = study_summary(results, strategy);
    const judgement *worst = &row.worst->verdict;
    buffer text = {0};
    if (worst->violated) {
        buffer_printf(&text, "%s had ", name_of(&row));
        put_harm(&text, worst);
    } else {
        buffer_printf(&text, "%s left jobs unserved: %" PRId64 " of %" PRId64 " got no yes or no",
                      name_of(&row), judgement_unserved(worst), jobs_in(worst));
    }
    put_condition(&text, results, row.cell->condition);
    size_t alike = 0;
    for (size_t under = 0; under < results->condition_count; under++) {
        const cell *each = study_cell(results, strategy, under);
        alike += grade_of(&each->runs[each->worst].verdict) == grade_of(worst);
    }
    if (alike > 1)
        buffer_printf(&text, ", the worst of %zu such %s", alike,
                      results->sweep ? "points" : "faults");
    buffer_puts(&text, worst->violated ? "." : ". The money was right.");
    add_finding(self, grade_of(worst), &text);
}

static void add_correct(verdict *self, const study *results, bool for_real_accounts)
{
    text_list names = {0};
    summary fastest = {0};
    for (size_t place = 0; place < results->strategies.count; place++) {
        summary row = study_summary(results, order_at(results, place));
        if (grade_of(&row.worst->verdict) != GRADE_CORRECT ||
            row.cell->strategy->for_real_accounts != for_real_accounts)
            continue;
        text_list_add(&names, name_of(&row));
        if (!fastest.cell || row.total_ms.median < fastest.total_ms.median)
            fastest = row;
    }
    if (!fastest.cell)
        return;
    buffer text = {0};
    prose_list(&text, &names);
    if (for_real_accounts)
        buffer_puts(&text, " stayed correct.");
    else
        buffer_printf(&text, " passed this test, but %s not for real accounts.",
                      names.count == 1 ? "is" : "are");
    if (for_real_accounts && names.count > 1 && !results->sweep && !study_has_faults(results))
        buffer_printf(&text, " The fastest was %s, at %s ms.", name_of(&fastest),
                      figure_format(fastest.total_ms.median).text);
    add_finding(self, GRADE_CORRECT, &text);
    text_list_free(&names);
}

/* ---- The headline ---- */

static void put_setting(buffer *text, const study *results)
{
    if (!study_has_faults(results))
        buffer_puts(text, "With nothing going wrong, ");
    else if (results->condition_count == 1)
        buffer_printf(text, "Under %s, ", fault_infos[results->conditions[0].fault].name);
    else
        buffer_printf(text, "Under %zu kinds of fault, ", results->condition_count);
}

static void put_share(buffer *text, size_t count, size_t total)
{
    if (total == 1)
        buffer_puts(text, "the strategy");
    else if (count == total)
        buffer_printf(text, total == 2 ? "both strategies" : "all %zu strategies", total);
    else
        buffer_printf(text, "%zu of %zu strategies", count, total);
}

static char *headline_of(const study *results)
{
    size_t total = results->strategies.count;
    size_t counts[GRADE_VIOLATED + 1] = {0};
    bool is_our_fault = false;
    for (size_t i = 0; i < total; i++) {
        summary row = study_summary(results, i);
        counts[grade_of(&row.worst->verdict)]++;
        is_our_fault |= row.violated_runs && study_expects_correct(results, row.cell->strategy);
    }
    buffer text = {0};
    put_setting(&text, results);
    if (counts[GRADE_VIOLATED]) {
        put_share(&text, counts[GRADE_VIOLATED], total);
        buffer_puts(&text, " got the money wrong.");
    } else if (counts[GRADE_UNSERVED]) {
        put_share(&text, counts[GRADE_UNSERVED], total);
        buffer_puts(&text, " left jobs unserved.");
    } else {
        put_share(&text, total, total);
        buffer_puts(&text, " stayed correct.");
    }
    buffer_puts(&text, is_our_fault ? " No strategy for real accounts should." : "");
    return (char *)buffer_text(&text);
}

verdict verdict_of_study(const study *results)
{
    static const grade shortfalls[] = {GRADE_VIOLATED, GRADE_UNSERVED};
    verdict out = {.headline = headline_of(results)};
    for (size_t i = 0; i < COUNT_OF(shortfalls); i++) {
        for (size_t place = 0; place < results->strategies.count; place++) {
            size_t strategy = order_at(results, place);
            if (grade_of(&study_summary(results, strategy).worst->verdict) == shortfalls[i])
                add_shortfall(&out, results, strategy);
        }
    }
    add_correct(&out, results, true);
    add_correct(&out, results, false);
    return out;
}

void verdict_free(verdict *self)
{
    free(self->headline);
    for (size_t i = 0; i < self->count; i++)
        free(self->findings[i].text);
}
