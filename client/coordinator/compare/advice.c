#include "client/coordinator/compare/advice.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "client/coordinator/base/prose.h"
#include "client/coordinator/base/store.h"
#include "common/memory.h"

typedef enum { ANY_WORK, OWN_SQL, STILL_BALANCE } need;

const char *advice_candidates(bool is_row)
{
    /* The others protect a row by the way they write it, and so can protect nothing else. */
    return is_row ? STRATEGIES_FOR_REAL_ACCOUNTS : "get-lock,redis";
}

/* ---- Who is in the running ---- */

/* NULL if it qualifies. */
static char *why_out(const study *results, const cell *which)
{
    summary row = summary_of(which, 1);
    const char *name = which->strategy->name;
    if (row.violated_runs)
        return xprintf("%s is out: it was violated in %" PRId64 " of %" PRId64 " runs.", name,
                       row.violated_runs, row.runs);
    if (results->mysql_cluster && which->strategy->needs_one_server)
        return xprintf("%s is out: under %s its lock holds on one member only.", name,
                       results->mysql_cluster);
    if (summary_unserved(&row))
        return xprintf("%s is out: it left %" PRId64 " of the jobs unserved.", name,
                       summary_unserved(&row));
    return NULL;
}

static bool meets(const study *results, const strategy_info *strategy, need wanted)
{
    if (wanted == OWN_SQL)
        return strcmp(strategy->name, "batch") != 0;
    bool lock_spans_all = !results->mysql_cluster || strategy->guard == GUARD_FENCED_LEASE;
    return wanted == ANY_WORK || (strategy->holds_balance && lock_spans_all);
}

/* In the catalogue's order, which has the default first and then the simpler ones. */
static field field_for(const study *results, need wanted)
{
    field out = {0};
    for (size_t i = 0; i < results->strategies.count; i++) {
        const cell *each = study_cell(results, i, 0);
        char *excuse = why_out(results, each);
        if (!excuse && meets(results, each->strategy, wanted))
            out.cells[out.count++] = each;
        free(excuse);
    }
    return out;
}

static ranking ranking_for(const study *results, need wanted)
{
    field entrants = field_for(results, wanted);
    return ranking_of(&entrants);
}

bool advice_is_enough(const study *results, int64_t elapsed_ms)
{
    size_t rounds = results->cells->run_count;
    if (field_for(results, ANY_WORK).count < 2)
        return rounds >= ADVICE_USUAL_ROUNDS;
    if (rounds >= RANKING_LEAST_ROUNDS && elapsed_ms >= ADVICE_PATIENCE_MS)
        return true;
    return ranking_for(results, ANY_WORK).is_steady &&
           ranking_for(results, OWN_SQL).choice_is_firm &&
           ranking_for(results, STILL_BALANCE).choice_is_firm;
}

/* ---- The reasons ---- */

static void add_reason(advice *self, char *owned)
{
    if (owned)
        text_list_add(&self->reasons, owned);
    free(owned);
}

static double median_ms(const cell *which)
{
    return summary_of(which, 1).total_ms.median;
}

static void describe_best(advice *self, const cell *best)
{
    summary row = summary_of(best, 1);
    add_reason(
        self,
        xprintf("%s was correct in every run, and served all %" PRId64 " jobs in %s ms "
                "(%s to %s): %s a second, with a p99 of %s ms.",
                best->strategy->name, row.worst->verdict.applied,
                figure_format(row.total_ms.median).text, figure_format(row.total_ms.least).text,
                figure_format(row.total_ms.most).text, figure_format(row.per_second.median).text,
                figure_format(row.p99_ms.median).text));
}

static void describe_next(advice *self, const field *qualified, const cell *best)
{
    const cell *next = NULL;
    for (size_t i = 0; i < qualified->count; i++) {
        const cell *each = qualified->cells[i];
        if (each != best && (!next || median_ms(each) < median_ms(next)))
            next = each;
    }
    if (!next)
        return;
    summary row = summary_of(next, 1);
    add_reason(self,
               xprintf("Next is %s, with %s ms (%s to %s) and a p99 of %s ms: %.1f times as long.",
                       next->strategy->name, figure_format(row.total_ms.median).text,
                       figure_format(row.total_ms.least).text,
                       figure_format(row.total_ms.most).text, figure_format(row.p99_ms.median).text,
                       row.total_ms.median / median_ms(best)));
}

static void describe_tie(advice *self, bool is_steady)
{
    text_list names = {0};
    for (size_t i = 0; i < self->tied.count; i++)
        text_list_add(&names, self->tied.cells[i]->strategy->name);
    buffer text = {0};
    buffer_puts(&text, "Speed does not settle it between ");
    prose_list(&text, &names);
    buffer_printf(&text,
                  ": %s. Of those, %s comes first in baton's order, which has the default and "
                  "then the simpler ones.%s",
                  is_steady ? "they stayed within a tenth of each other"
                            : "none was steadily a tenth faster than another",
                  self->best->name, is_steady ? "" : " More --requests make the times steadier.");
    add_reason(self, (char *)buffer_text(&text));
    text_list_free(&names);
}

static void describe_ranking(advice *self, const ranking *order, size_t rounds)
{
    if (rounds < RANKING_LEAST_ROUNDS)
        add_reason(self, xprintf("It takes %d rounds to tell speed from noise, and --repeat "
                                 "allowed %zu. Leave it out to measure until the result is steady.",
                                 RANKING_LEAST_ROUNDS, rounds));
    else if (order->leaders.count == 1)
        add_reason(self, xprintf("Over %zu rounds, each of the others steadily took over a tenth "
                                 "longer than a faster one.",
                                 rounds));
    else
        describe_tie(self, order->is_steady);
}

/* Said whatever --think is: the user's real work may lie between the read and the write. */
static void add_holding_remark(advice *self, const study *results)
{
    ranking holding = ranking_for(results, STILL_BALANCE);
    const cell *pick = holding.leaders.count ? holding.leaders.cells[0] : NULL;
    self->best_holding = pick ? pick->strategy : NULL;
    if (meets(results, self->best, STILL_BALANCE))
        return;
    const char *shortfall = "locks the row on one member of the cluster only";
    if (self->best->guard == GUARD_VERSION)
        shortfall = "holds no lock, so the balance can change under a job, whose work is then done "
                    "again";
    else if (self->best->guard == GUARD_ONE_STEP)
        shortfall = "holds no lock before its UPDATE, so the balance can change under a job";
    else if (self->best->guard == GUARD_ISOLATION)
        shortfall =
            "lets jobs read the same balance, and all but one must then do their work again";
    else if (self->best->shares_think)
        shortfall = "spends the time in the critical section once for a whole batch";
    char *cure = pick ? xprintf("use %s, which took %s ms", pick->strategy->name,
                                figure_format(median_ms(pick)).text)
                      : xstrdup("no strategy coped");
    add_reason(self, xprintf("%s %s. If each job must do its work on a balance that cannot "
                             "change, %s.",
                             self->best->name, shortfall, cure));
    free(cure);
}

static void add_row_remarks(advice *self, const study *results, const field *qualified)
{
    add_holding_remark(self, results);
    ranking own = ranking_for(results, OWN_SQL);
    if (!meets(results, self->best, OWN_SQL) && own.leaders.count) {
        const strategy_info *pick = own.leaders.cells[0]->strategy;
        add_reason(self,
                   xprintf("batch needs the jobs to go through batond, which commits many at "
                           "once. If you write the SQL yourself%s, use %s: %s.",
                           pick->holds_balance ? "" : ", and the balance may change meanwhile",
                           pick->name, strategy_protection(pick, results->store)));
    }
    for (size_t i = 0; i < qualified->count; i++) {
        double attempts = summary_of(qualified->cells[i], 1).attempts_per_success.median;
        if (attempts >= 1.5)
            add_reason(self, xprintf("%s needed %s attempts for each success, and %s does the "
                                     "work of them all.",
                                     qualified->cells[i]->strategy->name,
                                     figure_format(attempts).text, store_product(results->store)));
    }
}

static void add_lock_remarks(advice *self, sql_kind store)
{
    add_reason(self, xprintf("For a resource outside %s, redis comes first whenever it copes. "
                             "%s is gone without notice if its connection drops, while the "
                             "holder works on. A lease outlives its connection, and its holder is "
                             "told when it ends.",
                             store_product(store), store_named_lock(store)));
    add_reason(self, xprintf("No lock stops a holder that was paused. If a late write would do "
                             "harm, have the resource refuse a fencing token older than one it has "
                             "seen. %s has no token.",
                             store_named_lock(store)));
    add_reason(self, xprintf("The other strategies can guard only a row. The times are taken "
                             "around a %s write, which stands in for your resource.",
                             store_product(store)));
}

/* ---- The choice ---- */

static char *row_headline(const advice *self, sql_kind store, bool is_sure)
{
    buffer text = {0};
    if (!is_sure)
        buffer_puts(&text, "Too few rounds to be sure. ");
    else if (self->tied.count)
        buffer_printf(&text, "A tie of %zu strategies. ", self->tied.count);
    buffer_printf(&text, "Use %s: %s.", self->best->name, strategy_protection(self->best, store));
    return (char *)buffer_text(&text);
}

static void advise_on_row(advice *self, const study *results, const field *qualified)
{
    ranking order = ranking_of(qualified);
    const cell *best = order.leaders.cells[0];
    bool is_sure = qualified->count == 1 || best->run_count >= RANKING_LEAST_ROUNDS;
    self->best = best->strategy;
    self->basis = qualified->count == 1 ? "only_one" : is_sure ? "fastest" : "too_few_rounds";
    if (order.leaders.count > 1) {
        self->tied = order.leaders;
        self->basis = is_sure ? "tie" : self->basis;
    }
    self->headline = row_headline(self, results->store, is_sure);
    describe_best(self, best);
    describe_next(self, qualified, best);
    if (qualified->count > 1)
        describe_ranking(self, &order, best->run_count);
    add_row_remarks(self, results, qualified);
}

/* For a row, a lost get-lock takes the write down with its connection. Nothing does that for any
 * other resource, so there the lease comes first whenever it copes with the load. */
static void advise_on_other(advice *self, sql_kind store, const field *qualified)
{
    const cell *best = qualified->cells[0];
    for (size_t i = 1; i < qualified->count; i++) {
        if (qualified->cells[i]->strategy->guard == GUARD_FENCED_LEASE)
            best = qualified->cells[i];
    }
    self->best = best->strategy;
    self->basis = qualified->count == 1 ? "only_one" : "safest";
    self->headline = xprintf("Use %s: %s.", self->best->name,
                             self->best->guard == GUARD_FENCED_LEASE
                                 ? "a baton lease, from 'baton run' or baton_lock_acquire"
                                 : strategy_protection(self->best, store));
    describe_best(self, best);
    describe_next(self, qualified, best);
    add_lock_remarks(self, store);
}

advice advice_of(const study *results, bool is_row)
{
    advice out = {0};
    for (size_t i = 0; i < results->strategies.count; i++)
        add_reason(&out, why_out(results, study_cell(results, i, 0)));
    field qualified = field_for(results, ANY_WORK);
    if (qualified.count == 0)
        out.headline =
            xstrdup("No strategy served this workload correctly and in time. Shorten "
                    "the critical section, use more accounts, or allow a longer --wait.");
    else if (is_row)
        advise_on_row(&out, results, &qualified);
    else
        advise_on_other(&out, results->store, &qualified);
    return out;
}

void advice_free(advice *self)
{
    free(self->headline);
    text_list_free(&self->reasons);
}
