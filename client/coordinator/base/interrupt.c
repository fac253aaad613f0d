#include "client/coordinator/base/interrupt.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>

#include "common/clock.h"

/* Global, because a signal handler can reach nothing else. */
static atomic_int caught;

static void remember(int number)
{
    caught = number;
}

void interrupt_install(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = remember, .sa_flags = SA_RESTART | (int)SA_RESETHAND};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction before;
        sigaction(numbers[i], NULL, &before);
        if (numbers[i] != SIGHUP || before.sa_handler != SIG_IGN) /* nohup stays in force */
            sigaction(numbers[i], &action, NULL);
    }
    signal(SIGPIPE, SIG_IGN);
}

bool interrupted(void)
{
    return caught != 0;
}

bool interrupt_check(failure *why)
{
    return !interrupted() || fail(why, "interrupted");
}

bool interrupt_sleep_ms(int64_t duration_ms, failure *why)
{
    int64_t until_us = clock_now_us() + duration_ms * 1000;
    for (int64_t left_us = 1; left_us > 0 && !interrupted();) {
        left_us = until_us - clock_now_us();
        clock_sleep_us(MIN(left_us, 20000));
    }
    return interrupt_check(why);
}

void interrupt_deliver(void)
{
    if (!interrupted())
        return;
    fflush(NULL);
    signal(caught, SIG_DFL);
    raise(caught);
}
