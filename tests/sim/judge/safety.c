#include "tests/sim/judge/safety.h"

#include <inttypes.h>

enum { COUNTER_BITS = 43 }; /* of a token, below its epoch */

static bool is_valid(const claim *self, int64_t at_us)
{
    return self->valid_until_us > at_us;
}

static void check_beside_others(const claim *self, int name)
{
    const roll *all = self->party->roll;
    uint32_t count = 1;
    for (const claim *other = self->next; other; other = other->next) {
        if (!(other->names & 1U << name) || !is_valid(other, all->sim->now_us))
            continue;
        if (kinds_conflict(self->kind, other->kind) ||
            (self->kind == KIND_SEMAPHORE && ++count > all->permits))
            VIOLATION(self, "P1: %s and %s are both valid, which is one holder too many",
                      self->title, other->title);
    }
}

/* If every message stopped now, Redis would still keep others out until its validity has ended. So
 * a promise that is a millisecond too long shows at once, without a rival to use it. The same
 * goes for a failover at the worst moment. */
static void check_backed_by_redis(const claim *self)
{
    const roll *all = self->party->roll;
    int64_t safe_until_us =
        MAX(self->held_until_us - all->unconfirmed_us, self->partition->opens_us);
    if (is_valid(self, MAX(safe_until_us, self->partition->seen_us)))
        VIOLATION(self, "P1: %s is valid for %" PRId64 " us after Redis would grant it to another",
                  self->title, self->valid_until_us - MAX(safe_until_us, self->partition->seen_us));
}

void check_one_holder(const roll *all)
{
    for (const claim *each = all->claims; each; each = each->next) {
        if (!is_valid(each, all->sim->now_us))
            continue;
        for (int name = 0; name < NAME_COUNT; name++) {
            if (each->names & 1U << name)
                check_beside_others(each, name);
        }
        check_backed_by_redis(each);
    }
}

void check_told_in_time(const claim *self)
{
    const process *client = self->party->process;
    int64_t due_us = MAX(self->valid_until_us, client->frozen_until_us) + MS;
    if (self->state == CLAIM_GRANTED && !self->told && !client->dead &&
        client->sim->now_us > due_us)
        VIOLATION(self, "P2: the validity of %s has ended, and its holder has not been told",
                  self->title);
}

/* Grants that can be held together may reach their clients in any order. */
void check_token_rises(const claim *self, uint64_t token)
{
    roll *all = self->party->roll;
    uint64_t floor = self->token_floor;
    for (int name = 0; name < NAME_COUNT; name++) {
        uint64_t *tops = all->top_token[name];
        if (!(self->names & 1U << name))
            continue;
        for (claim_kind kind = KIND_EXCLUSIVE; kind <= KIND_SEMAPHORE; kind++) {
            if (kinds_conflict(kind, self->kind) || tops[kind] == token)
                floor = MAX(floor, tops[kind]);
        }
        tops[self->kind] = MAX(tops[self->kind], token);
    }
    if (token <= floor)
        VIOLATION(self, "P3: %s got the token %" PRIx64 " after %" PRIx64, self->title, token,
                  floor);
    /* As for P1, this needs no rival: one could have had a token of that epoch. */
    if ((int64_t)(token >> COUNTER_BITS) < self->epoch_floor)
        VIOLATION(self, "P3: %s got the token %" PRIx64 ", and had asked in epoch %" PRId64,
                  self->title, token, self->epoch_floor);
}
