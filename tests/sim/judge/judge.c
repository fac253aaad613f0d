#include "tests/sim/judge/judge.h"

#include <inttypes.h>

#include "tests/sim/judge/deadlocks.h"
#include "tests/sim/judge/liveness.h"
#include "tests/sim/judge/safety.h"

/* An epoch that is due to a fault may come for as long as any fault is at work. */
static void calm_partitions(roll *all)
{
    int64_t calm_us = MAX(all->weather.storm_until_us, all->weather.outage_until_us);
    for (size_t i = 0; i < all->partition_count; i++) {
        judged_partition *each = &all->partitions[i];
        if (each->epoch != 0 && all->sim->now_us > MAX(calm_us, each->shaken_us + 3 * SECOND))
            each->shaken_us = 0;
    }
}

void judge_epoch(roll *all, size_t partition, int64_t epoch)
{
    const judged_partition *self = &all->partitions[partition];
    if (all->partition_count > 1 && self->epoch != 0 && self->shaken_us == 0)
        report_violation(all->sim->report, '?',
                         "Partition: partition %zu went from epoch %" PRId64 " to %" PRId64
                         ", and nothing had happened to it",
                         partition, self->epoch, epoch);
}

void judge_step(roll *all)
{
    check_one_holder(all);
    calm_partitions(all);
    for (claim *each = all->claims; each; each = each->next) {
        note_excuses(each);
        check_told_in_time(each);
        check_silent_lets_go(each);
        check_keeps_place(each);
        check_served_promptly(each);
        check_deadlock_ends(each);
    }
}

void judge_turn(const claim *self)
{
    for (claim *each = self->party->roll->claims; each; each = each->next)
        note_excuses(each);
    check_overtakes_nobody(self);
}

void judge_grant(claim *self, uint64_t token)
{
    sim *world = self->party->roll->sim;
    TRACE(self->party->process, "holds %s, token %" PRIx64 ", TTL %" PRId64 " ms", self->title,
          token, self->ttl_ms);
    world->report->counts[COUNT_GRANTS]++;
    if (self->is_split)
        VIOLATION(self, "Partition: %s was granted, with names in two partitions", self->title);
    self->state = CLAIM_GRANTED;
    self->granted_us = world->now_us;
    check_token_rises(self, token);
}

void judge_refusal(claim *self, baton_status status, const char *error)
{
    TRACE(self->party->process, "is refused %s: %s", self->title, error);
    bool ran_out = self->party->roll->sim->now_us >= self->waits_until_us;
    self->party->roll->sim->report->counts[COUNT_DEADLOCKS] += status == BATON_DEADLOCK;
    if (status == BATON_DEADLOCK)
        check_deadlock_was_true(self);
    else if (self->is_split && status == BATON_INVALID)
        TRACE(self->party->process, "has asked for two partitions at once");
    else if (!ran_out || (status != BATON_BUSY && status != BATON_TIMEOUT))
        check_refusal_had_cause(self, error);
    self->state = CLAIM_LET_GO;
}

void judge_loss(claim *self, const char *reason, bool broken)
{
    TRACE(self->party->process, "is told to give up %s: %s", self->title, reason);
    self->party->roll->sim->report->counts[COUNT_LOSSES]++;
    self->told = true;
    if (!broken)
        check_loss_had_cause(self);
}

void judge_release(const claim *self, baton_status status)
{
    if (status == BATON_OK)
        check_released(self);
}
