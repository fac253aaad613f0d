/* Holds a run against P1 to P5 of docs/guarantees.md, and against deadlocks.h. A violation ends it.
 */
#pragma once

#include <baton.h>

#include "tests/sim/judge/claims.h"

/* After every step. */
void judge_step(roll *all);
/* A partition's epoch is about to change, to 0 if its marker is void. */
void judge_epoch(roll *all, size_t partition, int64_t epoch);
/* Redis has made it a holder. */
void judge_turn(const claim *self);

/* What its client has been told. */
void judge_grant(claim *self, uint64_t token);
void judge_refusal(claim *self, baton_status status, const char *error);
void judge_loss(claim *self, const char *reason, bool broken);
void judge_release(const claim *self, baton_status status);
