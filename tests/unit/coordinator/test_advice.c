#include <string.h>

#include "client/coordinator/compare/advice.h"
#include "tests/unit/coordinator/planted.h"

enum { BATCH, FOR_UPDATE, ATOMIC, CANDIDATES, RUNS = 3 };

typedef struct {
    study results;
    cell cells[CANDIDATES];
    outcome runs[CANDIDATES][RUNS];
} fixture;

/* Each strategy's runs take its `ms`, and one and two more. */
static void measure(fixture *self, const double ms[CANDIDATES])
{
    *self = (fixture){.results = {.strategies.count = CANDIDATES, .condition_count = 1}};
    self->results.cells = self->cells;
    for (size_t i = 0; i < CANDIDATES; i++) {
        self->cells[i] =
            (cell){&strategies[i], self->results.conditions, self->runs[i], RUNS, 0, {0}};
        for (int run = 0; run < RUNS; run++)
            self->runs[i][run] = (outcome){.verdict.applied = 100, .times.total_ms = ms[i] + run};
    }
}

static void expect(const fixture *self, const char *headline, const char *reason)
{
    advice given = advice_of(&self->results, true);
    bool said = false;
    for (size_t i = 0; i < given.reasons.count; i++)
        said = said || strstr(given.reasons.items[i], reason);
    assert_non_null(strstr(given.headline, headline));
    assert_true(said);
    advice_free(&given);
}

static void the_figures_decide(void **state)
{
    (void)state;
    fixture f;
    measure(&f, (double[]){9, 39, 19});
    expect(&f, "Use batch", "Next is atomic, with 20 ms (19 to 21)");
    measure(&f, (double[]){50, 10, 11});
    expect(&f, "Use for-update", "Their ranges overlap");
}

static void speed_never_outweighs_a_violation_or_an_unserved_job(void **state)
{
    (void)state;
    fixture f;
    measure(&f, (double[]){10, 20, 30});
    f.runs[BATCH][0].verdict.violated = true;
    expect(&f, "Use for-update", "batch is out: it was violated in 1 of 3 runs");
    f.runs[FOR_UPDATE][0].verdict.timed_out = 1;
    expect(&f, "Use atomic", "for-update is out");
    f.runs[ATOMIC][0].verdict.unknown = 1;
    expect(&f, "No strategy", "atomic is out");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_figures_decide),
        cmocka_unit_test(speed_never_outweighs_a_violation_or_an_unserved_job),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
