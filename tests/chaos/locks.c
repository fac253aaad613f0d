/* Locks of every kind. */
#include <stdio.h>

#include "common/clock.h"
#include "tests/chaos/holding.h"

enum { STEADY_WAIT_MS = 300, STEADY_HOLD_MS = 1500, RELAY_HOLD_US = 200000 };

/* On a cluster the names are in groups of two or more, each with the tag of a partition. */
static void choose_names(worker *self, long name_count, char names[2][NAME_SIZE])
{
    const tag_list *tags = &self->process->tags;
    long groups = tags->count < name_count / 2 ? tags->count : name_count / 2;
    groups = groups ? groups : 1;
    long numbers[2];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        numbers[i] = choose(self, name_count);
        snprintf(names[i], NAME_SIZE, "%s%ld-of-%ld", tags->of[numbers[0] % groups].text,
                 numbers[i] / groups, name_count);
    }
}

static void take_briefly(worker *self, long name_count)
{
    while (!self->process->stopping) {
        char names[2][NAME_SIZE];
        choose_names(self, name_count, names);
        long kind = choose(self, 8);
        baton_lock_options options = {
            .mode = kind < 4   ? BATON_EXCLUSIVE
                    : kind < 6 ? BATON_SHARED
                               : BATON_SEMAPHORE,
            .also = (const char *[]){names[1]},
            .also_count = choose(self, 4) == 0,
        };
        holding held;
        if (holding_take(self, names[0], LOCK_WAIT_MS, options, &held)) {
            clock_sleep_us(choose(self, 4000));
            holding_release(self, &held);
        }
        clock_sleep_us(choose(self, 10000));
    }
}

void take_busy_locks(worker *self)
{
    take_briefly(self, 6);
}

/* One dead holder stops all who want a busy lock. These keep going through the faults. */
void take_quiet_locks(worker *self)
{
    take_briefly(self, 300);
}

static void hold(worker *self, const char *name, int64_t wait_ms, int64_t longest_ms,
                 int64_t look_every_us)
{
    holding held;
    if (!holding_take(self, name, wait_ms, (baton_lock_options){0}, &held)) {
        clock_sleep_us(look_every_us);
        return;
    }
    int64_t until_us = clock_now_us() + 1000 * choose(self, longest_ms);
    while (clock_now_us() < until_us && baton_lock_status(held.lock) == BATON_OK &&
           !self->process->stopping) {
        clock_sleep_us(look_every_us);
        holding_look(self, &held);
    }
    holding_release(self, &held);
}

static void hold_long(worker *self, const char *name, int64_t look_every_us)
{
    hold(self, name, LOCK_WAIT_MS, 2 * self->process->config.lease_ttl_ms, look_every_us);
}

/* The other threads soon all wait for a partition that is down. This one stays with its own, where
 * its lock is nearly always held, and is asked for anew several times a second. */
void contend_in_partition(worker *self)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "%ssteady", self->tag);
    while (!self->process->stopping)
        hold(self, name, STEADY_WAIT_MS, STEADY_HOLD_MS, LOOK_EVERY_US);
}

/* A handoff after a brief hold needs no confirmation, and one of two names takes several steps. The
 * heir often holds for long enough to meet a rival, if such a handoff was left half done. */
void relay_in_partition(worker *self)
{
    char names[2][NAME_SIZE];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        snprintf(names[i], NAME_SIZE, "%srelay-%zu", self->tag, i);
    baton_lock_options options = {.also = (const char *[]){names[1]}, .also_count = 1};
    for (; !self->process->stopping; clock_sleep_us(LOOK_EVERY_US)) {
        holding held;
        if (holding_take(self, names[0], LOCK_WAIT_MS, options, &held)) {
            clock_sleep_us(choose(self, 2) ? 0 : choose(self, RELAY_HOLD_US));
            holding_release(self, &held);
        }
    }
}

/* Somebody always waits for these, and their holders live through renewals and faults. */
void take_long_locks(worker *self)
{
    static const char *const names[] = {"long-a", "long-b"};
    while (!self->process->stopping)
        hold_long(self, names[choose(self, COUNT_OF(names))], LOOK_EVERY_US);
}

/* So every client has a lease to lose, at nearly every moment. */
void keep_own_lock(worker *self)
{
    while (!self->process->stopping)
        hold_long(self, self->process->id, INT64_C(10) * LOOK_EVERY_US);
}
