#include "proto/doubt.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/macros.h"

#define IS(name) BATON__STATUS__STATUS_##name
#define ASKS(name) BATON__LEDGER_REQUEST__BODY_##name

static const Baton__Status outages[] = {IS(UNAVAILABLE), IS(TIMEOUT), IS(LIMIT)};
static const Baton__LedgerRequest__BodyCase changes[] = {
    ASKS(JOB),
    ASKS(APPLY_ROWS),
    ASKS(CREATE_ACCOUNT),
    ASKS(REMOVE_ACCOUNT),
    ASKS(DROP_SCRATCH),
    ASKS(OPEN_SUBMISSION),
    ASKS(UPLOAD_ROWS),
    ASKS(JOB_WITH_MEMO),
    ASKS(CANCEL_SUBMISSION),
};
static const Baton__LedgerRequest__BodyCase harmless[] = {
    ASKS(SHOW_ACCOUNT),       ASKS(LIST_ACCOUNTS),   ASKS(FIND_ACCOUNTS),
    ASKS(SHOW_HISTORY),       ASKS(AUDIT),           ASKS(FIND_JOBS),
    ASKS(FLUSH_SCRATCH),      ASKS(SHOW_SUBMISSION), ASKS(LIST_SUBMISSIONS),
    ASKS(CHECK_SUBMISSION),   ASKS(LOOKUP),          ASKS(LIST_HOLDS),
    ASKS(LATEST_SUBMISSIONS),
};

static doubt doubt_of(Baton__LedgerRequest__BodyCase kind, bool again)
{
    Baton__LedgerRequest body = BATON__LEDGER_REQUEST__INIT;
    body.body_case = kind;
    Baton__Request message = BATON__REQUEST__INIT;
    message.body_case = BATON__REQUEST__BODY_LEDGER;
    message.ledger = &body;
    message.again = again;
    return doubt_of_request(&message);
}

static void expect_in_outages(doubt known, bool unknown)
{
    for (size_t i = 0; i < COUNT_OF(outages); i++)
        assert_int_equal(doubt_judge(known, outages[i]), unknown ? IS(UNKNOWN) : outages[i]);
}

static void a_change_fails_for_certain_only_if_no_try_can_have_made_it(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        doubt first = doubt_of(changes[i], false);
        expect_in_outages(first, false);
        first.maybe_done = true;
        expect_in_outages(first, true);
        expect_in_outages(doubt_of(changes[i], true), true);
    }
}

static void a_request_with_nothing_at_stake_is_never_unknown(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        expect_in_outages(doubt_of(harmless[i], true), false);
    Baton__Request release = BATON__REQUEST__INIT;
    release.body_case = BATON__REQUEST__BODY_RELEASE;
    release.again = true;
    expect_in_outages(doubt_of_request(&release), false);
}

static void every_ledger_request_has_been_considered(void **state)
{
    (void)state;
    assert_int_equal(COUNT_OF(changes) + COUNT_OF(harmless),
                     baton__ledger_request__descriptor.n_fields);
}

static void a_lost_race_leaves_a_job_in_doubt_and_answers_a_submission(void **state)
{
    (void)state;
    assert_int_equal(doubt_judge(doubt_of(ASKS(JOB), true), IS(BUSY)), IS(UNKNOWN));
    assert_int_equal(doubt_judge(doubt_of(ASKS(JOB), true), IS(CONFLICT)), IS(UNKNOWN));
    assert_int_equal(doubt_judge(doubt_of(ASKS(JOB), true), IS(LOST)), IS(UNKNOWN));
    assert_int_equal(doubt_judge(doubt_of(ASKS(JOB), false), IS(BUSY)), IS(BUSY));
    assert_int_equal(doubt_judge(doubt_of(ASKS(OPEN_SUBMISSION), true), IS(CONFLICT)),
                     IS(CONFLICT));
}

static void an_answer_stands_whatever_came_before(void **state)
{
    (void)state;
    static const Baton__Status answers[] = {IS(OK),           IS(INSUFFICIENT_FUNDS),
                                            IS(KEY_CONFLICT), IS(ACCOUNT_EXISTS),
                                            IS(INVALID),      IS(DENIED),
                                            IS(UNKNOWN)};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        for (size_t j = 0; j < COUNT_OF(answers); j++)
            assert_int_equal(doubt_judge(doubt_of(changes[i], true), answers[j]), answers[j]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_change_fails_for_certain_only_if_no_try_can_have_made_it),
        cmocka_unit_test(a_request_with_nothing_at_stake_is_never_unknown),
        cmocka_unit_test(every_ledger_request_has_been_considered),
        cmocka_unit_test(a_lost_race_leaves_a_job_in_doubt_and_answers_a_submission),
        cmocka_unit_test(an_answer_stands_whatever_came_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
