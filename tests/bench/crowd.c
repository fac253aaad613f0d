/* Puts a crowd on a daemon, for the measurements of scale.
 *
 *     bench_crowd leases|waiters N
 *
 * Prints "ready" once N leases are held, or N waiters are asked for behind one holder. When
 * standard input ends it releases the leases, or lets the lock pass through every waiter in order,
 * and prints how many of them failed. */
#include <baton.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { AT_ONCE = 1000 };

static void require(baton_status status)
{
    if (status != BATON_OK) {
        fprintf(stderr, "%s\n", baton_last_error());
        exit(1);
    }
}

static void await_end_of_input(void)
{
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF) {
    }
}

static long hold_leases(baton_client *client, baton_call **calls, long count)
{
    baton_lock **locks = calloc((size_t)count, sizeof(baton_lock *));
    require(locks ? BATON_OK : BATON_NO_RESOURCES);
    for (long i = 0; i < count + AT_ONCE; i++) {
        char name[48];
        snprintf(name, sizeof name, "crowd-%d-%ld", getpid(), i);
        if (i < count)
            require(baton_lock_start(client, name, 0, NULL, &calls[i]));
        if (i >= AT_ONCE)
            require(baton_lock_finish(calls[i - AT_ONCE], &locks[i - AT_ONCE]));
    }
    await_end_of_input();
    long lost = 0;
    for (long i = 0; i < count + AT_ONCE; i++) {
        if (i < count)
            require(baton_lock_release_start(locks[i], &calls[i]));
        if (i >= AT_ONCE)
            lost += baton_lock_release_finish(calls[i - AT_ONCE]) != BATON_OK;
    }
    free(locks);
    return lost;
}

static long pass_through_waiters(baton_client *client, baton_call **calls, long count)
{
    baton_lock *lock = NULL;
    require(baton_lock_acquire(client, "crowd", 0, NULL, &lock));
    for (long i = 0; i < count; i++)
        require(baton_lock_start(client, "crowd", 600000, NULL, &calls[i]));
    baton_flush(client);
    await_end_of_input();
    long failed = 0;
    for (long i = 0; i < count; i++) {
        failed += baton_lock_release(lock) != BATON_OK;
        require(baton_lock_finish(calls[i], &lock));
    }
    return failed;
}

int main(int argc, char **argv)
{
    long count = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    baton_call **calls = count > 0 ? calloc((size_t)count, sizeof(baton_call *)) : NULL;
    if (!calls) {
        fputs("usage: bench_crowd leases|waiters N\n", stderr);
        return 64;
    }
    baton_client *client = NULL;
    require(baton_open(NULL, &client));
    bool leases = strcmp(argv[1], "leases") == 0;
    printf("%ld\n",
           leases ? hold_leases(client, calls, count) : pass_through_waiters(client, calls, count));
    baton_close(client);
    free(calls);
    return 0;
}
