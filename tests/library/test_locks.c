/* libbaton's locks, through the public header alone, against the daemons in BATON_SERVERS. */
#include <baton.h>
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

enum { PATIENCE_MS = 30000, MOST_THREADS = 16 };

/* A client that starts with the daemon at `index`, so that a test can spread over them. */
static baton_client *open_at(size_t index)
{
    const char *all = getenv("BATON_SERVERS");
    const char *from = all = all ? all : "";
    for (size_t i = 0; i < index; i++)
        from = strchr(from, ',') ? strchr(from, ',') + 1 : all;
    baton_client *client = NULL;
    assert_int_equal(
        baton_open(&(baton_client_options){.size = sizeof(baton_client_options), .servers = from},
                   &client),
        BATON_OK);
    return client;
}

static baton_lock *take(baton_client *client, const char *name, baton_lock_options options)
{
    baton_lock *lock = NULL;
    options.size = sizeof options;
    assert_int_equal(baton_lock_acquire(client, name, PATIENCE_MS, &options, &lock), BATON_OK);
    return lock;
}

static baton_status try_once(baton_client *client, const char *name)
{
    baton_lock *lock = NULL;
    baton_status status = baton_lock_acquire(client, name, 0, NULL, &lock);
    return status == BATON_OK ? baton_lock_release(lock) : status;
}

typedef struct {
    int rounds;
    baton_lock_options options;
    int most_allowed;
    atomic_int inside;
    atomic_int faults;
    _Atomic uint64_t last_token;
} contest;

typedef struct {
    contest *contest;
    baton_client *client;
    const char *name;
    const char *also;
} contender;

static void *contend(void *argument)
{
    const contender *self = argument;
    contest *shared = self->contest;
    baton_lock_options options = shared->options;
    options.size = sizeof options;
    options.also = &self->also;
    options.also_count = self->also != NULL;
    for (int i = 0; i < shared->rounds && shared->faults == 0; i++) {
        baton_lock *lock = NULL;
        if (baton_lock_acquire(self->client, self->name, PATIENCE_MS, &options, &lock) !=
            BATON_OK) {
            shared->faults++;
            break;
        }
        shared->faults += ++shared->inside > shared->most_allowed;
        uint64_t before = atomic_exchange(&shared->last_token, baton_lock_token(lock));
        shared->faults += shared->most_allowed == 1 && before >= baton_lock_token(lock);
        sched_yield();
        shared->inside--;
        shared->faults += baton_lock_release(lock) != BATON_OK;
    }
    return NULL;
}

/* Threads take `names` in turn as their first name, and the next one as their second. */
static void run_contest(contest *shared, size_t threads, size_t clients, const char *const *names,
                        size_t name_count)
{
    baton_client *opened[MOST_THREADS];
    contender contenders[MOST_THREADS];
    pthread_t running[MOST_THREADS];
    for (size_t i = 0; i < threads; i++) {
        opened[i] = i < clients ? open_at(i) : opened[i % clients];
        contenders[i] = (contender){shared, opened[i], names[i % name_count],
                                    name_count > 1 ? names[(i + 1) % name_count] : NULL};
        assert_int_equal(pthread_create(&running[i], NULL, contend, &contenders[i]), 0);
    }
    for (size_t i = 0; i < threads; i++)
        pthread_join(running[i], NULL);
    for (size_t i = 0; i < clients && i < threads; i++)
        baton_close(opened[i]);
    assert_int_equal(shared->faults, 0);
}

static void ten_thousand_racing_handoffs_exclude_and_raise_the_token(void **state)
{
    (void)state;
    run_contest(&(contest){.rounds = 2500, .most_allowed = 1}, 4, 4, (const char *[]){"race"}, 1);
}

static void threads_that_share_a_client_exclude_each_other(void **state)
{
    (void)state;
    run_contest(&(contest){.rounds = 100, .most_allowed = 1}, 12, 1, (const char *[]){"threads"},
                1);
}

static void a_semaphore_never_has_more_holders_than_permits(void **state)
{
    (void)state;
    contest shared = {
        .rounds = 100, .most_allowed = 3, .options = {.mode = BATON_SEMAPHORE, .permits = 3}};
    run_contest(&shared, 9, 9, (const char *[]){"permits"}, 1);
}

static void names_in_any_order_never_deadlock(void **state)
{
    (void)state;
    run_contest(&(contest){.rounds = 100, .most_allowed = 1}, 6, 6, (const char *[]){"a", "b"}, 2);
    run_contest(&(contest){.rounds = 100, .most_allowed = 1}, 6, 6, (const char *[]){"c", "b", "a"},
                3);
}

static void reentry_is_explicit_and_keeps_the_token(void **state)
{
    (void)state;
    baton_client *client = open_at(0);
    baton_lock *lock = take(client, "again", (baton_lock_options){0});
    uint64_t token = baton_lock_token(lock);
    assert_int_equal(try_once(client, "again"), BATON_BUSY);
    assert_int_equal(baton_lock_reenter(lock), BATON_OK);
    assert_int_equal(baton_lock_release(lock), BATON_OK);
    assert_int_equal(baton_lock_token(lock), token);
    assert_int_equal(try_once(client, "again"), BATON_BUSY);
    assert_int_equal(baton_lock_release(lock), BATON_OK);
    assert_int_equal(try_once(client, "again"), BATON_OK);
    baton_close(client);
}

static void note_loss(baton_lock *lock, void *context)
{
    baton_status status = baton_lock_status(lock);
    if (write(*(int *)context, &status, sizeof status) < 0)
        abort();
}

static void a_holder_learns_of_its_limit_before_the_next_grant(void **state)
{
    (void)state;
    int told[2];
    assert_int_equal(pipe(told), 0);
    baton_client *client = open_at(0);
    baton_client *rival = open_at(1);
    baton_lock *lock =
        take(client, "limited",
             (baton_lock_options){
                 .ttl_ms = 1000, .max_hold_ms = 2500, .on_loss = note_loss, .context = &told[1]});
    struct pollfd loss = {baton_lock_loss_fd(lock), POLLIN, 0};
    assert_int_equal(poll(&loss, 1, 0), 0);
    assert_in_range(baton_lock_valid_ms(lock), 1, 990);

    take(rival, "limited", (baton_lock_options){0});
    assert_int_equal(poll(&loss, 1, 0), 1);
    assert_int_equal(baton_lock_valid_ms(lock), 0);
    baton_status seen = BATON_OK;
    assert_int_equal(read(told[0], &seen, sizeof seen), sizeof seen);
    assert_int_equal(seen, BATON_LOST);
    assert_int_equal(baton_lock_reenter(lock), BATON_LOST);
    assert_int_equal(baton_lock_release(lock), BATON_LOST);
    assert_non_null(strstr(baton_last_error(), "limit on holding"));
    baton_close(client);
    baton_close(rival);
    close(told[0]);
    close(told[1]);
}

static void release_on_loss(baton_lock *lock, void *context)
{
    *(atomic_int *)context = (int)baton_lock_release(lock);
}

static void the_callback_may_release_its_lock(void **state)
{
    (void)state;
    atomic_int released = BATON_OK;
    baton_client *client = open_at(0);
    take(
        client, "callback",
        (baton_lock_options){.max_hold_ms = 500, .on_loss = release_on_loss, .context = &released});
    for (int waited_ms = 0; released == BATON_OK && waited_ms < PATIENCE_MS; waited_ms += 10)
        poll(NULL, 0, 10);
    assert_int_equal(released, BATON_LOST);
    baton_close(client);
}

static void a_timed_wait_ends_and_a_cancelled_one_leaves_nothing(void **state)
{
    (void)state;
    baton_client *client = open_at(0);
    baton_lock *holder = take(client, "waits", (baton_lock_options){0});
    baton_lock *lock = holder;
    assert_int_equal(baton_lock_acquire(client, "waits", 50, NULL, &lock), BATON_TIMEOUT);
    assert_null(lock);
    for (int i = 0; i < 1000; i++) {
        baton_call *call = NULL;
        assert_int_equal(baton_lock_start(client, "waits", BATON_FOREVER, NULL, &call), BATON_OK);
        if (i % 3 > 0)
            baton_flush(client);
        if (i % 3 > 1 || i == 500)
            assert_int_equal(i == 500 ? baton_lock_release(holder) : try_once(client, "other"),
                             BATON_OK);
        baton_lock_cancel(call);
    }
    assert_int_equal(baton_lock_acquire(client, "waits", 10000, NULL, &lock), BATON_OK);
    baton_close(client);
}

static void a_hundred_thousand_names_are_pipelined(void **state)
{
    (void)state;
    enum { AT_ONCE = 1000, ROUNDS = 100 };
    baton_client *client = open_at(0);
    baton_call *calls[AT_ONCE];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < AT_ONCE; i++) {
            char name[32];
            snprintf(name, sizeof name, "name-%d-%d", round, i);
            assert_int_equal(baton_lock_start(client, name, 0, NULL, &calls[i]), BATON_OK);
        }
        for (int i = 0; i < AT_ONCE; i++) {
            baton_lock *lock = NULL;
            assert_int_equal(baton_lock_finish(calls[i], &lock), BATON_OK);
            assert_int_equal(baton_lock_release_start(lock, &calls[i]), BATON_OK);
        }
        for (int i = 0; i < AT_ONCE; i++)
            assert_int_equal(baton_lock_release_finish(calls[i]), BATON_OK);
    }
    baton_close(client);
}

static void others_read_and_watch_the_leaders_value(void **state)
{
    (void)state;
    baton_client *client = open_at(0);
    baton_client *watcher = open_at(1);
    baton_holder leader = {.size = sizeof leader};
    assert_int_equal(baton_lock_watch(watcher, "leader", 50, &leader), BATON_TIMEOUT);
    baton_lock *lock = take(client, "leader", (baton_lock_options){.value = "10.0.0.7:80"});
    assert_int_equal(baton_lock_watch(watcher, "leader", PATIENCE_MS, &leader), BATON_OK);
    assert_string_equal(leader.value, "10.0.0.7:80");
    assert_int_equal(leader.token, baton_lock_token(lock));
    assert_int_equal(leader.pid, getpid());
    baton_close(client); /* releases it */
    assert_int_equal(baton_lock_watch(watcher, "leader", 0, &leader), BATON_OK);
    assert_int_equal(leader.token, 0);
    baton_close(watcher);
}

static void a_watcher_is_given_each_holder_in_turn(void **state)
{
    (void)state;
    baton_client *client = open_at(0);
    baton_client *watcher = open_at(1);
    baton_holder seen = {.size = sizeof seen};
    assert_int_equal(baton_lock_watch(watcher, "brief", 0, &seen), BATON_OK);
    uint64_t tokens[50];
    for (size_t i = 0; i < sizeof tokens / sizeof tokens[0]; i++) {
        baton_lock *lock = take(client, "brief", (baton_lock_options){0});
        tokens[i] = baton_lock_token(lock);
        assert_int_equal(baton_lock_release(lock), BATON_OK);
    }
    baton_holder before = seen;
    for (size_t i = 0; i < 2 * sizeof tokens / sizeof tokens[0]; i++) {
        assert_int_equal(baton_lock_watch(watcher, "brief", PATIENCE_MS, &seen), BATON_OK);
        assert_int_equal(seen.token, i % 2 == 0 ? tokens[i / 2] : 0);
    }
    assert_int_equal(baton_lock_watch(watcher, "brief", 20, &seen), BATON_TIMEOUT);

    /* A struct that was last used for another lock starts from the present. */
    seen = (baton_holder){.size = sizeof seen};
    assert_int_equal(baton_lock_watch(watcher, "other", 0, &seen), BATON_OK);
    seen.place[0] = before.place[0];
    assert_int_equal(baton_lock_watch(watcher, "brief", 20, &seen), BATON_TIMEOUT);
    baton_close(client);
    baton_close(watcher);
}

static int count_descriptors(int *inheritable)
{
    int count = 0;
    DIR *folder = opendir("/proc/self/fd");
    *inheritable = 0;
    for (const struct dirent *entry = NULL; folder && (entry = readdir(folder)); count++)
        *inheritable += fcntl((int)strtol(entry->d_name, NULL, 10), F_GETFD) == 0;
    if (folder)
        closedir(folder);
    return count;
}

static void the_process_is_left_as_it_was(void **state)
{
    (void)state;
    int inheritable = 0;
    int inheritable_in_use = 0;
    int before = count_descriptors(&inheritable);
    baton_client *client = open_at(0);
    assert_true(baton_lock_loss_fd(take(client, "tidy", (baton_lock_options){0})) >= 0);
    assert_true(count_descriptors(&inheritable_in_use) > before);
    assert_int_equal(inheritable_in_use, inheritable);
    struct sigaction action;
    sigaction(SIGPIPE, NULL, &action);
    assert_ptr_equal(action.sa_handler, SIG_DFL);
    baton_close(client);
    assert_int_equal(count_descriptors(&inheritable), before);
}

static void bad_arguments_are_refused_with_a_reason(void **state)
{
    (void)state;
    baton_client *client = open_at(0);
    baton_lock *lock = NULL;
    struct {
        baton_lock_options known;
        int64_t from_a_later_release;
    } newer = {{.size = sizeof newer}, 1};
    assert_int_equal(baton_lock_acquire(client, NULL, 0, NULL, &lock), BATON_INVALID);
    assert_int_equal(baton_lock_acquire(client, "a\tb", 0, NULL, &lock), BATON_INVALID);
    assert_non_null(strstr(baton_last_error(), "control character"));
    assert_int_equal(baton_lock_acquire(client, "x", 0, &(baton_lock_options){0}, &lock),
                     BATON_INVALID);
    assert_int_equal(baton_lock_acquire(client, "x", 0, &newer.known, &lock), BATON_INVALID);
    newer.from_a_later_release = 0;
    newer.known.mode = BATON_SEMAPHORE;
    assert_int_equal(baton_lock_acquire(client, "x", 0, &newer.known, &lock), BATON_INVALID);
    newer.known.permits = 1;
    assert_int_equal(baton_lock_acquire(client, "x", 0, &newer.known, &lock), BATON_OK);
    baton_close(client);
    assert_int_equal(
        baton_open(&(baton_client_options){.size = sizeof(baton_client_options), .servers = "a:b"},
                   &client),
        BATON_INVALID);
    assert_null(client);
}

/* Holds 100 locks, with three waiters behind each, until standard input ends. Then every lock must
 * still be held, and pass to its waiters in order. */
static void locks_and_places_outlast_the_faults_of_the_caller(void **state)
{
    (void)state;
    enum { LOCKS = 100, WAITERS = 3 };
    baton_client *clients[WAITERS + 1];
    baton_lock *locks[LOCKS];
    baton_call *calls[WAITERS][LOCKS];
    for (size_t rank = 0; rank <= WAITERS; rank++) {
        char servers[256];
        assert_non_null(fgets(servers, sizeof servers, stdin));
        servers[strcspn(servers, "\n")] = '\0';
        assert_int_equal(baton_open(&(baton_client_options){.size = sizeof(baton_client_options),
                                                            .servers = servers},
                                    &clients[rank]),
                         BATON_OK);
        for (size_t i = 0; i < LOCKS; i++) {
            char name[32];
            snprintf(name, sizeof name, "held-%zu", i);
            if (rank == 0)
                locks[i] = take(clients[0], name, (baton_lock_options){0});
            else
                assert_int_equal(
                    baton_lock_start(clients[rank], name, 120000, NULL, &calls[rank - 1][i]),
                    BATON_OK);
        }
        baton_flush(clients[rank]);
    }
    assert_int_equal(getchar(), EOF);
    for (size_t i = 0; i < LOCKS; i++) {
        for (size_t rank = 0; rank < WAITERS; rank++) {
            assert_int_equal(baton_lock_release(locks[i]), BATON_OK);
            assert_int_equal(baton_lock_finish(calls[rank][i], &locks[i]), BATON_OK);
        }
    }
    for (size_t rank = 0; rank <= WAITERS; rank++)
        baton_close(clients[rank]);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ten_thousand_racing_handoffs_exclude_and_raise_the_token),
        cmocka_unit_test(threads_that_share_a_client_exclude_each_other),
        cmocka_unit_test(a_semaphore_never_has_more_holders_than_permits),
        cmocka_unit_test(names_in_any_order_never_deadlock),
        cmocka_unit_test(reentry_is_explicit_and_keeps_the_token),
        cmocka_unit_test(a_holder_learns_of_its_limit_before_the_next_grant),
        cmocka_unit_test(the_callback_may_release_its_lock),
        cmocka_unit_test(a_timed_wait_ends_and_a_cancelled_one_leaves_nothing),
        cmocka_unit_test(a_hundred_thousand_names_are_pipelined),
        cmocka_unit_test(others_read_and_watch_the_leaders_value),
        cmocka_unit_test(a_watcher_is_given_each_holder_in_turn),
        cmocka_unit_test(the_process_is_left_as_it_was),
        cmocka_unit_test(bad_arguments_are_refused_with_a_reason),
        cmocka_unit_test(locks_and_places_outlast_the_faults_of_the_caller),
    };
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
