#include "tests/sim/judge/deadlocks.h"

#include <stdlib.h>

#include "tests/sim/judge/liveness.h"

#define BROKEN_WITHIN_US (2 * SECOND)
#define TOLD_WITHIN_US (100 * MS)
/* After which a waiter that was in trouble has said again what it holds. */
#define SETTLED_US (2 * SECOND)

enum { MOST_WAITERS = 64 };

typedef uint64_t set; /* of waiters, by their rank */

typedef struct {
    roll *roll;
    claim *waiters[MOST_WAITERS]; /* by ticket */
    size_t count;
} scene;

static set only(size_t rank)
{
    return (set)1 << rank;
}

static set keepers_of(const scene *self, const claim *holder)
{
    set keepers = 0;
    for (size_t i = 0; i < self->count; i++) {
        for (size_t j = 0; j < MOST_OUTER; j++)
            keepers |= self->waiters[i]->outer[j] == holder ? only(i) : 0;
    }
    return keepers;
}

/* Those that keep it from the name, if the waiters in `stuck` never move. */
static set blockers_on(const scene *self, size_t rank, int name, set stuck)
{
    const claim *waiter = self->waiters[rank];
    set ahead = 0;
    for (size_t i = 0; i < rank; i++)
        ahead |= self->waiters[i]->names & 1U << name ? only(i) & stuck : 0;
    set keepers = 0;
    uint32_t kept = 0;
    uint32_t readers = 0;
    bool conflicts = false;
    for (const claim *holder = self->roll->claims; holder; holder = holder->next) {
        bool holds = holder->names & 1U << name && holder->is_kept;
        set its_keepers = holds ? keepers_of(self, holder) & stuck : 0;
        keepers |= its_keepers;
        readers += holder->names & 1U << name && holder->kind == KIND_SHARED &&
                   holder->held_until_us + MS >= self->roll->sim->now_us;
        kept += its_keepers != 0;
        conflicts |= its_keepers != 0 && kinds_conflict(holder->kind, waiter->kind);
    }
    /* Its own share counts against a reader only once it is the last. */
    if (readers > 1 && kept == 1 && keepers == only(rank))
        return ahead;
    bool is_full = waiter->kind == KIND_SEMAPHORE && kept >= self->roll->permits;
    return ahead | (conflicts || is_full ? keepers : 0);
}

static set blockers(const scene *self, size_t rank, set stuck)
{
    set all = 0;
    for (int name = 0; name < NAME_COUNT; name++)
        all |= self->waiters[rank]->names & 1U << name ? blockers_on(self, rank, name, stuck) : 0;
    return all;
}

/* The largest part of `among` in which each is kept waiting by others of it. */
static set stuck_among(const scene *self, set among)
{
    for (set before = 0; before != among;) {
        before = among;
        for (size_t i = 0; i < self->count; i++)
            among &= among & only(i) && !blockers(self, i, among) ? ~only(i) : ~(set)0;
    }
    return among;
}

static bool waits_for_itself(const scene *self, size_t rank, set stuck)
{
    set reached = stuck & only(rank) ? blockers(self, rank, stuck) : 0;
    for (set before = 0; before != reached;) {
        before = reached;
        for (size_t i = 0; i < self->count; i++)
            reached |= before & only(i) ? blockers(self, i, stuck) : 0;
    }
    return reached & only(rank);
}

static int compare_tickets(const void *a, const void *b)
{
    const claim *first = *(claim *const *)a;
    const claim *second = *(claim *const *)b;
    return (first->ticket > second->ticket) - (first->ticket < second->ticket);
}

void deadlocks_review(roll *all)
{
    scene self = {.roll = all};
    int64_t now_us = all->sim->now_us;
    bool is_nested = false;
    for (claim *each = all->claims; each; each = each->next) {
        each->closes_cycle = each->is_victim = false;
        each->is_kept = each->held_until_us + MS >= now_us && !each->is_broken;
        if (each->queued_until_us + MS >= now_us && self.count < MOST_WAITERS) {
            self.waiters[self.count++] = each;
            is_nested |= each->outer[0] != NULL;
        }
    }
    if (!is_nested)
        return;
    qsort(self.waiters, self.count, sizeof(claim *), compare_tickets);
    set stuck = stuck_among(&self, ~(set)0 >> (MOST_WAITERS - self.count));
    set earlier = 0;
    set spared = 0;
    for (size_t i = 0; i < self.count; i++) {
        if (!(stuck & only(i)))
            continue;
        earlier |= only(i);
        claim *each = self.waiters[i];
        each->closes_cycle = waits_for_itself(&self, i, stuck_among(&self, earlier));
        each->is_victim = stuck_among(&self, spared | only(i)) != 0;
        spared |= each->is_victim ? 0 : only(i);
    }
}

void deadlocks_pass_time(roll *all)
{
    int64_t now_us = all->sim->now_us;
    int64_t weather_us = MAX(all->weather.storm_until_us, all->weather.outage_until_us);
    bool is_murky = now_us < MAX(all->ghosts_until_us, weather_us);
    for (claim *each = all->claims; each; each = each->next) {
        each->closed_cycle_us = each->closes_cycle ? now_us : each->closed_cycle_us;
        each->victim_us = each->is_victim ? now_us : each->victim_us;
        is_murky |= each->queued_until_us + MS >= now_us && is_troubled(each);
    }
    all->murky_us = is_murky ? now_us : all->murky_us;
}

void check_deadlock_ends(claim *self)
{
    const roll *all = self->party->roll;
    int64_t now_us = all->sim->now_us;
    if (!self->is_victim || all->murky_us == now_us)
        self->doomed_since_us = 0;
    else if (self->doomed_since_us == 0)
        self->doomed_since_us = now_us;
    else if (now_us > self->doomed_since_us + BROKEN_WITHIN_US)
        VIOLATION(self, "Deadlock: %s has been the latest of a cycle for 2 s", self->title);
}

void check_deadlock_was_true(const claim *self)
{
    const roll *all = self->party->roll;
    int64_t now_us = all->sim->now_us;
    /* The view is of the primary, and a daemon may have stayed with the one before. */
    bool saw_another_redis =
        all->unconfirmed_us != 0 && self->asked_us < all->weather.storm_until_us;
    if (self->closed_cycle_us == 0 && !saw_another_redis)
        VIOLATION(self, "Deadlock: %s was ended, and never was the latest of a cycle", self->title);
    if (now_us < all->murky_us + SETTLED_US || is_troubled(self))
        return;
    if (now_us > self->closed_cycle_us + TOLD_WITHIN_US)
        VIOLATION(self, "Deadlock: %s was ended for a cycle that was over", self->title);
    if (now_us > self->victim_us + TOLD_WITHIN_US)
        VIOLATION(self, "Deadlock: %s was ended, though an earlier victim breaks its cycle",
                  self->title);
}
