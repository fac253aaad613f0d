#include "client/coordinator/compare/advice.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/base/figure.h"
#include "common/memory.h"

const char *advice_candidates(bool is_row)
{
    /* The others protect a row by the way they write it, and so can protect nothing else. */
    return is_row ? STRATEGIES_FOR_REAL_ACCOUNTS : "get-lock,redis";
}

static void add_reason(advice *self, char *owned)
{
    text_list_add(&self->reasons, owned);
    free(owned);
}

static const char *name_of(const summary *row)
{
    return row->cell->strategy->name;
}

static int by_time(const void *left, const void *right)
{
    double a = ((const summary *)left)->total_ms.median;
    double b = ((const summary *)right)->total_ms.median;
    return (a > b) - (a < b);
}

/* Fills `ranked` with those that qualify, fastest first, and says why the others do not. */
static size_t rank(const study *results, summary *ranked, advice *out)
{
    size_t count = 0;
    for (size_t i = 0; i < results->strategies.count; i++) {
        summary row = study_summary(results, i);
        if (row.violated_runs)
            add_reason(out,
                       xprintf("%s is out: it was violated in %" PRId64 " of %" PRId64 " runs.",
                               name_of(&row), row.violated_runs, row.runs));
        else if (results->mysql_cluster && row.cell->strategy->needs_one_server)
            add_reason(out, xprintf("%s is out: under %s its lock holds on one member only.",
                                    name_of(&row), results->mysql_cluster));
        else if (summary_unserved(&row))
            add_reason(out, xprintf("%s is out: it left %" PRId64 " of the jobs unserved.",
                                    name_of(&row), summary_unserved(&row)));
        else
            ranked[count++] = row;
    }
    qsort(ranked, count, sizeof *ranked, by_time);
    return count;
}

static void compare_with_next(advice *self, const summary *next)
{
    const summary *best = &self->best;
    bool is_close = next->total_ms.least <= best->total_ms.most &&
                    next->total_ms.median >= best->total_ms.median;
    add_reason(
        self,
        xprintf("Next is %s, with %s ms (%s to %s) and a p99 of %s ms: %.1f times as long.%s",
                name_of(next), figure_format(next->total_ms.median).text,
                figure_format(next->total_ms.least).text, figure_format(next->total_ms.most).text,
                figure_format(next->p99_ms.median).text,
                next->total_ms.median / best->total_ms.median,
                is_close ? " Their ranges overlap, so speed does not settle it: take "
                           "the one that is simpler for you."
                         : ""));
}

static void add_think_remark(advice *self, const summary *ranked, size_t count)
{
    if (!ranked->cell->condition->load.think_ms || !ranked->cell->strategy->shares_think)
        return;
    const summary *other = ranked;
    while (other < ranked + count && other->cell->strategy->shares_think)
        other++;
    buffer text = {0};
    buffer_puts(&text, "batch spends the time in the critical section once for a whole batch, and "
                       "atomic spends it before its UPDATE, with no lock. If each job must do that "
                       "work on a balance that cannot change, ");
    if (other < ranked + count)
        buffer_printf(&text, "use %s, which took %s ms.", name_of(other),
                      figure_format(other->total_ms.median).text);
    else
        buffer_puts(&text, "no strategy coped.");
    add_reason(self, (char *)buffer_text(&text));
}

static void add_row_remarks(advice *self, const summary *ranked, size_t count)
{
    add_think_remark(self, ranked, count);
    if (strcmp(name_of(ranked), "batch") == 0 && count > 1)
        add_reason(self, xprintf("batch needs the jobs to go through batond, which commits many at "
                                 "once. If you write the SQL yourself, use %s: %s.",
                                 name_of(&ranked[1]), ranked[1].cell->strategy->protection));
    for (const summary *each = ranked; each < ranked + count; each++) {
        if (each->attempts_per_success.median >= 1.5)
            add_reason(self, xprintf("%s needed %s attempts for each success, and MySQL does the "
                                     "work of them all.",
                                     name_of(each),
                                     figure_format(each->attempts_per_success.median).text));
    }
}

/* For a row, a lost GET_LOCK takes the write down with its connection. Nothing does that for any
 * other resource, so there the lease comes first whenever it copes with the load. */
static void prefer_lease(summary *ranked, size_t count)
{
    if (count > 1 && strcmp(name_of(&ranked[1]), "redis") == 0) {
        summary faster = ranked[0];
        ranked[0] = ranked[1];
        ranked[1] = faster;
    }
}

static void add_lock_remarks(advice *self)
{
    add_reason(self, xstrdup("For a resource outside MySQL, redis comes first whenever it copes. "
                             "GET_LOCK is gone without notice if its connection drops, while the "
                             "holder works on. A lease outlives its connection, and its holder is "
                             "told when it ends."));
    add_reason(self, xstrdup("No lock stops a holder that was paused. If a late write would do "
                             "harm, have the resource refuse a fencing token older than one it has "
                             "seen. GET_LOCK has no token."));
    add_reason(self, xstrdup("The other strategies can guard only a row. These two were timed "
                             "around a MySQL write, which stands in for your resource."));
}

advice advice_of(const study *results, bool is_row)
{
    advice out = {0};
    summary ranked[MOST_CHOICES];
    size_t count = rank(results, ranked, &out);
    out.found = count > 0;
    if (!out.found) {
        out.headline =
            xstrdup("No strategy served this workload correctly and in time. Shorten "
                    "the critical section, use more accounts, or allow a longer --wait.");
        return out;
    }
    if (!is_row)
        prefer_lease(ranked, count);
    const summary *best = &ranked[0];
    out.best = *best;
    out.headline = xprintf("Use %s: %s.", name_of(best),
                           is_row || strcmp(name_of(best), "redis") != 0
                               ? best->cell->strategy->protection
                               : "a baton lease, from 'baton run' or baton_lock_acquire");
    add_reason(
        &out,
        xprintf(
            "%s was correct in every run, and served all %" PRId64 " jobs in %s ms "
            "(%s to %s): %s a second, with a p99 of %s ms.",
            name_of(best), best->worst->verdict.applied, figure_format(best->total_ms.median).text,
            figure_format(best->total_ms.least).text, figure_format(best->total_ms.most).text,
            figure_format(best->per_second.median).text, figure_format(best->p99_ms.median).text));
    if (count > 1)
        compare_with_next(&out, &ranked[1]);
    if (is_row)
        add_row_remarks(&out, ranked, count);
    else
        add_lock_remarks(&out);
    return out;
}

void advice_free(advice *self)
{
    free(self->headline);
    text_list_free(&self->reasons);
}
