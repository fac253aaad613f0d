/* Which tables a study has, and what is in them. */
#pragma once

#include "client/coordinator/compare/study.h"
#include "client/coordinator/report/grid.h"

typedef struct {
    grid items[MOST_CONDITIONS + 1];
    size_t count;
} tables;

void tables_of(const study *results, tables *out);
void tables_free(tables *self);
