/* Picks a strategy from a study's figures. No I/O. */
#pragma once

#include "client/coordinator/compare/ranking.h"

enum { ADVICE_USUAL_ROUNDS = 5, ADVICE_MOST_ROUNDS = 30, ADVICE_PATIENCE_MS = 60000 };

typedef struct {
    /* NULL unless some strategy was correct and served every job, in every run. */
    const strategy_info *best;
    /* Why: "fastest", "tie", "too_few_rounds", "only_one" or "safest"; or NULL. */
    const char *basis;
    field tied; /* with the best among them; empty unless speed leaves a choice */
    /* For work that needs the balance to stand still from the read to the write; or NULL. */
    const strategy_info *best_holding;
    char *headline;
    text_list reasons;
} advice;

/* The strategies that can guard the resource, as for --strategies. */
const char *advice_candidates(bool is_row);

/* A study_judge, for a row. */
bool advice_is_enough(const study *results, int64_t elapsed_ms);

/* The study has one condition. */
advice advice_of(const study *results, bool is_row);
void advice_free(advice *self);
