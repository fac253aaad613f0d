#include "daemon/lock/core/edge/wakeup.h"

#include "common/macros.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

typedef struct {
    wakeup wakeup;
    int64_t expected_at; /* -1 if it must not ring */
    uint64_t set_as;
    struct bench *bench;
} probe;

typedef struct bench {
    wakeup_queue queue;
    probe probes[200];
    int64_t now;
    const probe *last;
    size_t rings;
} bench;

static void note_ring(void *context)
{
    probe *self = context;
    const probe *last = self->bench->last;
    assert_in_range(self->wakeup.at, 0, self->bench->now);
    assert_int_equal(self->wakeup.at, self->expected_at);
    assert_true(!last || last->wakeup.at < self->wakeup.at ||
                (last->wakeup.at == self->wakeup.at && last->set_as < self->set_as));
    self->expected_at = -1;
    self->bench->last = self;
    self->bench->rings++;
}

static void each_rings_once_when_due_and_in_order(void **state)
{
    (void)state;
    static bench all;
    unsigned seed = 16;
    for (size_t i = 0; i < COUNT_OF(all.probes); i++)
        all.probes[i] = (probe){{.ring = note_ring, .context = &all.probes[i]}, -1, 0, &all};
    for (uint64_t step = 1; step <= 20000; step++) {
        probe *picked = &all.probes[(size_t)rand_r(&seed) % COUNT_OF(all.probes)];
        picked->expected_at = rand_r(&seed) % 4 == 0 ? -1 : all.now + rand_r(&seed) % 40;
        picked->set_as = step;
        if (picked->expected_at < 0)
            wakeup_clear(&all.queue, &picked->wakeup);
        else
            wakeup_set(&all.queue, &picked->wakeup, picked->expected_at);
        if (step % 20 != 0)
            continue;
        all.last = NULL;
        wakeups_ring(&all.queue, all.now += 3);
        for (size_t i = 0; i < COUNT_OF(all.probes); i++)
            assert_true(all.probes[i].expected_at < 0 || all.probes[i].expected_at > all.now);
    }
    assert_true(all.rings > 1000);
    wakeups_free(&all.queue);
}

static void set_again(void *context)
{
    bench *all = context;
    all->rings++;
    wakeup_set(&all->queue, &all->probes[0].wakeup, 0);
}

static void one_that_is_set_while_ringing_waits_for_the_next_call(void **state)
{
    (void)state;
    static bench all;
    all.probes[0].wakeup = (wakeup){.ring = set_again, .context = &all};
    wakeup_set(&all.queue, &all.probes[0].wakeup, 0);
    wakeups_ring(&all.queue, 0);
    assert_int_equal(all.rings, 1);
    assert_int_equal(wakeups_next(&all.queue), 0);
    wakeups_free(&all.queue);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_rings_once_when_due_and_in_order),
        cmocka_unit_test(one_that_is_set_while_ringing_waits_for_the_next_call),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
