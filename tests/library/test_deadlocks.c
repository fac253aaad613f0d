/* The `holding` of libbaton, through the public header alone, against BATON_SERVERS. */
#include <baton.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

enum { PATIENCE_MS = 30000 };

static baton_client *open_client(void)
{
    baton_client *client = NULL;
    assert_int_equal(baton_open(NULL, &client), BATON_OK);
    return client;
}

static baton_status ask(baton_client *client, const char *name, baton_lock *const *holding,
                        size_t count, baton_call **call)
{
    baton_lock_options options = {
        .size = sizeof options, .label = name, .holding = holding, .holding_count = count};
    return baton_lock_start(client, name, PATIENCE_MS, &options, call);
}

static baton_lock *take(baton_client *client, const char *name)
{
    baton_lock *lock = NULL;
    assert_int_equal(baton_lock_acquire(client, name, PATIENCE_MS, NULL, &lock), BATON_OK);
    return lock;
}

static void the_later_wait_gives_up_and_keeps_its_locks(void **state)
{
    (void)state;
    baton_client *waiting = open_client();
    baton_client *other = open_client();
    baton_lock *of_first[] = {take(waiting, "let go"), take(waiting, "a")};
    baton_lock *of_second = take(other, "b"); /* another client's than the one that waits */
    baton_call *first = NULL;
    baton_call *second = NULL;
    assert_int_equal(ask(waiting, "b", of_first, 2, &first), BATON_OK);
    assert_int_equal(ask(waiting, "a", &of_second, 1, &second), BATON_OK);
    assert_int_equal(baton_lock_release(of_first[0]), BATON_OK);

    baton_lock *lock = NULL;
    assert_int_equal(baton_lock_finish(second, &lock), BATON_DEADLOCK);
    assert_null(lock);
    assert_non_null(strstr(baton_last_error(), "this caller holds 'b' and waits for 'a'; b on "));
    assert_string_equal(baton_status_name(BATON_DEADLOCK), "deadlock");
    assert_int_equal(baton_lock_release(of_second), BATON_OK);
    assert_int_equal(baton_lock_finish(first, &lock), BATON_OK);
    baton_close(other);
    baton_close(waiting);
}

static void a_bad_list_is_refused_and_an_older_struct_is_taken(void **state)
{
    (void)state;
    baton_client *client = open_client();
    baton_lock *locks[65] = {NULL};
    baton_call *call = NULL;
    assert_int_equal(ask(client, "c", NULL, 1, &call), BATON_INVALID);
    assert_int_equal(ask(client, "c", locks, 1, &call), BATON_INVALID);
    for (size_t i = 0; i < 65; i++)
        locks[i] = i == 0 ? take(client, "d") : locks[0];
    assert_int_equal(ask(client, "c", locks, 65, &call), BATON_INVALID);
    assert_int_equal(ask(client, "d", locks, 64, &call), BATON_OK);
    baton_lock_cancel(call);

    baton_lock_options older = {.size = offsetof(baton_lock_options, holding_count),
                                .holding_count = 99};
    assert_int_equal(baton_lock_acquire(client, "c", 1, &older, &locks[0]), BATON_OK);
    baton_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_later_wait_gives_up_and_keeps_its_locks),
        cmocka_unit_test(a_bad_list_is_refused_and_an_older_struct_is_taken),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
