#include "tests/sim/judge/liveness.h"

#include <inttypes.h>

/* The manual's figures, with room for a few messages. */
#define TRIPS_US (30 * MS)
#define HEARD_JUST_NOW_US (100 * MS + TRIPS_US)
#define OFFER_US (505 * MS + TRIPS_US)
#define POLL_US (505 * MS + TRIPS_US)
#define PASSED_OVER_US (1320 * MS + TRIPS_US)
#define BACK_IN_LINE_US (600 * MS)

static int64_t now_of(const claim *self)
{
    return self->party->roll->sim->now_us;
}

static int64_t after(int64_t moment_us, int64_t span_us)
{
    return moment_us == NEVER ? NEVER : moment_us + span_us;
}

static int64_t troubled_until_us(const party *who)
{
    int64_t daemon_us = MAX(who->moving_until_us, *who->daemon_trouble_until_us);
    return MAX(daemon_us, who->roll->weather.storm_until_us);
}

static bool is_calm_since(const claim *self, int64_t since_us)
{
    return since_us >= claim_weather(self).outage_until_us &&
           since_us >= troubled_until_us(self->party);
}

static int64_t broken_until_us(const claim *self)
{
    int64_t until_us = 0;
    for (int name = 0; name < NAME_COUNT; name++) {
        if (self->names & 1U << name)
            until_us = MAX(until_us, self->party->roll->broken_until_us[name]);
    }
    return until_us;
}

void note_excuses(claim *self)
{
    if (now_of(self) < self->partition->outage_until_us)
        self->party->outage_until_us = self->partition->outage_until_us;
    const weather now = claim_weather(self);
    int64_t until_us = after(self->party->silent_until_us, BACK_IN_LINE_US);
    until_us = MAX(until_us, troubled_until_us(self->party));
    if (self->held_since_us != 0) /* an offer that is broken is given back, until a heartbeat */
        until_us = MAX(until_us, broken_until_us(self));
    if (!now.outage_keeps_order || (!self->has_ticket && now.outage_cuts_links))
        until_us = MAX(until_us, now.outage_until_us);
    if (now_of(self) >= until_us)
        return;
    self->excused_until_us = now_of(self) + TRIPS_US;
    /* With its ticket it gets its place back. Without, those who come meanwhile may stay ahead. */
    if (self->placed_us != 0 && (!self->has_ticket || now_of(self) < now.storm_until_us))
        self->placed_us = self->excused_until_us;
}

bool is_troubled(const claim *self)
{
    return now_of(self) < self->excused_until_us || !is_calm_since(self, now_of(self));
}

/* ---- P4 ---- */

void check_loss_had_cause(const claim *self)
{
    const party *who = self->party;
    const weather now = claim_weather(self);
    int64_t ttl_us = self->ttl_ms * MS;
    int64_t since_us = now_of(self) - ttl_us - TRIPS_US;
    bool at_limit = self->max_hold_ms > 0 &&
                    now_of(self) - self->granted_us > self->max_hold_ms * MS * 9 / 10 - TRIPS_US;
    bool outlasted = since_us < now.outage_until_us && now.outage_us > ttl_us / 2;
    bool too_short_to_move = self->ttl_ms < 400 && !is_calm_since(self, since_us);
    if (!at_limit && !outlasted && !too_short_to_move &&
        since_us >= MAX(who->silent_until_us, MAX(now.storm_until_us, broken_until_us(self))))
        VIOLATION(self, "P4: %s, with a TTL of %" PRId64 " ms, was lost without cause", self->title,
                  self->ttl_ms);
}

void check_refusal_had_cause(const claim *self, const char *error)
{
    if (self->excused_until_us < self->asked_us && is_calm_since(self, self->asked_us))
        VIOLATION(self, "P5: %s was refused while all was well: %s", self->title, error);
}

void check_released(const claim *self)
{
    if (self->held_until_us > now_of(self) && is_calm_since(self, self->asked_us))
        VIOLATION(self, "P5: %s was released, and Redis still has it", self->title);
}

void check_silent_lets_go(const claim *self)
{
    const party *who = self->party;
    int64_t since_us = who->silent_since_us;
    if (who->silent_until_us <= now_of(self) || self->held_until_us <= now_of(self) ||
        !is_calm_since(self, MIN(since_us, self->held_since_us)))
        return;
    if (self->state == CLAIM_GRANTED && self->held_until_us - who->roll->unconfirmed_us >
                                            since_us + self->ttl_ms * MS * 101 / 100 + TRIPS_US)
        VIOLATION(self, "P4: %s lasts for more than a TTL after its client fell silent",
                  self->title);
    if (self->state == CLAIM_ASKING && self->held_since_us > since_us + HEARD_JUST_NOW_US &&
        now_of(self) > MAX(self->held_since_us + OFFER_US, since_us + PASSED_OVER_US))
        VIOLATION(self, "P5: %s holds others up, though its client was silent before its turn",
                  self->title);
}

/* ---- P5 ---- */

/* The victim of a deadlock leaves the queue before its client hears of it. */
static bool may_be_giving_up(const claim *self)
{
    int64_t since_us = MAX(self->closed_cycle_us, self->party->roll->weather.outage_until_us);
    return self->closed_cycle_us != 0 && self->queued_until_us < now_of(self) &&
           now_of(self) < since_us + TRIPS_US;
}

static bool must_be_served(const claim *self)
{
    int64_t seen_us = MAX(now_of(self), self->partition->seen_us);
    return self->state == CLAIM_ASKING && self->placed_us != 0 &&
           now_of(self) >= self->excused_until_us && seen_us < self->waits_until_us &&
           !may_be_giving_up(self);
}

static bool is_offered(const claim *self)
{
    return self->held_until_us + MS > now_of(self);
}

/* A ticket is the time on the server that gave it. */
static bool is_ahead_by_clocks(const claim *self, const claim *other)
{
    int64_t moved_us = self->partition->moved_us;
    return other->asked_us < moved_us && self->last_ticket != 0 &&
           self->last_ticket < other->ticket;
}

void check_overtakes_nobody(const claim *self)
{
    for (const claim *other = self->party->roll->claims; other; other = other->next) {
        if (claims_share(self, other) && must_be_served(other) && other->held_since_us == 0 &&
            other->placed_us < self->asked_us && !is_ahead_by_clocks(self, other))
            VIOLATION(self, "P5: %s is served before %s, which was waiting when it asked",
                      self->title, other->title);
    }
}

/* Whoever came now would overtake a waiter that is missing from a queue. */
void check_keeps_place(const claim *self)
{
    if (must_be_served(self) && now_of(self) >= self->partition->opens_us &&
        self->held_since_us == 0 && self->queued_until_us + MS < now_of(self))
        VIOLATION(self, "P5: %s has lost its place in the queue", self->title);
}

/* Whether one that needs another name too is in a queue with it, and may rightly hold it up.
 * `all_alive`: nothing has happened to any of those in its queues. */
static bool may_be_behind(const claim *self, bool *all_alive)
{
    bool behind = false;
    *all_alive = now_of(self) >= self->party->roll->ghosts_until_us;
    for (const claim *other = self->party->roll->claims; other; other = other->next) {
        if (other == self || !claims_share(self, other) || other->queued_until_us < now_of(self))
            continue;
        const party *who = other->party;
        bool is_gone = who->silent_until_us > now_of(self) &&
                       now_of(self) > who->silent_since_us + PASSED_OVER_US;
        *all_alive &= must_be_served(other) && is_calm_since(other, other->asked_us);
        behind |= other->names != self->names && !is_gone;
    }
    return behind;
}

void check_served_promptly(claim *self)
{
    const roll *all = self->party->roll;
    bool all_alive = false;
    if (!must_be_served(self) || may_be_behind(self, &all_alive))
        self->held_up_us = now_of(self);
    if (!must_be_served(self))
        return;
    if (is_offered(self) && is_calm_since(self, self->held_since_us) &&
        self->excused_until_us < self->held_since_us &&
        now_of(self) > self->held_since_us + TRIPS_US)
        VIOLATION(self, "P5: Redis has granted %s, and its client has not heard", self->title);
    int64_t free_us = MAX(self->held_up_us, self->partition->opens_us);
    int64_t released_us = 0;
    for (int name = 0; name < NAME_COUNT; name++) {
        if (self->names & 1U << name) {
            free_us = MAX(free_us, all->taken_until_us[name]);
            released_us = MAX(released_us, all->released_us[name]);
        }
    }
    /* An expiry is found by polling, and so are the dead. */
    int64_t allowed_us = free_us == released_us && all_alive ? TRIPS_US : PASSED_OVER_US + POLL_US;
    if (now_of(self) > after(free_us, allowed_us) && is_calm_since(self, free_us))
        VIOLATION(self, "P5: %s still waits for a lock that is free", self->title);
}
