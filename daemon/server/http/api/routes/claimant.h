/* What the routes that take or end a lease share: who asks for what, and the handle that says so.
 */
#pragma once

#include "common/duration.h"
#include "daemon/server/http/api/exchange.h"
#include "daemon/server/http/api/routes/handle.h"

/* Its texts are in the exchange's input. It may not be moved once it is opened. */
typedef struct {
    name_list names; /* `name` is the first */
    int mode;
    int64_t permits;
    int64_t ttl_ms;
    int64_t max_hold_ms;
    int64_t pid;
    uint64_t ticket;
    name_list holding; /* handles */
    ProtobufCBinaryData label, value, host, id;

    uint8_t secret[32];
    Baton__Hello hello;
    Baton__Claim claim;
} claimant;

#define CLAIMANT_START ((claimant){.names.count = 1})

/* Rows for a table of members. */
/* clang-format off */
#define CLAIMANT_IDENTITY(who, needs_id)                                                            \
    {"name", MEMBER_NAME, &(who)->names.items[0], .is_required = true},                            \
    {"id", MEMBER_NAME, &(who)->id, .is_required = (needs_id)}
#define CLAIMANT_KIND(who)                                                                         \
    {"also", MEMBER_NAMES, .target = &(who)->names},                                               \
    {"mode", MEMBER_CHOICE, &(who)->mode, .choices = claimant_modes},                              \
    {"permits", MEMBER_NUMBER, &(who)->permits, .least = 1, .most = 1000000}
#define CLAIMANT_TERMS(who, longest_ttl_ms)                                                        \
    {"ttl_ms", MEMBER_NUMBER, &(who)->ttl_ms, .least = 100, .most = (longest_ttl_ms)},             \
    {"max_hold_ms", MEMBER_NUMBER, &(who)->max_hold_ms, .most = DURATION_MAX_MS},                  \
    {"host", MEMBER_NOTE, .target = &(who)->host},                                                 \
    {"pid", MEMBER_NUMBER, &(who)->pid, .most = UINT32_MAX}
/* clang-format on */

extern const char *const claimant_modes[];

/* Makes the claim, and opens the session that owns it. False after refusing. */
bool claimant_open(claimant *self, exchange *asker, bool has_next_turn) MUST_CHECK;
void claimant_acquire(claimant *self, exchange *asker, int64_t wait_ms, exchange_step *next);

/* Reads the handle into the exchange's state, and opens its session. NULL after refusing. */
Baton__Handle *claimant_return(exchange *asker, ProtobufCBinaryData lease);
void claimant_release(exchange *asker, const Baton__Claim *claim, bool again, exchange_step *next);

/* When a grant ends, on clock_now_ms. */
int64_t grant_valid_until_ms(const Baton__Grant *grant);
void grant_answer(exchange *asker, const Baton__Hello *holder, const Baton__Claim *claim,
                  const Baton__Grant *grant, int64_t held_ms);
