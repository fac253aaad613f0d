/* The ledger through libbaton.so. test_ledger_library.py runs it, with BATON_SERVERS naming three
 * daemons on an empty database. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <baton.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DAEMONS = 3, WORKERS = 100, TRANSFERS_EACH = 6, ACCOUNTS = 6, PATIENCE_MS = 60000 };

static baton_client *clients[DAEMONS];

static int connect_all(void **state)
{
    (void)state;
    const char *servers = getenv("BATON_SERVERS");
    char *list = strdup(servers ? servers : "");
    char *rest = list;
    int failed = 0;
    for (size_t i = 0; i < DAEMONS && !failed; i++) {
        baton_client_options options = {.size = sizeof options, .servers = strsep(&rest, ",")};
        failed = !options.servers || !options.servers[0] ||
                 baton_open(&options, &clients[i]) != BATON_OK;
    }
    free(list);
    return failed;
}

static int close_all(void **state)
{
    (void)state;
    for (size_t i = 0; i < DAEMONS; i++)
        baton_close(clients[i]);
    return 0;
}

static baton_account show(const char *id)
{
    baton_account account = {.size = sizeof account};
    assert_int_equal(baton_account_show(clients[0], id, &account), BATON_OK);
    return account;
}

static void a_saga_reserves_and_then_settles(void **state)
{
    (void)state;
    baton_client *client = clients[0];
    baton_job_result result = {.size = sizeof result};
    assert_int_equal(baton_account_create(client, "saga", "10", 2, NULL), BATON_OK);
    assert_int_equal(baton_account_create(client, "shop", NULL, 2, NULL), BATON_OK);
    assert_int_equal(baton_hold(client, "saga", "7.5", "order-1", 0, &result), BATON_OK);
    assert_int_equal(baton_deduct(client, "saga", "3", NULL, &result), BATON_INSUFFICIENT_FUNDS);
    assert_non_null(strstr(baton_last_error(), "on hold"));
    assert_int_equal(baton_capture(client, "order-1", "", &result), BATON_INVALID_AMOUNT);
    assert_int_equal(baton_capture(clients[1], "order-1", "7", &result), BATON_OK);
    assert_string_equal(result.balance, "3.00");
    assert_int_equal(baton_void(client, "order-1", &result), BATON_HOLD_SETTLED);
    assert_int_equal(baton_credit(client, "saga", "0.01", NULL, NULL), BATON_OK);
    assert_int_equal(baton_transfer(client, "saga", "shop", "3.01", NULL, &result), BATON_OK);
    baton_account shop = show("shop");
    assert_string_equal(shop.balance, "3.01");
}

static void a_made_key_comes_back_and_replays(void **state)
{
    (void)state;
    baton_job_result first = {.size = sizeof first};
    baton_job_result again = {.size = sizeof again};
    assert_int_equal(baton_account_create(clients[0], "made", "5", 0, NULL), BATON_OK);
    assert_int_equal(baton_deduct(clients[0], "made", "1", NULL, &first), BATON_OK);
    assert_int_equal(baton_deduct(clients[1], "made", "1.0", first.key, &again), BATON_OK);
    assert_true(again.replayed && !first.replayed);
    assert_string_equal(again.balance, "4");
    char later[BATON_KEY_SIZE];
    baton_key_new(later);
    assert_true(strcmp(first.key, later) < 0);
}

static void misuse_is_refused(void **state)
{
    (void)state;
    baton_job unsized = {.account = "a", .amount = "1"};
    baton_job_result result = {0};
    assert_int_equal(baton_job_run(clients[0], NULL, NULL), BATON_INVALID);
    assert_int_equal(baton_job_run(clients[0], &unsized, NULL), BATON_INVALID);
    assert_int_equal(baton_deduct(clients[0], "a", "1", "k", &result), BATON_INVALID);
    assert_int_equal(baton_deduct(NULL, "a", "1", "k", NULL), BATON_INVALID);
    assert_int_equal(baton_deduct(clients[0], NULL, "1", "k", NULL), BATON_INVALID);
    assert_int_equal(baton_deduct(clients[0], "a", NULL, "k", NULL), BATON_INVALID_AMOUNT);
    assert_int_equal(baton_void(clients[0], NULL, NULL), BATON_INVALID);
}

static void pipelined_jobs_never_overdraw(void **state)
{
    (void)state;
    enum { JOBS = 1500 };
    baton_call *calls[JOBS];
    baton_job job = {.size = sizeof job, .account = "piped", .amount = "1", .wait_ms = PATIENCE_MS};
    assert_int_equal(baton_account_create(clients[0], "piped", "1200", 0, NULL), BATON_OK);
    for (size_t i = 0; i < JOBS; i++)
        assert_int_equal(baton_job_start(clients[i % DAEMONS], &job, &calls[i]), BATON_OK);
    for (size_t i = 0; i < DAEMONS; i++)
        baton_flush(clients[i]);
    int applied = 0;
    for (size_t i = 0; i < JOBS; i++) {
        baton_status status = baton_job_finish(calls[i], NULL);
        assert_true(status == BATON_OK || status == BATON_INSUFFICIENT_FUNDS);
        applied += status == BATON_OK;
    }
    assert_int_equal(applied, 1200);
}

static int count_entry(void *count, const baton_entry *entry)
{
    assert_int_equal(entry->seq, ++*(uint64_t *)count);
    return 0;
}

static void history_is_whole_across_pages(void **state)
{
    (void)state;
    uint64_t count = 0;
    assert_int_equal(baton_account_history(clients[0], "piped", 0, 0, count_entry, &count),
                     BATON_OK);
    assert_int_equal(count, 1501);
}

typedef struct {
    pthread_t thread;
    unsigned number;
    long change[ACCOUNTS];
    char fault[256];
} worker;

static void *transfer_at_random(void *argument)
{
    static const char *const strategies[] = {"batch",      "for-update", "atomic",
                                             "optimistic", "get-lock",   "redis"};
    worker *self = argument;
    unsigned seed = self->number;
    for (int i = 0; i < TRANSFERS_EACH; i++) {
        int from = rand_r(&seed) % ACCOUNTS;
        int to = (from + 1 + rand_r(&seed) % (ACCOUNTS - 1)) % ACCOUNTS;
        int amount = 1 + rand_r(&seed) % 9;
        char text[3][2] = {{(char)('p' + from)}, {(char)('p' + to)}, {(char)('0' + amount)}};
        baton_job job = {.size = sizeof job,
                         .operation = BATON_TRANSFER,
                         .account = text[0],
                         .to = text[1],
                         .amount = text[2],
                         .strategy = strategies[rand_r(&seed) % 2 ? 0 : rand_r(&seed) % 6],
                         .wait_ms = PATIENCE_MS};
        baton_status status = baton_job_run(clients[self->number % DAEMONS], &job, NULL);
        if (status == BATON_OK) {
            self->change[from] -= amount;
            self->change[to] += amount;
        } else if (status != BATON_INSUFFICIENT_FUNDS) {
            snprintf(self->fault, sizeof self->fault, "%s", baton_last_error());
        }
    }
    return NULL;
}

static void random_transfers_in_both_directions_conserve_the_total(void **state)
{
    (void)state;
    static worker workers[WORKERS];
    for (int i = 0; i < ACCOUNTS; i++)
        assert_int_equal(
            baton_account_create(clients[0], (char[]){(char)('p' + i), 0}, "40", 0, NULL),
            BATON_OK);
    for (unsigned i = 0; i < WORKERS; i++) {
        workers[i].number = i;
        assert_int_equal(pthread_create(&workers[i].thread, NULL, transfer_at_random, &workers[i]),
                         0);
    }
    baton_audit_result audit = {.size = sizeof audit};
    for (unsigned i = 0; i < WORKERS; i++) {
        if (i % 10 == 0) {
            assert_int_equal(baton_audit(clients[0], 0, NULL, NULL, &audit), BATON_OK);
            assert_int_equal(audit.mismatches, 0);
        }
        pthread_join(workers[i].thread, NULL);
        assert_string_equal(workers[i].fault, "");
    }
    for (int i = 0; i < ACCOUNTS; i++) {
        long expected = 40;
        for (size_t each = 0; each < WORKERS; each++)
            expected += workers[each].change[i];
        baton_account account = show((char[]){(char)('p' + i), 0});
        assert_int_equal(strtol(account.balance, NULL, 10), expected);
    }
}

static int count_hold(void *count, const baton_open_hold *hold)
{
    assert_string_equal(hold->key, "order/hold");
    assert_string_equal(hold->memo, "tea");
    ++*(int *)count;
    return 0;
}

static void an_order_is_applied_looked_up_and_refunded(void **state)
{
    (void)state;
    assert_int_equal(baton_account_create(clients[0], "order/a", "10", 2, NULL), BATON_OK);
    assert_int_equal(baton_account_create(clients[0], "order/b", "1", 0, NULL), BATON_OK);
    const baton_leg legs[] = {{BATON_DEDUCT, "order/a", NULL, "2.5"},
                              {BATON_DEDUCT, "order/b", NULL, "1"}};
    baton_job_result result = {.size = sizeof result};
    assert_int_equal(baton_multi(clients[0], legs, 2, "order/1", &result), BATON_OK);
    assert_int_equal(result.leg_count, 2);
    assert_string_equal(result.leg_balances[0], "7.50");
    assert_int_equal(baton_multi(clients[1], legs, 2, "order/2", &result),
                     BATON_INSUFFICIENT_FUNDS);
    assert_int_equal(result.leg, 2);
    assert_int_equal(baton_multi(clients[1], NULL, 2, "order/3", &result), BATON_INVALID);

    assert_int_equal(baton_refund(clients[2], "order/1", NULL, "order/back", &result), BATON_OK);
    assert_int_equal(baton_deduct(clients[0], "order/a", "3", "order/fee", NULL), BATON_OK);
    assert_int_equal(baton_refund(clients[2], "order/fee", "1", NULL, &result), BATON_OK);
    assert_string_equal(result.refunded, "1.00");
    assert_string_equal(result.balance, "8.00");

    baton_record *record = NULL;
    assert_int_equal(baton_lookup(clients[1], "order/1", &record), BATON_OK);
    assert_true(record->operation == BATON_MULTI && record->fully_refunded);
    assert_string_equal(record->legs[1].account, "order/b");
    baton_record_free(record);
    assert_int_equal(baton_lookup(clients[1], "order/3", &record), BATON_NOT_FOUND);
    assert_null(record);

    baton_job hold = {sizeof hold,   BATON_HOLD,          "order/a",
                      .amount = "1", .key = "order/hold", .memo = "tea"};
    int holds = 0;
    assert_int_equal(baton_job_run(clients[0], &hold, NULL), BATON_OK);
    assert_int_equal(baton_account_holds(clients[0], "order/a", NULL, count_hold, &holds),
                     BATON_OK);
    assert_int_equal(holds, 1);
    assert_int_equal(baton_submission_cancel(clients[0], "order/none", NULL), BATON_NOT_FOUND);
}

/* cmocka puts guards behind these blocks: a read finds rubbish there, and a write is reported. */
static void structs_of_the_first_release_are_not_overrun(void **state)
{
    (void)state;
    baton_job whole = {offsetof(baton_job, legs), BATON_CREDIT, "order/a", .amount = "1"};
    size_t result_size = offsetof(baton_job_result, leg);
    void *job = memcpy(test_malloc(whole.size), &whole, whole.size);
    void *result = memcpy(test_malloc(result_size), &result_size, sizeof result_size);
    assert_int_equal(baton_job_run(clients[0], job, result), BATON_OK);
    test_free(result);
    test_free(job);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_saga_reserves_and_then_settles),
        cmocka_unit_test(a_made_key_comes_back_and_replays),
        cmocka_unit_test(misuse_is_refused),
        cmocka_unit_test(an_order_is_applied_looked_up_and_refunded),
        cmocka_unit_test(structs_of_the_first_release_are_not_overrun),
        cmocka_unit_test(pipelined_jobs_never_overdraw),
        cmocka_unit_test(history_is_whole_across_pages),
        cmocka_unit_test(random_transfers_in_both_directions_conserve_the_total),
    };
    return cmocka_run_group_tests(tests, connect_all, close_all);
}
