#include "tests/sim/judge/claims.h"

#include <inttypes.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "common/buffer.h"
#include "common/memory.h"

void party_init(party *self, roll *claims, const process *client, const uint8_t *secret,
                size_t size)
{
    static const int64_t no_trouble = 0;
    *self = (party){.roll = claims, .process = client, .daemon_trouble_until_us = &no_trouble};
    unsigned char digest[SHA256_DIGEST_LENGTH];
    buffer text = {0};
    buffer_append(&text, "session", sizeof "session");
    buffer_append(&text, secret, size);
    SHA256((const unsigned char *)text.data, text.size, digest);
    buffer_clear(&text);
    buffer_hex(&text, digest, sizeof self->session_id / 2);
    memcpy(self->session_id, buffer_text(&text), sizeof self->session_id);
    buffer_free(&text);
}

void party_note_silence(party *self, int64_t until_us)
{
    if (self->silent_until_us <= self->roll->sim->now_us)
        self->silent_since_us = self->roll->sim->now_us;
    self->silent_until_us = MAX(self->silent_until_us, until_us);
}

void party_note_link(party *self, bool up, bool is_late)
{
    int64_t now_us = self->roll->sim->now_us;
    if (up && self->moving_until_us == NEVER) /* it cannot queue again while Redis is away */
        self->moving_until_us = MAX(now_us + 50 * MS, self->roll->weather.outage_until_us);
    /* Clients also leave a daemon because Redis is stalled, and that must cost them nothing. But
     * one whose break is refused for one partition takes its waiters in the others along,
     * and one that is late may leave when the stall is long over. */
    bool may_be_refused = self->roll->partition_count > 1 && now_us < self->breaks_until_us;
    bool is_after_stall = is_late && now_us >= self->roll->weather.outage_ends_us;
    if (!up && (may_be_refused || is_after_stall || now_us >= self->roll->weather.outage_until_us))
        self->moving_until_us = NEVER;
}

claim *claim_open(party *who, uint64_t number, unsigned names, claim_kind kind, int64_t wait_ms)
{
    static const char *const kinds[] = {"exclusive", "shared", "semaphore"};
    roll *all = who->roll;
    claim *self = xcalloc(1, sizeof *self);
    *self = (claim){.party = who, .names = names, .kind = kind, .asked_us = all->sim->now_us};
    self->waits_until_us = wait_ms < 0 ? NEVER : self->asked_us + wait_ms * 98 / 100 * MS - 2 * MS;
    snprintf(self->id, sizeof self->id, "%s.%" PRIx64, who->session_id, number);
    int used = snprintf(self->title, sizeof self->title, "%.4s.%" PRIx64 " (%s", who->session_id,
                        number, kinds[kind]);
    for (int name = 0; name < NAME_COUNT; name++) {
        if (!(names & 1U << name))
            continue;
        const judged_partition *partition = &all->partitions[all->partition_of[name]];
        self->is_split |= self->partition && self->partition != partition;
        self->partition = partition;
        used +=
            snprintf(self->title + used, sizeof self->title - (size_t)used, " '%c'", 'a' + name);
        for (size_t each = 0; each < COUNT_OF(kinds); each++)
            self->token_floor = MAX(self->token_floor, all->top_token[name][each]);
    }
    if (self->asked_us > self->partition->latest_since_us + 2 * all->unconfirmed_us)
        self->epoch_floor = self->partition->latest_epoch;
    self->title[used] = ')';
    DL_APPEND(all->claims, self);
    TRACE(who->process, "asks for %s, waiting %" PRId64 " ms", self->title, wait_ms);
    return self;
}

void claim_let_go(claim *self)
{
    TRACE(self->party->process, "lets go of %s", self->title);
    self->state = CLAIM_LET_GO;
    self->valid_until_us = 0;
    self->waits_until_us = self->party->roll->sim->now_us;
}

char claims_share(const claim *a, const claim *b)
{
    return (char)(a->names & b->names ? 'a' + __builtin_ctz(a->names & b->names) : 0);
}

bool kinds_conflict(claim_kind a, claim_kind b)
{
    return a != b || a == KIND_EXCLUSIVE;
}

weather claim_weather(const claim *self)
{
    weather latest = self->party->roll->weather;
    int64_t own_us = MAX(self->partition->outage_until_us, self->party->outage_until_us);
    if (own_us >= latest.outage_until_us)
        return latest;
    return (weather){latest.storm_until_us, own_us, .outage_us = NEVER};
}

void roll_note_outage(roll *self, unsigned partitions, weather outage)
{
    self->weather = outage;
    for (size_t i = 0; i < self->partition_count; i++) {
        if (partitions & 1U << i)
            self->partitions[i].outage_until_us = outage.outage_until_us;
    }
}

void roll_note_shaken(roll *self, unsigned partitions)
{
    for (size_t i = 0; i < self->partition_count; i++) {
        if (partitions & 1U << i)
            self->partitions[i].shaken_us = MAX(self->sim->now_us, 1);
    }
}

void party_note_break(party *self, int name)
{
    self->breaks_until_us = self->roll->sim->now_us + 6 * SECOND;
    self->roll->broken_until_us[name] = self->breaks_until_us;
}

void roll_prune(roll *self)
{
    int64_t now_us = self->sim->now_us;
    claim *each = NULL;
    claim *following = NULL;
    DL_FOREACH_SAFE (self->claims, each, following) {
        bool is_over = each->state == CLAIM_LET_GO || each->party->process->dead;
        int64_t last_us =
            MAX(MAX(each->queued_until_us, each->held_until_us), each->valid_until_us);
        if (!is_over || now_us <= last_us)
            continue;
        each->state = CLAIM_LET_GO;
        /* It may have been left with a daemon in trouble, which can queue it once more. */
        bool may_return = each->excused_until_us != 0 && now_us <= self->ghosts_until_us;
        /* Not freed: its thread may be waiting for the end of its release. */
        if (!may_return)
            DL_DELETE(self->claims, each);
    }
}

void roll_list_deadlines(const roll *self, deadline_search *search)
{
    for (size_t i = 0; i < self->partition_count; i++)
        search_offer(search, self->partitions[i].opens_us);
    for (const claim *each = self->claims; each; each = each->next) {
        search_offer(search, each->valid_until_us);
        search_offer(search, each->waits_until_us);
    }
}
