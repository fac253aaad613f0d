#include <string.h>

#include "client/coordinator/compare/proof.h"
#include "common/buffer.h"
#include "tests/unit/coordinator/planted.h"

/* Judges and frees the history. Its proof must contain `expected`, or be empty if that is NULL. */
static judgement judge(history *events, const char *expected)
{
    judgement verdict = checker_judge(events);
    text_list proof = proof_of(events, &verdict);
    buffer text = {0};
    for (size_t i = 0; i < proof.count; i++)
        buffer_printf(&text, "%s\n", proof.items[i]);
    if (expected ? !strstr(buffer_text(&text), expected) : proof.count > 0)
        fail_msg("expected \"%s\" in:\n%s", expected ? expected : "nothing", buffer_text(&text));
    assert_int_equal(verdict.violated, expected != NULL);
    buffer_free(&text);
    text_list_free(&proof);
    history_free(events);
    return verdict;
}

/* As if the last worker's job had not been carried out. */
static operation *undo_last(history *events, answer told)
{
    operation *last = &events->operations[events->operation_count - 1];
    last->told = told;
    last->journalled = false;
    events->final_balances[last->account] += events->amount;
    return last;
}

static void taking_turns_is_correct(void **state)
{
    (void)state;
    history events = serial_history(10, 1, 1000, 200);
    judgement verdict = judge(&events, NULL);
    assert_int_equal(verdict.applied, 5);
    assert_int_equal(verdict.refused, 5);
    assert_int_equal(verdict.final_balance, 0);
}

static void successes_that_never_move_the_balance_are_violations(void **state)
{
    (void)state;
    history events = serial_history(100, 1, 100, 1);
    events.final_balances[0] = 100;
    assert_int_equal(judge(&events, "should leave 0, and MySQL holds 100").lost_updates, 100);
}

static void a_lost_update_is_proved_by_two_reads_of_one_balance(void **state)
{
    (void)state;
    history events = serial_history(4, 1, 100, 10);
    operation *late = &events.operations[3];
    late->sections->read_us = START_US + 2100;
    late->sections->balance_read = 80;
    late->balance = events.final_balances[0] = 70;
    assert_true(checker_judge(&events).violated && late->implicated);
    assert_false(events.operations[2].implicated);
    judgement verdict = judge(&events, "2.1 ms  worker 4 on n2 reads 80\n"
                                       "       2.2 ms  worker 3 on n1 reads 80\n"
                                       "       2.3 ms  worker 3 on n1 writes 70");
    assert_int_equal(verdict.lost_updates, 1);
}

static void errors_in_two_accounts_do_not_cancel_out(void **state)
{
    (void)state;
    history events = serial_history(10, 2, 100, 1);
    events.final_balances[0] -= 1;
    events.final_balances[1] += 1;
    judgement verdict = judge(&events, "Account 1: 5 deductions");
    assert_int_equal(verdict.final_balance, 190);
    assert_int_equal(verdict.lost_updates, 1);
    assert_int_equal(verdict.overcharges, 1);
}

static void a_charge_that_nobody_asked_for_is_a_violation_however_small(void **state)
{
    (void)state;
    history events = serial_history(2, 1, 1000, 200);
    events.final_balances[0] -= 1;
    assert_int_equal(judge(&events, "MySQL holds 599").overcharges, 1);
}

static void an_overdraft_is_a_violation_even_if_the_books_add_up(void **state)
{
    (void)state;
    history events = serial_history(6, 1, 1000, 200);
    events.operations[5].told = TOLD_APPLIED;
    events.operations[5].journalled = true;
    events.final_balances[0] = -200;
    judgement verdict = judge(&events, "It could pay for only 5");
    assert_int_equal(verdict.overdrafts, 1);
    assert_int_equal(verdict.lost_updates, 0);
}

static void an_acknowledged_job_must_be_in_the_journal(void **state)
{
    (void)state;
    history events = serial_history(5, 1, 100, 1);
    events.operations[1].journalled = false;
    assert_int_equal(judge(&events, "worker 2 on n2 is told \"applied\"").vanished, 1);
}

static void a_timeout_is_no_violation(void **state)
{
    (void)state;
    history events = serial_history(5, 1, 100, 1);
    undo_last(&events, TOLD_TIMED_OUT);
    assert_int_equal(judge(&events, NULL).timed_out, 1);
}

static void a_timeout_that_was_applied_all_the_same_is_one(void **state)
{
    (void)state;
    history events = serial_history(5, 1, 100, 1);
    undo_last(&events, TOLD_TIMED_OUT)->journalled = true;
    assert_int_equal(judge(&events, "worker 5 on n1 is told \"not done\"").false_failures, 1);
}

static void a_refusal_despite_funds_is_a_violation(void **state)
{
    (void)state;
    history events = serial_history(5, 1, 5, 1);
    undo_last(&events, TOLD_REFUSED);
    assert_int_equal(judge(&events, "Yet it refused 1").false_refusals, 1);
}

static void an_unknown_outcome_may_go_either_way_but_must_match_the_journal(void **state)
{
    (void)state;
    for (int journalled = 0; journalled <= 1; journalled++) {
        for (int charged = 0; charged <= 1; charged++) {
            history events = serial_history(5, 1, 100, 1);
            undo_last(&events, TOLD_UNKNOWN)->journalled = journalled;
            events.final_balances[0] -= charged;
            assert_int_equal(judge(&events, journalled == charged ? NULL : "MySQL holds").unknown,
                             1);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(taking_turns_is_correct),
        cmocka_unit_test(successes_that_never_move_the_balance_are_violations),
        cmocka_unit_test(a_lost_update_is_proved_by_two_reads_of_one_balance),
        cmocka_unit_test(errors_in_two_accounts_do_not_cancel_out),
        cmocka_unit_test(a_charge_that_nobody_asked_for_is_a_violation_however_small),
        cmocka_unit_test(an_overdraft_is_a_violation_even_if_the_books_add_up),
        cmocka_unit_test(an_acknowledged_job_must_be_in_the_journal),
        cmocka_unit_test(a_timeout_is_no_violation),
        cmocka_unit_test(a_timeout_that_was_applied_all_the_same_is_one),
        cmocka_unit_test(a_refusal_despite_funds_is_a_violation),
        cmocka_unit_test(an_unknown_outcome_may_go_either_way_but_must_match_the_journal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
