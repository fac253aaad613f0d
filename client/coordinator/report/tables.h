/* Which tables a study has, and what is in them. */
#pragma once

#include "client/coordinator/compare/study.h"
#include "client/coordinator/report/grid.h"

typedef struct {
    grid items[MOST_CONDITIONS + 1];
    size_t count;
} tables;

/* People want the verdict beside the name, and scripts look for it in the last column. */
typedef enum { VERDICT_FIRST, VERDICT_LAST } verdict_place;

void tables_of(const study *results, verdict_place place, tables *out);
void tables_free(tables *self);
