#include "tests/sim/base/sim.h"

#include <stdio.h>

enum { MOST_PPM = 4975, TIMER_LATENESS_US = 400 };

/* SplitMix64. */
static uint64_t next_bits(sim *self)
{
    uint64_t bits = self->chance += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

int64_t sim_between(sim *self, int64_t least, int64_t most)
{
    return most <= least ? least
                         : least + (int64_t)(next_bits(self) % (uint64_t)(most - least + 1));
}

int64_t sim_spread(sim *self, int64_t least, int64_t most)
{
    int64_t doublings = 0;
    while (least << (doublings + 1) < most)
        doublings++;
    int64_t low = least << sim_between(self, 0, doublings);
    return sim_between(self, low, MIN(2 * low, most));
}

bool sim_chance(sim *self, int percent)
{
    return sim_between(self, 0, 99) < percent;
}

struct deadline_search {
    sim *sim;
    int64_t from_us, to_us;
    int64_t shift_us;
    int64_t seen;
    int64_t chosen_us;
};

void search_offer(deadline_search *search, int64_t deadline_us)
{
    if (deadline_us == NEVER)
        return;
    int64_t at_us = deadline_us + search->shift_us;
    if (at_us >= search->from_us && at_us <= search->to_us &&
        sim_between(search->sim, 0, search->seen++) == 0)
        search->chosen_us = at_us;
}

int64_t sim_steer(sim *self, int64_t from_us, int64_t to_us, int64_t lead_us, int64_t otherwise)
{
    if (!sim_chance(self, self->steering))
        return otherwise;
    int64_t side_us = sim_between(self, -1, 1) * MS;
    int64_t within_us = sim_chance(self, 50) ? 0 : sim_between(self, 0, MS - 1);
    deadline_search search = {self, from_us, to_us, side_us + within_us - lead_us, 0, otherwise};
    self->list_deadlines(self->world, &search);
    return search.chosen_us;
}

void sim_run(sim *self, uint64_t steps)
{
    while (self->report->counts[COUNT_STEPS] < steps) {
        self->now_us = wakeups_next(&self->events);
        wakeups_ring(&self->events, self->now_us);
    }
}

void process_init(process *self, sim *world, const char *kind, int number, int64_t offset_us)
{
    int64_t ppm = sim_chance(world, 60) ? MOST_PPM : sim_between(world, 0, MOST_PPM);
    *self = (process){
        .sim = world,
        .clock_offset_us = offset_us,
        .clock_ppm = sim_chance(world, 50) ? ppm : -ppm,
    };
    snprintf(self->name, sizeof self->name, "%s%d", kind, number);
}

int64_t process_clock_us(const process *self, int64_t true_us)
{
    return self->clock_offset_us + true_us + true_us * self->clock_ppm / SECOND;
}

int64_t process_now_ms(const process *self)
{
    return process_clock_us(self, self->sim->now_us) / MS;
}

int64_t process_when_us(const process *self, int64_t own_ms)
{
    const int64_t far_us = 1000000 * SECOND;
    if (own_ms > (self->clock_offset_us + far_us) / MS)
        return NEVER;
    if (own_ms * MS <= self->clock_offset_us)
        return 0;
    int64_t at_us = (own_ms * MS - self->clock_offset_us) * SECOND / (SECOND + self->clock_ppm) - 2;
    while (process_clock_us(self, at_us) < own_ms * MS)
        at_us++;
    return at_us;
}

bool process_is_running(const process *self)
{
    return !self->dead && self->frozen_until_us <= self->sim->now_us;
}

static void step(void *context)
{
    sim_event *self = context;
    sim *world = self->owner->sim;
    if (self->owner->dead)
        return;
    if (!process_is_running(self->owner)) { /* what has waited then comes in any order */
        event_at(self, self->owner->frozen_until_us + sim_between(world, 0, 50));
        return;
    }
    report_step(world->report, world->now_us);
    self->run(self->context);
    world->after_step(world->world);
}

void event_init(sim_event *self, const process *owner, void (*run)(void *context), void *context)
{
    *self = (sim_event){{.ring = step, .context = self}, owner, run, context};
}

void event_at(sim_event *self, int64_t at_us)
{
    sim *world = self->owner->sim;
    if (at_us == NEVER)
        wakeup_clear(&world->events, &self->wakeup);
    else
        wakeup_set(&world->events, &self->wakeup, MAX(at_us, world->now_us));
}

void event_in(sim_event *self, int64_t delay_us)
{
    event_at(self, self->owner->sim->now_us + delay_us);
}

void event_by_clock(sim_event *self, int64_t own_ms)
{
    sim *world = self->owner->sim;
    int64_t at_us = process_when_us(self->owner, own_ms);
    if (at_us <= world->now_us)
        event_in(self, sim_between(world, 1, 20));
    else
        event_at(self, at_us == NEVER ? NEVER : at_us + sim_between(world, 0, TIMER_LATENESS_US));
}
