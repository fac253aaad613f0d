#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "client/coordinator/compare/advice.h"
#include "tests/unit/coordinator/planted.h"

enum { BATCH, FOR_UPDATE, ATOMIC, OPTIMISTIC, GET_LOCK, REDIS, CANDIDATES, SEEDS = 200 };

typedef struct {
    study results;
    cell cells[CANDIDATES];
    outcome runs[CANDIDATES][ADVICE_MOST_ROUNDS];
    unsigned short seed[3];
    double noise; /* each time is off by a factor of up to e to this power, either way */
} fixture;

static void prepare(fixture *self, unsigned short seed, double noise)
{
    *self = (fixture){.results = {.strategies.count = CANDIDATES, .condition_count = 1},
                      .seed = {0x330e, seed, (unsigned short)(seed * 40503U)},
                      .noise = noise};
    self->results.cells = self->cells;
    for (size_t i = 0; i < CANDIDATES; i++)
        self->cells[i] = (cell){&strategies[i], self->results.conditions, self->runs[i], 0, 0, {0}};
}

/* With noise, the whole host is also slower in some rounds, and one run in twenty stalls. */
static void add_round(fixture *self, const double ms[CANDIDATES])
{
    double host = self->noise > 0 ? 1 + 3 * erand48(self->seed) : 1;
    for (size_t i = 0; i < CANDIDATES; i++) {
        double factor = host * exp(self->noise * (2 * erand48(self->seed) - 1));
        factor *= self->noise > 0 && erand48(self->seed) < 0.05 ? 5 : 1;
        self->runs[i][self->cells[i].run_count++] =
            (outcome){.verdict.applied = 100, .times.total_ms = ms[i] * factor};
    }
}

/* As study_run does. Returns the number of rounds. */
static size_t measure(fixture *self, const double ms[CANDIDATES])
{
    do
        add_round(self, ms);
    while (self->cells->run_count < ADVICE_MOST_ROUNDS && !advice_is_enough(&self->results, 0));
    return self->cells->run_count;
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

/* In how many of the seeded runs the advice is `strategy`, on that basis unless it is NULL. */
static int times_advised(const double ms[CANDIDATES], double noise, size_t strategy,
                         const char *basis)
{
    int count = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        fixture f;
        prepare(&f, (unsigned short)seed, noise);
        measure(&f, ms);
        advice given = advice_of(&f.results, true);
        count += given.best == &strategies[strategy] && (!basis || strcmp(given.basis, basis) == 0);
        advice_free(&given);
    }
    return count;
}

static void steady_figures_decide_in_the_fewest_rounds(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 0, 0);
    assert_int_equal(measure(&f, (double[]){9, 39, 20, 90, 90, 90}), RANKING_LEAST_ROUNDS);
    expect(&f, "Use batch", "Next is atomic, with 20 ms");
    prepare(&f, 0, 0);
    assert_int_equal(measure(&f, (double[]){50, 10.5, 10, 90, 90, 90}), RANKING_LEAST_ROUNDS);
    expect(&f, "A tie of 2 strategies. Use for-update",
           "between for-update and atomic: they stayed within a tenth");
}

static void noise_makes_no_winner_among_equals(void **state)
{
    (void)state;
    static const double three_alike[CANDIDATES] = {50, 50, 50, 200, 200, 200};
    static const double all_alike[CANDIDATES] = {50, 50, 50, 50, 50, 50};
    static const double noises[] = {0.05, 0.3, 1};
    for (size_t i = 0; i < COUNT_OF(noises); i++) {
        assert_in_range(times_advised(three_alike, noises[i], BATCH, "tie"), SEEDS * 97 / 100,
                        SEEDS);
        assert_in_range(times_advised(all_alike, noises[i], BATCH, "tie"), SEEDS * 97 / 100, SEEDS);
    }
}

static void noise_hides_no_clear_winner(void **state)
{
    (void)state;
    static const double ms[CANDIDATES] = {100, 100, 50, 100, 100, 100};
    assert_in_range(times_advised(ms, 0.3, ATOMIC, "fastest"), SEEDS * 97 / 100, SEEDS);
}

static void measuring_ends_in_time_but_not_before_it_can_tell(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 1, 2);
    for (int round = 1; round <= RANKING_LEAST_ROUNDS; round++) {
        add_round(&f, (double[]){50, 50, 50, 50, 50, 50});
        assert_false(advice_is_enough(&f.results, 0));
        assert_int_equal(advice_is_enough(&f.results, ADVICE_PATIENCE_MS),
                         round == RANKING_LEAST_ROUNDS);
    }
}

static void too_few_rounds_are_said_to_be_so(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 0, 0);
    add_round(&f, (double[]){50, 40, 10, 90, 90, 90});
    expect(&f, "Too few rounds to be sure. Use atomic", "--repeat allowed 1");
}

static void a_balance_that_must_stand_still_gets_a_lock(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 0, 0);
    measure(&f, (double[]){10, 60, 20, 30, 50, 90});
    expect(&f, "Use batch", "a balance that cannot change, use get-lock");
    prepare(&f, 0, 0);
    measure(&f, (double[]){40, 60, 40, 10, 90, 90});
    expect(&f, "Use optimistic", "a balance that cannot change, use for-update");
    f.results.mysql_cluster = "Galera";
    expect(&f, "Use optimistic", "a balance that cannot change, use redis");
    f.runs[REDIS][0].verdict.timed_out = 1;
    expect(&f, "Use optimistic", "a balance that cannot change, no strategy coped");
}

static void speed_never_outweighs_a_violation_or_an_unserved_job(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 0, 0);
    measure(&f, (double[]){10, 20, 30, 40, 50, 60});
    f.runs[BATCH][0].verdict.violated = true;
    expect(&f, "Use for-update", "batch is out: it was violated in 1 of 8 runs");
    f.runs[FOR_UPDATE][0].verdict.timed_out = 1;
    expect(&f, "Use atomic", "for-update is out");
    for (size_t i = ATOMIC; i < CANDIDATES; i++)
        f.runs[i][0].verdict.unknown = 1;
    expect(&f, "No strategy", "atomic is out");
}

static void the_advice_names_the_databases_own_mechanism(void **state)
{
    (void)state;
    fixture f;
    prepare(&f, 0, 0);
    measure(&f, (double[]){90, 90, 90, 90, 10, 90});
    expect(&f, "Use get-lock: GET_LOCK", "get-lock was correct");
    f.results.store = SQL_POSTGRES;
    expect(&f, "Use get-lock: a session's advisory lock", "get-lock was correct");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steady_figures_decide_in_the_fewest_rounds),
        cmocka_unit_test(noise_makes_no_winner_among_equals),
        cmocka_unit_test(noise_hides_no_clear_winner),
        cmocka_unit_test(measuring_ends_in_time_but_not_before_it_can_tell),
        cmocka_unit_test(too_few_rounds_are_said_to_be_so),
        cmocka_unit_test(a_balance_that_must_stand_still_gets_a_lock),
        cmocka_unit_test(speed_never_outweighs_a_violation_or_an_unserved_job),
        cmocka_unit_test(the_advice_names_the_databases_own_mechanism),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
