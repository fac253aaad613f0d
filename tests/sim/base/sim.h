/* Virtual time, chance from a seed, and the processes that live in them. All times are true
 * microseconds unless a name says otherwise. Nothing is freed: each seed has a process of its own.
 */
#pragma once

#include "common/macros.h"
#include "daemon/lock/core/edge/wakeup.h"
#include "tests/sim/base/report.h"

#define MS INT64_C(1000)
#define SECOND INT64_C(1000000)
#define NEVER INT64_MAX

enum { SIM_PARTITIONS = 3, SIM_SHARDS = 3 }; /* at most */

typedef struct deadline_search deadline_search;

typedef struct {
    uint64_t chance;
    int64_t now_us;
    wakeup_queue events;
    report *report;

    int steering;       /* how often in a hundred a time is moved onto a deadline */
    int64_t slowest_us; /* the longest that a message takes at present */
    void (*list_deadlines)(void *world, deadline_search *search);
    void (*after_step)(void *world);
    void *world;
} sim;

/* Both ends included. */
int64_t sim_between(sim *self, int64_t least, int64_t most);
/* The same, but small values are as likely as large ones. */
int64_t sim_spread(sim *self, int64_t least, int64_t most);
bool sim_chance(sim *self, int percent);
#define SIM_PICK(self, array) ((array)[sim_between(self, 0, (int64_t)COUNT_OF(array) - 1)])

/* A time in the span that is on a deadline or a millisecond to either side, less `lead_us`; or
 * `otherwise`, by chance or if there is none. */
int64_t sim_steer(sim *self, int64_t from_us, int64_t to_us, int64_t lead_us, int64_t otherwise);
void search_offer(deadline_search *search, int64_t deadline_us);

void sim_run(sim *self, uint64_t steps);

/* ---- Processes ---- */

typedef struct {
    sim *sim;
    char name[16];
    int64_t clock_offset_us;
    int64_t clock_ppm; /* how much faster than true time */
    bool dead;
    int64_t frozen_until_us;
    int64_t cut_until_us; /* from the network */
} process;

/* Any two clocks run within 1% of each other, and often just that far apart. */
void process_init(process *self, sim *world, const char *kind, int number, int64_t offset_us);
int64_t process_clock_us(const process *self, int64_t true_us);
int64_t process_now_ms(const process *self);
/* The first moment at which its clock shows `own_ms`. */
int64_t process_when_us(const process *self, int64_t own_ms);
bool process_is_running(const process *self);

/* One step. It waits while its process is frozen, and is dropped once that is dead. */
typedef struct {
    wakeup wakeup;
    const process *owner;
    void (*run)(void *context);
    void *context;
} sim_event;

void event_init(sim_event *self, const process *owner, void (*run)(void *context), void *context);
/* Replaces any earlier setting. NEVER clears it. */
void event_at(sim_event *self, int64_t at_us);
void event_in(sim_event *self, int64_t delay_us);
/* As a timer does: a little after its owner's clock shows `own_ms`. */
void event_by_clock(sim_event *self, int64_t own_ms);

/* A line of the trace, whose arguments cost nothing unless one is being kept. */
#define TRACE(who, ...)                                                                            \
    do {                                                                                           \
        if ((who)->sim->report->tracing)                                                           \
            report_line((who)->sim->report, (who)->sim->now_us, (who)->name, __VA_ARGS__);         \
    } while (0)
