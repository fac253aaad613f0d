#include "daemon/lock/core/epoch/inquiry.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "proto/lease_timing.h"

static const char *next_action(epoch_nonce *nonce, const standing *now, const inquiry_state *state)
{
    if (state->is_stopping)
        return "leave";
    if (now->is_raising)
        return "keep";
    if (now->raised.epoch > 0)
        return "install";
    snprintf(nonce->text, sizeof nonce->text, "%016" PRIx64 "%016" PRIx64, nonce->seed,
             ++nonce->count);
    return state->may_claim && standing_may_raise(now) ? "claim" : "look";
}

static const char *stance(const standing *now, bool serves)
{
    if (now->self.stopped && !now->has_failed)
        return "stopped";
    return now->knocks ? "knock" : now->is_proven ? "barred" : serves ? "serve" : "wait";
}

static void add_standing(const standing *now, const inquiry_state *state, redis_arguments *out)
{
    const settings *config = now->edge->config;
    const marker_view *served = state->served;
    char membership[2 * NAME_SIZE] = "";
    if (now->self.member_since_ms != 0)
        snprintf(membership, sizeof membership, "%" PRId64 " %" PRId64 " %s", now->self.beat,
                 now->self.member_since_ms, now->self.node);
    redis_add_number(out, now->has_recorded_ttl ? (uint64_t)config->lease_ttl_ms : 0);
    redis_add_number(out, (uint64_t)MAX(now->void_below, served->record.epoch));
    redis_add_number(out, (uint64_t)served->record.epoch);
    redis_add_number(out, (uint64_t)served->opens_ms);
    redis_add_text(out, stance(now, state->serves));
    redis_add_text(out, membership);
    redis_add_text(out, config->sql.database);
    redis_add_number(out, state->proven_term);
}

static void add_installation(standing *now, const marker_view *served, redis_arguments *out)
{
    epoch_record *raised = &now->raised;
    /* A daemon records its TTL before it grants anything, so a new cluster need not wait. */
    int64_t longest_ms = MAX(raised->longest_ttl_ms, served->record.longest_ttl_ms);
    longest_ms = MAX(longest_ms, now->marker.record.longest_ttl_ms);
    redis_add_number(out, (uint64_t)raised->epoch);
    redis_add_number(out, longest_ms ? (uint64_t)lease_recovery_wait_ms(longest_ms) : 0);
    redis_add_number(out, (uint64_t)raised->longest_ttl_ms);
    redis_add_text(out, raised->secret);
    raised->epoch = 0;
}

bool inquiry_write(epoch_nonce *nonce, standing *now, const inquiry_state *state,
                   redis_arguments *out)
{
    const char *action = next_action(nonce, now, state);
    redis_add_text(out, action);
    redis_add_text(out, now->edge->daemon_id);
    redis_add_text(out, nonce->text);
    add_standing(now, state, out);
    if (now->raised.epoch > 0)
        add_installation(now, state->served, out);
    return strcmp(action, "claim") == 0;
}
