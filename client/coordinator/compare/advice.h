/* Picks a strategy from a study's figures. No I/O. */
#pragma once

#include "client/coordinator/compare/study.h"

typedef struct {
    bool found; /* some strategy was correct and served every job, in every run */
    summary best;
    char *headline;
    text_list reasons;
} advice;

/* The strategies that can guard the resource, as for --strategies. */
const char *advice_candidates(bool is_row);

/* The study has one condition. */
advice advice_of(const study *results, bool is_row);
void advice_free(advice *self);
