/* P4 and P5, which hold while faults come one at a time. */
#pragma once

#include "tests/sim/judge/claims.h"

/* Before the checks of a step. */
void note_excuses(claim *self);

/* Whether a fault may be keeping its client, its daemon or Redis from serving it. */
bool is_troubled(const claim *self);

void check_loss_had_cause(const claim *self);
void check_refusal_had_cause(const claim *self, const char *error);
void check_released(const claim *self);
void check_silent_lets_go(const claim *self);

void check_overtakes_nobody(const claim *self);
void check_keeps_place(const claim *self);
void check_served_promptly(claim *self);
